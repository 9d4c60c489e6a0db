package guard

import (
	"regexp"
	"strings"
)

// shortestToken is the length from which a random string is worth keeping secret.
const shortestToken = 16

var (
	mailAddress = regexp.MustCompile(`[\w.+-]@[\w-]+\.[A-Za-z]{2}`)
	hexNumber   = regexp.MustCompile(`(?i)[0-9a-f]{20}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
)

func holdsMailAddress(text string) bool {
	return strings.Contains(text, "@") && mailAddress.MatchString(text)
}

// holdsRandom reports whether text holds a string that was drawn at random.
func holdsRandom(text string) bool {
	if len(text) < shortestToken {
		return false
	}
	// A token may have dashes of its own, or be joined to words by them.
	for _, within := range []string{"-_+/", ""} {
		for run := range strings.FieldsFuncSeq(text, func(c rune) bool { return classOf(c) == other && !strings.ContainsRune(within, c) }) {
			if len(run) >= shortestToken && looksRandom(run) {
				return true
			}
		}
	}
	return false
}

type class int

const (
	other class = iota
	small
	capital
	digit
)

func classOf(c rune) class {
	switch {
	case 'a' <= c && c <= 'z':
		return small
	case 'A' <= c && c <= 'Z':
		return capital
	case '0' <= c && c <= '9':
		return digit
	}
	return other
}

// looksRandom counts changes of class that words seldom have. In hex, base 36 or
// base 64, about two characters in five make one.
func looksRandom(run string) bool {
	changes, digits, last := 0, 0, other
	for _, c := range run {
		now := classOf(c)
		if now != last && now != other && last != other && (last != capital || now != small) {
			changes++
		}
		if last = now; now == digit {
			digits++
		}
	}
	return changes >= 4 && changes*5 >= len(run) || digits >= shortestToken/2 && hexNumber.MatchString(run)
}
