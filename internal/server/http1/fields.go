// Package http1 serves and makes the requests that nearly all traffic is: a GET
// or a HEAD with no body, in well-formed HTTP/1.1 and without TLS. It spares them
// the goroutines and copies that net/http needs to do everything, and leaves
// everything else to net/http.
package http1

import (
	"bytes"
	"net/http"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"
)

const crlf = "\r\n"

// cutHead returns the first line of a message and the lines of its fields, each
// with its end, if all are in data. length is that of the whole head.
func cutHead(data []byte) (first, lines []byte, length int, ok bool) {
	end := bytes.Index(data, []byte(crlf+crlf))
	if end < 0 {
		return nil, nil, 0, false
	}
	first, lines, _ = bytes.Cut(data[:end+len(crlf)], []byte(crlf))
	return first, lines, end + 2*len(crlf), true
}

// fieldReader reads the headers of one connection's messages, which are mostly
// those of the message before.
type fieldReader struct{ last []field }

type field struct{ line, name, value string }

// read returns false for all but lines of a plain "name: value".
func (r *fieldReader) read(lines []byte) (header http.Header, ok bool) {
	count := bytes.Count(lines, []byte("\n"))
	header, values := make(http.Header, count), make([]string, count)
	r.last = slices.Grow(r.last[:0], count)[:count]
	for i := range count {
		end := bytes.IndexByte(lines, '\n') + 1
		f := &r.last[i]
		if line := lines[:end]; f.line != string(line) {
			if *f, ok = parseField(string(line)); !ok {
				return nil, false
			}
		}
		if lines, values[i] = lines[end:], f.value; header[f.name] == nil {
			header[f.name] = values[i : i+1 : i+1]
		} else {
			header[f.name] = append(header[f.name], f.value)
		}
	}
	return header, true
}

func parseField(line string) (f field, ok bool) {
	text, ends := strings.CutSuffix(line, crlf)
	name, value, named := strings.Cut(text, ":")
	if !ends || !named || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return field{}, false
	}
	return field{line, http.CanonicalHeaderKey(name), textproto.TrimString(value)}, true
}

// has reports whether a header has any of the names.
func has(header http.Header, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return header[name] != nil })
}

// keepsAlive reports whether a message says nothing else of its connection.
func keepsAlive(header http.Header) bool {
	lines := header["Connection"]
	return lines == nil || len(lines) == 1 && strings.EqualFold(lines[0], "keep-alive")
}

// lengthOf returns -1 unless a header has one valid Content-Length.
func lengthOf(header http.Header) int64 {
	if lines := header["Content-Length"]; len(lines) == 1 {
		if length, err := strconv.ParseUint(lines[0], 10, 63); err == nil {
			return int64(length)
		}
	}
	return -1
}

func allowsBody(status int) bool {
	return status >= http.StatusOK && status != http.StatusNoContent && status != http.StatusNotModified
}

var lineEnds = strings.NewReplacer("\r", " ", "\n", " ")

// appendFields is Header.Write, but for the names that omit chooses.
func appendFields(head []byte, header http.Header, omit func(name string) bool) []byte {
	type entry struct {
		name   string
		values []string
	}
	entries := make([]entry, 0, 32)
	for name, values := range header {
		if len(values) > 0 && !omit(name) && httpguts.ValidHeaderFieldName(name) {
			entries = append(entries, entry{name, values})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.name, b.name) })
	for _, e := range entries {
		for _, value := range e.values {
			head = appendField(head, e.name, value)
		}
	}
	return head
}

func appendField(head []byte, name, value string) []byte {
	if strings.IndexByte(value, '\n') >= 0 || strings.IndexByte(value, '\r') >= 0 {
		value = lineEnds.Replace(value)
	}
	return append(append(append(append(head, name...), ": "...), textproto.TrimString(value)...), crlf...)
}

func isVisible(text string) bool {
	for _, c := range []byte(text) {
		if c <= ' ' || c > '~' {
			return false
		}
	}
	return true
}

// bufferSize holds the head and the body of most responses, so that each takes one system call.
const bufferSize = 16 << 10

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}
