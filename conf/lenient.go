package conf

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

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
	// settingLike matches a dotted name, or a plain one that is alone, or before a colon, or before one more word.
	settingLike = regexp.MustCompile(`^\W*(?:(\w+\.\w[\w.]*).*|(\w+)(?:["']?\s*[:：＝].*|\s+\S+)?)\s*$`)
)

// toTOML removes what editors and habits add to TOML: other line ends, comments in a legacy code page or
// after a semicolon, no-break spaces, Markdown fences, and a title, which it returns. Lines keep their numbers.
func (s *Settings) toTOML(text string) (toml, title string, titleLine int) {
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	if at := possibleTitle.FindStringSubmatchIndex(text); at != nil {
		above, line, below := text[:at[2]], text[at[2]:at[3]], text[at[3]:]
		title = strings.TrimSpace(stripComments(line))
		if s.intendedKey(title, "") == "" {
			return stripComments(above + below), title, 1 + strings.Count(above, "\n")
		}
	}
	return stripComments(text), "", 0
}

func stripComments(text string) string {
	return commentOrString.ReplaceAllStringFunc(text, func(found string) string {
		if found[0] == '"' || found[0] == '\'' {
			return found
		}
		return " "
	})
}

// intendedKey returns the key or [section] that a line with no = was probably meant to set, or "".
func (s *Settings) intendedKey(line, section string) string {
	match := settingLike.FindStringSubmatch(line)
	if match == nil {
		return ""
	}
	name, keys := cmp.Or(match[1], section+"."+match[2]), s.keyNames()
	key := nearest(name, keys)
	_, given := splitKey(strings.ToLower(name))
	_, known := splitKey(strings.ToLower(key))
	if isTypoOf(given, known) && editDistance(given, known) <= 2 { // "Prefetching" is a word, and no typo
		return key
	}
	first, _, _ := strings.Cut(strings.ToLower(match[1]+match[2]), ".")
	if slices.ContainsFunc(keys, func(key string) bool { return strings.HasPrefix(key, first+".") }) {
		return "[" + first + "]"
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
	if number < 1 || number > len(lines) || strings.Contains(lines[number-1], "=") {
		return message
	}
	line, above, section := strings.TrimSpace(lines[number-1]), strings.Join(lines[:number-1], ""), ""
	for _, header := range sectionHeader.FindAllStringSubmatch(above, -1) {
		section = header[1]
	}
	near := s.intendedKey(line, section)
	if near == "" || strings.HasPrefix(line, "[") {
		return message
	}
	return fmt.Sprintf("expected Key = value, [section] or # comment, not %s%s", diag.Excerpt(line), didYouMean(near))
}
