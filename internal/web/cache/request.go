// Package cache is the rules of a shared HTTP cache (RFC 9111), and a store that
// is bounded in bytes. It has no socket, clock or goroutine.
package cache

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// Request is a GET or a HEAD, as the cache sees it.
type Request struct {
	// Key is the URL, with its host.
	Key    string
	Method string
	Header http.Header
	// Gateway is true where the cache stands in for the origin, and so obeys
	// CDN-Cache-Control.
	Gateway bool
	// Confined is true for a client that may not reach every server that others may.
	Confined bool

	wants freshness.Directives
}

// NewRequest keeps header, which must not change.
func NewRequest(key, method string, header http.Header, gateway bool) *Request {
	return &Request{Key: key, Method: method, Header: header, Gateway: gateway, wants: freshness.Parse(header["Cache-Control"])}
}

func (r *Request) has(names ...string) bool {
	for _, name := range names {
		if len(r.Header[name]) > 0 {
			return true
		}
	}
	return false
}

// OnlyIfCached reports whether r forbids a request upstream.
func (r *Request) OnlyIfCached() bool { return r.wants.OnlyIfCached }

// Conditional reports whether r would take a 304.
func (r *Request) Conditional() bool { return r.has("If-None-Match", "If-Modified-Since") }

// Ordinary reports whether r asks for the whole of what anyone would get, so
// that its response may do for others.
func (r *Request) Ordinary() bool {
	return r.Method == http.MethodGet && !r.wants.NoStore && !r.has("Range", "Authorization") && !r.forOriginOnly()
}

// Reload reports whether r refuses a response that was made before it.
func (r *Request) Reload() bool {
	return r.wants.NoCache || r.wants.MaxAge.Given && r.wants.MaxAge.Duration == 0
}

// forOriginOnly reports whether r has a condition that no cache may judge.
func (r *Request) forOriginOnly() bool { return r.has("If-Match", "If-Unmodified-Since") }
