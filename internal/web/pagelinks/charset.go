package pagelinks

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding"
)

var declaration = regexp.MustCompile(`(?i)(?:^\s*<\?xml[^>]*encoding|<meta\s[^>]*charset)\s*=\s*["']?([\w-]+)`)

// encodingOf returns a page's encoding, and whether that is a legacy code page.
func encodingOf(content []byte, contentType string) (found encoding.Encoding, legacy bool) {
	const searched = 64 << 10
	found, name, certain := charset.DetermineEncoding(content, contentType)
	// DetermineEncoding reads only 1024 bytes, and then guesses. A mirror's file has no header to say more.
	if !certain && name == "windows-1252" {
		if isMostlyUTF8(content) {
			name = "utf-8"
		} else if match := declaration.FindSubmatch(content[:min(len(content), searched)]); match != nil {
			name = string(match[1])
		}
		if declared, known := charset.Lookup(name); declared != nil {
			found, name = declared, known
		}
	}
	// A declaration that can be read as ASCII is wrong to say UTF-16.
	if !certain && strings.HasPrefix(name, "utf-16") {
		found, name = charset.Lookup("utf-8")
	}
	return found, !strings.HasPrefix(name, "utf-")
}

// isMostlyUTF8 allows for a stray byte, but not for the pairs of an Asian code
// page, of which some happen to be valid.
func isMostlyUTF8(content []byte) bool {
	good, bad := 0, 0
	for len(content) > 0 {
		r, size := utf8.DecodeRune(content)
		content = content[size:]
		if size > 1 {
			good++
		} else if r == utf8.RuneError {
			bad++
		}
	}
	return good > bad
}
