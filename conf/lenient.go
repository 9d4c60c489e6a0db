package conf

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

var (
	// commentOrString matches comments, stray semicolons, odd spaces and fences, which are to be
	// blanked out. It matches strings only so that their content is left alone.
	commentOrString = regexp.MustCompile(
		`(?m)"""(?:[^\\]|\\(?s:.))*?"""|'{3}(?s:.*?)'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|` +
			`#.*|^[ \t]*;.*|;[; \t]*$|[\x{a0}\x{feff}]|^\x60{3}\w*$`)
	// possibleTitle matches a first line that is not TOML, if a setting comes after it.
	possibleTitle = regexp.MustCompile(`^\s*([^=\[\]#\s][^=\[\]\n]*)\n(?s:.*)=`)
	sectionHeader = regexp.MustCompile(`(?m)^\s*\[\s*([\w.]+)\s*\]`)
	wellFormed    = regexp.MustCompile(`^\s*(\[|[\w."'-]+\s*=)`)

	word = regexp.MustCompile(`(?i)http11|[\pL_]+`)
	// titleWord matches the words with which titles such as "Experiment 3" start.
	titleWord = regexp.MustCompile(`(?i)^(experiment|study|test|trial|settings|config|configuration|version|title|` +
		`author|date|project|description|notes?|table|figure|report|example|prefetching|prefetchlab)$`)

	// These match the text after a name.
	dotted = regexp.MustCompile(`^\.\w`)
	// valueFollows matches a number, a boolean, a string or a path, as in "Speed is 10 or so".
	valueFollows = regexp.MustCompile(`(?i)^\W*((is|to|of|at|equals)\W+)?(\d|["/$%]|(true|false)\b)`)
	// notProse matches a single word, a colon, a dotted key or a list.
	notProse = regexp.MustCompile(`^\W*((is|to)\W+)?\S*\W*$|^["'\s]*[:：＝]|^\.\w|^\W*\S+[.,-]\w`)
	// oneValue matches what has the form of a setting whatever its name: "Rate 20", "Top rate: high".
	oneValue = regexp.MustCompile(`(?i)^\w*?((\s+\w+){0,2}["'\s]*[:：＝]\s*\S+|` +
		`(\s+is)?\W*(\d[\d,_]*(\.\d+)? ?[a-z]{0,3}|true|false|\s["'].*["']))\W*$`)
)

// toTOML removes what editors and habits add to TOML: other line ends, a title, comments in a
// legacy code page or after a semicolon, no-break spaces and Markdown fences. Lines keep their numbers.
func (s *Settings) toTOML(text string) string {
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	if at := possibleTitle.FindStringSubmatchIndex(text); at != nil {
		if _, mistyped := s.intendedKey(stripComments(text[at[2]:at[3]]), ""); !mistyped {
			text = text[:at[2]] + text[at[3]:]
		}
	}
	return stripComments(text)
}

func stripComments(text string) string {
	return commentOrString.ReplaceAllStringFunc(text, func(found string) string {
		if found[0] == '"' || found[0] == '\'' {
			return found
		}
		return " "
	})
}

// intendedKey reports whether a line could be a mistyped setting or section header, and returns the
// near key or [section] if there is one. It leans towards yes: refusing a title costs the user a #,
// but dropping a setting gives wrong figures. Words alone that resemble no key pass for a title.
func (s *Settings) intendedKey(line, section string) (near string, mistyped bool) {
	words, names := word.FindAllStringIndex(line, 50), s.keyNames()
	if words == nil {
		return "", false
	}
	var nearSection string
	for i, at := range words {
		text, rest := line[at[0]:at[1]], line[at[1]:]
		if titleWord.MatchString(text) {
			continue
		}
		if name := sectionLike(text, names); name != "" && (i == 0 || dotted.MatchString(rest)) {
			section = name
			if meansSection(strings.EqualFold(text, name), rest) {
				nearSection = "[" + name + "]"
			}
		}
		if key := keyAt(line[at[0]:], section, names, i == 0 || i == 1 && section != ""); key != "" {
			return key, true
		}
	}
	if len(words) > 1 && sectionLike(line[words[0][0]:words[0][1]], names) != "" {
		words = words[1:] // "client xyz true"
	}
	first, rest := line[words[0][0]:words[0][1]], line[words[0][1]:]
	if _, named := hintsapi.Lookup(word.FindString(rest)); named && isTypoOf(first, "predictor") {
		return AtSurrogate.section() + ".Name", true
	}
	if oneValue.MatchString(rest) && !titleWord.MatchString(first) {
		return cmp.Or(nearest(section+"."+first, names), nearSection), true
	}
	return nearSection, nearSection != ""
}

// keyAt returns the key that text starts with, perhaps misspelt or in several words as in
// "Max hints 3", if a value follows. At the start of a line, anything but prose counts as a value.
func keyAt(text, section string, keyNames []string, startsLine bool) string {
	for joins, last := range slices.Backward(word.FindAllStringIndex(text, 4)) {
		name, rest := strings.Join(word.FindAllString(text[:last[1]], -1), ""), text[last[1]:]
		if valueFollows.MatchString(rest) || startsLine && notProse.MatchString(rest) {
			key := nearest(section+"."+name, keyNames)
			_, leaf := splitKey(strings.ToLower(key))
			if isTypoOf(name, leaf) && (joins == 0 || editDistance(strings.ToLower(name), leaf) <= 1) {
				return key
			}
		}
	}
	return ""
}

// meansSection reports whether a section's name, spelt exactly or not, is meant as one when rest follows:
// "Clinet", "clinet.x" and "Proxy on" are, but not "Client study for March" or "Original settings".
func meansSection(exact bool, rest string) bool {
	return !word.MatchString(rest) || dotted.MatchString(rest) || rest[0] == ':' || exact && notProse.MatchString(rest)
}

// sectionLike returns the section of which text is the name or a typo, or "".
func sectionLike(text string, keyNames []string) string {
	for _, name := range keyNames {
		if section, _, _ := strings.Cut(name, "."); isTypoOf(text, section) {
			return section
		}
	}
	return ""
}

// explainSyntax returns the message for a syntax error in a line of text: the parser's own,
// unless the line is a mistyped setting.
func (s *Settings) explainSyntax(text string, number int, message string) string {
	if strings.HasPrefix(message, "invalid UTF-8") {
		return message + "; save the file as UTF-8"
	}
	lines := slices.Collect(strings.Lines(text))
	if number < 1 || number > len(lines) || wellFormed.MatchString(lines[number-1]) {
		return message
	}
	line, above, section := strings.TrimSpace(lines[number-1]), strings.Join(lines[:number-1], ""), ""
	for _, header := range sectionHeader.FindAllStringSubmatch(above, -1) {
		section = header[1]
	}
	near, mistyped := s.intendedKey(line, section)
	if !mistyped {
		return message
	}
	return fmt.Sprintf("expected Key = value, [section] or # comment, not %s%s", diag.Excerpt(line), didYouMean(near))
}
