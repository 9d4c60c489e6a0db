package http1

import (
	"bytes"
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// readRequest returns the request at the start of data and its length, if it is
// all there and is a plain one.
func readRequest(data []byte, fields *fieldReader, into *http.Request) (length int, ok bool) {
	first, lines, length, ok := cutHead(data)
	if !ok || !readRequestLine(first, into) {
		return 0, false
	}
	header, ok := fields.read(lines)
	hosts := header["Host"]
	// To Pragma, net/http adds Cache-Control.
	if !ok || len(hosts) != 1 || !httpguts.ValidHostHeader(hosts[0]) || !keepsAlive(header) ||
		has(header, "Content-Length", "Transfer-Encoding", "Expect", "Upgrade") || has(header, "Pragma") && !has(header, "Cache-Control") {
		return 0, false
	}
	delete(header, "Host")
	into.Header, into.Host, into.Body = header, cmp.Or(into.URL.Host, hosts[0]), http.NoBody
	into.Proto, into.ProtoMajor, into.ProtoMinor = "HTTP/1.1", 1, 1
	return length, true
}

func readRequestLine(line []byte, into *http.Request) bool {
	line, known := bytes.CutSuffix(line, []byte(" HTTP/1.1"))
	method, target, _ := bytes.Cut(line, []byte(" "))
	switch string(method) {
	case http.MethodGet:
		into.Method = http.MethodGet
	case http.MethodHead:
		into.Method = http.MethodHead
	default:
		return false
	}
	uri := string(target)
	if !known || !isVisible(uri) || !strings.HasPrefix(uri, "/") && !strings.HasPrefix(uri, "http://") {
		return false
	}
	var err error
	into.RequestURI = uri
	into.URL, err = url.ParseRequestURI(uri)
	return err == nil
}
