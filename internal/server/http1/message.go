// Package http1 is a fast path in front of net/http, for both serving and sending.
// It takes the simple requests that make up nearly all traffic: those in well-formed HTTP/1.1
// that arrive whole, with any body, in one small piece. For those it saves the goroutines
// and copies that net/http needs in order to be general. All others go to net/http,
// which this package corrects in a few things that RFC 9110 and 9112 ask of an intermediary.
package http1

import (
	"bytes"
	"cmp"
	"net/http"
	"net/textproto"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/net/http/httpguts"
)

const crlf = "\r\n"

// cutHeaders splits the start of a message into its first line and its header lines,
// which keep their CRLFs. length includes the empty line. ok is false if data ends before that.
func cutHeaders(data []byte) (first, lines []byte, length int, ok bool) {
	end := bytes.Index(data, []byte(crlf+crlf))
	if end < 0 {
		return nil, nil, 0, false
	}
	first, lines, _ = bytes.Cut(data[:end+len(crlf)], []byte(crlf))
	return first, lines, end + 2*len(crlf), true
}

// headerParser parses the headers of one connection's messages. Most lines repeat
// those of the previous message, so it keeps them and reuses their strings.
type headerParser struct{ last []field }

type field struct{ line, name, value string }

// parse returns false unless every line is a well-formed "name: value".
func (r *headerParser) parse(lines []byte) (header http.Header, ok bool) {
	count := bytes.Count(lines, []byte("\n"))
	header, values := make(http.Header, count), make([]string, count)
	r.last = slices.Grow(r.last[:0], count)[:count]
	for i := range count {
		end := bytes.IndexByte(lines, '\n') + 1
		f := &r.last[i]
		if line := lines[:end]; f.line != string(line) {
			*f, ok = parseField(string(line))
			if !ok {
				return nil, false
			}
		}
		lines, values[i] = lines[end:], f.value
		if header[f.name] == nil {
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

// keepsAlive reports whether the Connection header is absent, or only "keep-alive".
func keepsAlive(header http.Header) bool {
	lines := header["Connection"]
	return lines == nil || len(lines) == 1 && strings.EqualFold(lines[0], "keep-alive")
}

// contentLength returns -1 unless header has exactly one valid Content-Length.
func contentLength(header http.Header) int64 {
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

// appendFields appends header as Header.Write would, but leaves out the names for which omit is true.
func appendFields(buf []byte, header http.Header, omit func(name string) bool) []byte {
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
			buf = appendField(buf, e.name, value)
		}
	}
	return buf
}

func appendField(buf []byte, name, value string) []byte {
	if strings.IndexByte(value, '\n') >= 0 || strings.IndexByte(value, '\r') >= 0 {
		value = lineEnds.Replace(value)
	}
	return append(append(append(append(buf, name...), ": "...), textproto.TrimString(value)...), crlf...)
}

// isVisible reports whether text is all printable ASCII, with no space.
func isVisible(text string) bool {
	for _, c := range []byte(text) {
		if c <= ' ' || c > '~' {
			return false
		}
	}
	return true
}

// bufferSize holds the headers and body of most responses, so that each takes one system call.
const bufferSize = 16 << 10

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// parseRequest parses the request at the start of data, and returns its length. ok is
// false unless the request is simple and all there.
func parseRequest(data []byte, parser *headerParser, into *http.Request) (length int, ok bool) {
	first, lines, length, ok := cutHeaders(data)
	if !ok || !parseRequestLine(first, into) {
		return 0, false
	}
	header, ok := parser.parse(lines)
	hosts := header["Host"]
	if !ok || len(hosts) != 1 || !httpguts.ValidHostHeader(hosts[0]) || !keepsAlive(header) ||
		has(header, "Transfer-Encoding", "Expect", "Upgrade") ||
		has(header, "Pragma") && !has(header, "Cache-Control") { // net/http would add Cache-Control
		return 0, false
	}
	delete(header, "Host")
	into.Header, into.Host = header, cmp.Or(into.URL.Host, hosts[0])
	into.Proto, into.ProtoMajor, into.ProtoMinor = "HTTP/1.1", 1, 1
	ok = parseBody(data[length:], into)
	return length + int(into.ContentLength), ok
}

// parseResponse parses the headers at the start of data, and returns a response with no
// Body, and their length. It returns nil unless they are all there, and are of a 200
// with a body and a Content-Length.
func parseResponse(data []byte, parser *headerParser, r *http.Request) (_ *http.Response, length int) {
	first, lines, length, ok := cutHeaders(data)
	if !ok || string(first) != "HTTP/1.1 200 OK" || r.Method == http.MethodHead {
		return nil, 0
	}
	header, ok := parser.parse(lines)
	bodyLength := contentLength(header)
	if !ok || bodyLength <= 0 || !keepsAlive(header) || has(header, "Transfer-Encoding", "Trailer", "Pragma") {
		return nil, 0
	}
	return &http.Response{
		Status: "200 OK", StatusCode: http.StatusOK, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: header, ContentLength: bodyLength, Request: r,
	}, length
}

// simpleMethods are those that the fast path takes.
var simpleMethods = []string{
	http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete,
}

func parseRequestLine(line []byte, into *http.Request) bool {
	line, known := bytes.CutSuffix(line, []byte(" HTTP/1.1"))
	method, target, _ := bytes.Cut(line, []byte(" "))
	i := slices.IndexFunc(simpleMethods, func(name string) bool { return name == string(method) })
	if i < 0 {
		return false
	}
	into.Method = simpleMethods[i]
	uri := string(target)
	if !known || !isVisible(uri) || !strings.HasPrefix(uri, "/") && !strings.HasPrefix(uri, "http://") {
		return false
	}
	var err error
	into.RequestURI = uri
	into.URL, err = url.ParseRequestURI(uri)
	return err == nil
}
