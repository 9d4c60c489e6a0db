package http1

import (
	"bufio"
	"bytes"
	"net/textproto"
	"strconv"
)

// requestFilter edits what a client sends, where net/http's server would not keep to RFC 9112. A handler cannot
// do that, since the server has by then refused the request, or deleted the headers that matter.
//
//   - Empty lines before a request are dropped (2.2).
//   - A request with both Transfer-Encoding and Content-Length gets "Connection: close" (6.1).
//   - One with Transfer-Encoding in HTTP/1.0 gets a line that makes the server refuse it (6.1).
//
// It checks nothing else: net/http closes a connection at the first thing that it cannot parse.
type requestFilter struct {
	// skip counts the bytes of a body or a chunk that come before the next part.
	skip int64
	part requestPart
	// text is what has come of the part. Its last line begins at lineStart.
	text      []byte
	lineStart int
	// bodyLength is set at the end of the headers. It is -1 for chunks.
	bodyLength int64
	// requests counts those whose headers have ended.
	requests int64
}

type requestPart int

const (
	beforeRequest requestPart = iota
	inHeaders
	inEmptyLine
	inChunkSize
	inTrailer
	// unfiltered is all that follows the start of HTTP/2, or what net/http will refuse.
	unfiltered
)

// skips takes n bytes, and returns true, if they need not be looked at.
func (f *requestFilter) skips(n int) bool {
	if int64(n) > f.skip {
		return f.part == unfiltered
	}
	f.skip -= int64(n)
	return true
}

// edit takes the next bytes from the client, and returns those for the server.
func (f *requestFilter) edit(in []byte) []byte {
	out := make([]byte, 0, len(in))
	for len(in) > 0 {
		n, atLineEnd := 0, in[0] == '\r' || in[0] == '\n'
		switch {
		case f.part == unfiltered:
			n = len(in)
		case f.skip > 0:
			n = int(min(f.skip, int64(len(in))))
			f.skip -= int64(n)
		case f.part == beforeRequest && atLineEnd:
			in = in[1:]
		case f.part == beforeRequest:
			f.begin(inHeaders)
		case f.part == inHeaders && f.lineStart == len(f.text) && atLineEnd:
			out = append(out, f.endHeaders()...)
		default:
			n = f.takeLine(in)
		}
		out, in = append(out, in[:n]...), in[n:]
	}
	return out
}

func (f *requestFilter) begin(part requestPart) {
	f.part, f.text, f.lineStart = part, f.text[:0], 0
	if cap(f.text) > readBufferSize {
		f.text = nil
	}
}

// takeLine takes the bytes of in up to the end of a line, and counts them.
func (f *requestFilter) takeLine(in []byte) int {
	n := bytes.IndexByte(in, '\n') + 1
	if n == 0 {
		f.text = append(f.text, in...)
		return len(in)
	}
	f.text = append(f.text, in[:n]...)
	line := bytes.TrimRight(f.text[f.lineStart:], crlf)
	f.lineStart = len(f.text)
	switch {
	case f.part == inEmptyLine && f.bodyLength < 0:
		f.begin(inChunkSize)
	case f.part == inEmptyLine:
		f.skip = f.bodyLength
		f.begin(beforeRequest)
	case f.part == inChunkSize:
		f.beginChunk(line)
	case f.part == inTrailer && len(line) == 0:
		f.begin(beforeRequest)
	}
	return n
}

func (f *requestFilter) beginChunk(line []byte) {
	digits, _, _ := bytes.Cut(line, []byte(";"))
	switch size, err := strconv.ParseUint(textproto.TrimString(string(digits)), 16, 62); {
	case err != nil:
		f.begin(unfiltered)
	case size == 0:
		f.begin(inTrailer)
	default:
		f.skip = int64(size) + int64(len(crlf))
		f.begin(inChunkSize)
	}
}

// endHeaders works out the request's framing, and returns any line to add to its headers.
func (f *requestFilter) endHeaders() (added string) {
	first, lines, _ := bytes.Cut(f.text, []byte("\n"))
	first = bytes.TrimSuffix(first, []byte("\r"))
	header := framingOf(lines)
	length, chunked := header["Content-Length"], header["Transfer-Encoding"] != nil
	next := inEmptyLine
	f.bodyLength = 0
	f.requests++
	switch {
	case string(first) == "PRI * HTTP/2.0" && len(lines) == 0:
		next = unfiltered
	case chunked && bytes.HasSuffix(first, []byte(" HTTP/1.0")):
		next, added = unfiltered, "HTTP/1.0 has no Transfer-Encoding"+crlf
	case chunked && length != nil:
		next, added = unfiltered, "Connection: close"+crlf
	case chunked:
		f.bodyLength = -1
	case length != nil:
		size, _ := strconv.ParseUint(textproto.TrimString(length[0]), 10, 63) // if it fails, net/http refuses it
		f.bodyLength = int64(size)
	}
	f.begin(next)
	return added
}

// framingOf parses header lines as net/http does. It returns nil at once if none can be about framing.
func framingOf(lines []byte) textproto.MIMEHeader {
	for line := range bytes.Lines(lines) {
		name, _, _ := bytes.Cut(line, []byte(":"))
		if bytes.EqualFold(name, []byte("Content-Length")) || bytes.EqualFold(name, []byte("Transfer-Encoding")) {
			reader := textproto.NewReader(bufio.NewReaderSize(bytes.NewReader(lines), len(lines)))
			header, _ := reader.ReadMIMEHeader() // which ends in io.EOF, for want of the empty line
			return header
		}
	}
	return nil
}
