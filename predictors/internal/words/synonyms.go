package words

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

// thesaurus maps each word to the first word of its line in the file of synonyms.
type thesaurus map[string]string

var synonymFiles = option.FileReader[string, string]{Add: addSynonyms}

func addSynonyms(t map[string]string, line string) error {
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
	for _, word := range words {
		if first, taken := t[word]; taken && first != words[0] {
			return fmt.Errorf("%q is already a synonym of %q", word, first)
		}
		t[word] = words[0]
	}
	return nil
}

func (t thesaurus) has(word string) bool { return len(t) > 0 && t[fold(word)] != "" }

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
