package cache

import (
	"net/http"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// maxVary is how many headers a response may vary by. More count as "*".
const maxVary = 32

type variation struct{ name, selector string }

// varyNames returns each name in the lines of a Vary header, once.
func varyNames(lines []string) (names []string) {
	for _, line := range lines {
		for name := range freshness.Items(line) {
			if name = http.CanonicalHeaderKey(name); !slices.Contains(names, name) {
				names = append(names, name)
			}
			if len(names) > maxVary {
				return []string{"*"}
			}
		}
	}
	return names
}

// selector returns the value of a header that a response varies by. An absent
// header differs from an empty one.
func (r *Request) selector(name string) string {
	if !r.has(name) {
		return ""
	}
	value := strings.Join(r.Header[name], ", ")
	// Only of these do we know that spaces and letter case mean nothing.
	if name == "Accept-Encoding" || name == "Accept-Language" {
		value = strings.ToLower(strings.Join(strings.Fields(value), ""))
	}
	return "=" + value
}

// Matches reports whether e is the response that r asks for, fresh or not.
func (e *Entry) Matches(r *Request) bool {
	// An anonymous copy, such as a prefetch gets, is not what a signed-in user asks for.
	if r.forOriginOnly() || r.has("Authorization") && !e.rules.allowCredentials() {
		return false
	}
	return (e.forAll || !r.Confined) && e.selectedBy(r)
}

// selectedBy keeps a gateway's responses apart, since they have other rules,
// and may come from another virtual host.
func (e *Entry) selectedBy(r *Request) bool {
	return e.gateway == r.Gateway && !slices.ContainsFunc(e.vary, func(v variation) bool { return r.selector(v.name) != v.selector })
}

// VariantOf is the same for requests that would get one response, if that varies as e does.
func (e *Entry) VariantOf(r *Request) string {
	selectors := make([]string, len(e.vary))
	for i, v := range e.vary {
		selectors[i] = r.selector(v.name)
	}
	return strings.Join(selectors, "\n")
}
