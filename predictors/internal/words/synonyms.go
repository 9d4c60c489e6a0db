package words

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

// thesaurus gives each word the first word of its line.
type thesaurus map[string]string

var thesauri = option.FileReader[thesaurus]{Add: (*thesaurus).add}

func (t *thesaurus) add(line string) error {
	var words []string
	// Without other separators, spaces are the separators.
	separators := ",;\t|"
	if !strings.ContainsAny(line, separators) {
		separators = " "
	}
	isSeparator := func(r rune) bool { return strings.ContainsRune(separators, r) }
	for entry := range strings.FieldsFuncSeq(norm.NFC.String(line), isSeparator) {
		found := Split(entry, func(string) bool { return true })
		if len(found) > 1 {
			return fmt.Errorf("%q is more than one word", strings.TrimSpace(entry))
		}
		words = append(words, found...)
	}
	if len(words) < 2 {
		return errors.New("want two words or more, such as: car, automobile")
	}
	if *t == nil {
		*t = thesaurus{}
	}
	for _, word := range words {
		if first, taken := (*t)[word]; taken && first != words[0] {
			return fmt.Errorf("%q is already a synonym of %q", word, first)
		}
		(*t)[word] = words[0]
	}
	return nil
}

func (t thesaurus) has(word string) bool { return t != nil && t[fold(word)] != "" }

// merge replaces words by those that they count as, and drops the repeats.
func (t thesaurus) merge(words []string) []string {
	merged := words[:0]
	for _, word := range words {
		if first, ok := t[word]; ok {
			word = first
		}
		if !slices.Contains(merged, word) {
			merged = append(merged, word)
		}
	}
	return merged
}
