// Package cache implements the rules of a shared HTTP cache (RFC 9111), and a store
// that is bounded in bytes. It has no socket, clock or goroutine.
package cache

import (
	"net/http"
	"slices"
	"strings"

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
	// DenyLocal is true for a client that may not reach the proxy's own machine. It
	// matches only entries that were fetched under the same restriction.
	DenyLocal bool

	directives freshness.Directives
}

// NewRequest returns a Request that refers to header, which must not change afterwards.
func NewRequest(key, method string, header http.Header, gateway bool) *Request {
	directives := freshness.Parse(header["Cache-Control"])
	return &Request{Key: key, Method: method, Header: header, Gateway: gateway, directives: directives}
}

func (r *Request) has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return len(r.Header[name]) > 0 })
}

// OnlyIfCached reports whether r forbids a request upstream.
func (r *Request) OnlyIfCached() bool { return r.directives.OnlyIfCached }

// Conditional reports whether r may be answered with a 304.
func (r *Request) Conditional() bool { return r.has("If-None-Match", "If-Modified-Since") }

// Shareable reports whether r asks for the whole of what anyone would get, so that
// its response may serve other requests too.
func (r *Request) Shareable() bool {
	return r.Method == http.MethodGet && !r.directives.NoStore &&
		!r.has("Range", "Authorization") && !r.hasOriginPrecondition()
}

// Reload reports whether r forbids the use of a stored response without revalidation.
func (r *Request) Reload() bool {
	return r.directives.NoCache || r.directives.MaxAge.Given && r.directives.MaxAge.Duration == 0
}

// hasOriginPrecondition reports whether r has a precondition that only the origin may evaluate.
func (r *Request) hasOriginPrecondition() bool { return r.has("If-Match", "If-Unmodified-Since") }

// maxVary is how many headers a response may vary by. More count as "*".
const maxVary = 32

// varyField is a header that a response varies by, and its value in the request that fetched it.
type varyField struct{ name, value string }

func (v varyField) isWildcard() bool { return v.name == "*" }

// varyNames returns each name in the lines of a Vary header, once.
func varyNames(lines []string) (names []string) {
	for _, line := range lines {
		for name := range freshness.SplitList(line) {
			name = http.CanonicalHeaderKey(name)
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
			if len(names) > maxVary {
				return []string{"*"}
			}
		}
	}
	return names
}

// varyValue returns the normalised value of a header that a response varies by. An
// absent header differs from an empty one.
func (r *Request) varyValue(name string) string {
	if !r.has(name) {
		return ""
	}
	value := strings.Join(r.Header[name], ", ")
	// Only in these two are spaces and letter case known not to matter.
	if name == "Accept-Encoding" || name == "Accept-Language" {
		value = strings.ToLower(strings.Join(strings.Fields(value), ""))
	}
	return "=" + value
}

// Matches reports whether e is the response that r asks for, fresh or not.
func (e *Entry) Matches(r *Request) bool {
	// An anonymous copy, such as a prefetch gets, is not what a signed-in user asks for.
	if r.hasOriginPrecondition() || r.has("Authorization") && !e.rules.allowCredentials() {
		return false
	}
	return (e.denyLocal || !r.DenyLocal) && e.selectedBy(r)
}

// selectedBy reports whether e is the variant for r. A gateway's responses are kept
// apart from a forward proxy's: they have other rules, and may be of another virtual host.
func (e *Entry) selectedBy(r *Request) bool {
	differs := func(v varyField) bool { return r.varyValue(v.name) != v.value }
	return e.gateway == r.Gateway && !slices.ContainsFunc(e.vary, differs)
}

// VariantKey returns a key that is equal for requests that select the same variant, by e's Vary.
func (e *Entry) VariantKey(r *Request) string {
	values := make([]string, len(e.vary))
	for i, v := range e.vary {
		values[i] = r.varyValue(v.name)
	}
	return strings.Join(values, "\n")
}
