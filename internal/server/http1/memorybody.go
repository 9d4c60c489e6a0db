package http1

import (
	"bytes"
	"net/http"
	"slices"
)

// MaxMemoryBody is the length from which no body can take the fast path.
const MaxMemoryBody = maxRequestBytes

// MemoryBody is a request's body that has all arrived. Reading it neither waits nor fails.
type MemoryBody struct {
	bytes.Reader
	data []byte
}

// NewMemoryBody returns a body that takes over data.
func NewMemoryBody(data []byte) *MemoryBody {
	b := &MemoryBody{data: data}
	b.Reset(data)
	return b
}

// Close does nothing.
func (*MemoryBody) Close() error { return nil }

// isSafe reports whether a method is GET or HEAD. The fast path may repeat those, and takes no body with them.
func isSafe(method string) bool { return method == http.MethodGet || method == http.MethodHead }

// parseBody gives a request the body at the start of data. It returns false unless that is all there.
func parseBody(data []byte, into *http.Request) bool {
	into.Body = http.NoBody
	if into.Header["Content-Length"] == nil {
		return true
	}
	length := contentLength(into.Header)
	if isSafe(into.Method) || length < 0 || length > int64(len(data)) {
		return false
	}
	if length > 0 {
		into.Body, into.ContentLength = NewMemoryBody(bytes.Clone(data[:length])), length
	}
	return true
}

// bodyToSend returns the body of r. ok is false unless the fast path can send that, with r's method.
func bodyToSend(r *http.Request) (data []byte, ok bool) {
	if !slices.Contains(simpleMethods, r.Method) || r.TransferEncoding != nil && r.Body != nil {
		return nil, false
	}
	if body, inMemory := r.Body.(*MemoryBody); inMemory {
		return body.data, !isSafe(r.Method) && r.ContentLength > 0 && r.ContentLength == int64(len(body.data))
	}
	return nil, r.Body == nil || r.Body == http.NoBody
}
