package replay

import (
	"fmt"
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// redirectHeader has the status, size and location with which a stand-in origin is to answer. The URL
// cannot tell it, since one may be a redirect once and a page another time.
const redirectHeader = "Prefetchlab-Redirect"

// RedirectHeaders returns the headers of the request for a logged redirect. They take it past any cache.
func RedirectHeaders(r *trace.Redirect) http.Header {
	return http.Header{
		"Cache-Control": {"no-cache, no-store"},
		redirectHeader:  {fmt.Sprintf("%d %d %s", r.Status, r.Size, r.Location)},
	}
}

// RedirectAskedFor returns the redirect that RedirectHeaders put in a request's headers, without its URL.
// It returns nil if there is none.
func RedirectAskedFor(request http.Header) *trace.Redirect {
	lines := request[redirectHeader]
	if len(lines) == 0 {
		return nil
	}
	r := new(trace.Redirect)
	_, err := fmt.Sscan(lines[0], &r.Status, &r.Size, &r.Location)
	if err != nil || !isRedirect(r.Status) || r.Size < 0 {
		return nil
	}
	return r
}

func isRedirect(status int) bool {
	return status >= http.StatusMultipleChoices && status < http.StatusBadRequest && status != http.StatusNotModified
}

// Accepts reports whether a response with this status brings what t asked for.
func (t *Transfer) Accepts(status int) bool {
	return status == http.StatusOK || status == http.StatusNotModified && t.ETag+t.LastModified != "" ||
		t.Redirect != nil && isRedirect(status)
}

// Method returns the HTTP method of t.
func (t *Transfer) Method() string {
	if t.HeadersOnly {
		return http.MethodHead
	}
	return http.MethodGet
}
