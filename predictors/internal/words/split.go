package words

import (
	"slices"
	"strings"
	"unicode"
)

// Split returns each word of text that keep accepts, once, in one letter case.
// A word is a run of letters and digits.
func Split(text string, keep func(word string) bool) (words []string) {
	between := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && (r < 0x300 || !unicode.IsMark(r))
	}
	for word := range strings.FieldsFuncSeq(text, between) {
		if !keep(word) {
			continue
		}
		word = fold(word)
		if !slices.Contains(words, word) {
			words = append(words, word)
		}
	}
	return words
}

// fold lowers the case by way of upper case, since a letter may have several lower-case forms.
func fold(word string) string {
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, word)
}
