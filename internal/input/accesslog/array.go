package accesslog

import (
	"bufio"
	"errors"
	"io"
	"regexp"
	"strings"
)

// jsonValuesStart matches an array of objects, or an object that is spread over several lines.
var jsonValuesStart = regexp.MustCompile(`^\s*(\[\s*(\{\s*["}]|\]\s*($|\[))|\{[ \t]*\r?\n\s*")`)

// asLines returns text as it is, unless it is JSON that does not have one object on each line.
func asLines(text *bufio.Reader) io.Reader {
	start, _ := text.Peek(harPeekSize) // a failed read fails again
	if jsonValuesStart.Match(start) {
		return &objectLines{text: text}
	}
	return text
}

// objectLines rewrites JSON arrays, and objects that are indented, with one object on each line. A json.Decoder
// would hold a value of any size in memory, and could not go on after a damaged one.
type objectLines struct {
	text *bufio.Reader
	// depth counts the open braces and brackets of the current object.
	depth                      int
	inArray, inString, escaped bool
	// lineDone is true if an object has ended, and its line end is still to be written.
	lineDone bool
	// skipped counts the bytes in a row that stand between objects.
	skipped int
}

func (o *objectLines) Read(p []byte) (n int, err error) {
	for n < len(p) {
		if o.lineDone {
			p[n], o.lineDone = '\n', false
			n++
			continue
		}
		c, err := o.text.ReadByte()
		if errors.Is(err, io.EOF) && (o.inArray || o.depth > 0) {
			return n, io.ErrUnexpectedEOF
		} else if err != nil {
			return n, err
		}
		if o.skips(c) {
			continue
		}
		p[n] = o.convert(c)
		n++
	}
	return n, nil
}

// skips reports whether c only stands between objects. A long run of such bytes is kept, to meet the limit on a line.
func (o *objectLines) skips(c byte) bool {
	const maxSkipped = 4 << 10
	if o.depth > 0 || o.inString || strings.IndexByte("[], \t\r\n", c) < 0 {
		o.skipped = 0
		return false
	}
	if c == '[' || c == ']' {
		o.inArray = c == '['
	}
	o.skipped++
	return o.skipped <= maxSkipped
}

// convert returns the byte to write for c.
func (o *objectLines) convert(c byte) byte {
	switch {
	case o.inString && c == '\n': // no string has one, so the object is damaged
		o.inString, o.escaped, o.depth = false, false, 0
	case o.inString:
		o.inString, o.escaped = c != '"' || o.escaped, c == '\\' && !o.escaped
	case c == '\n' || c == '\r' || o.skipped > 0:
		return ' '
	case c == '"':
		o.inString = true
	case c == '{' || c == '[':
		o.depth++
	case (c == '}' || c == ']') && o.depth > 0:
		o.depth--
		o.lineDone = o.depth == 0
	}
	return c
}
