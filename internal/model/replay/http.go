package replay

import (
	"fmt"
	"net/http"
	"strconv"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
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

// ChromeRequest is all that decides the headers of chrome's request, so equal ones may share them.
type ChromeRequest struct {
	redirect           *trace.Redirect
	etag, lastModified string
	chromium           int
	kind               kinds.Kind

	rules, prefetch, prerender, subresource bool
}

// ChromeRequest returns t as chrome requests it.
func (t *Transfer) ChromeRequest() ChromeRequest {
	return ChromeRequest{
		redirect: t.Redirect, etag: t.ETag, lastModified: t.LastModified, chromium: t.user.support.Chromium,
		kind: t.ReplayedKind(), rules: t.Rules, prefetch: t.IsMarkedPrefetch(),
		prerender: t.Cause == browser.ByPrerender, subresource: t.Subresource,
	}
}

// Header returns the request's headers, beyond those that say who asks and from which page.
func (r ChromeRequest) Header() http.Header {
	h := http.Header{}
	if r.redirect != nil {
		h = RedirectHeaders(r.redirect)
	}
	if r.chromium > 0 {
		h["Sec-Ch-Ua"] = []string{`"Chromium";v="` + strconv.Itoa(r.chromium) + `"`}
	}
	if r.etag != "" {
		h["If-None-Match"] = []string{r.etag}
	}
	if r.lastModified != "" {
		h["If-Modified-Since"] = []string{r.lastModified}
	}
	switch {
	case r.rules:
		return h
	case r.prefetch && r.prerender:
		h["Sec-Purpose"] = []string{"prefetch;prerender"}
	case r.prefetch:
		h["Sec-Purpose"] = []string{"prefetch"}
	default:
		h[kinds.Header] = []string{r.kind.String()}
	}
	switch {
	case r.kind == kinds.Navigation:
		h["Sec-Fetch-Dest"], h["Sec-Fetch-Mode"] = []string{"document"}, []string{"navigate"}
	case r.kind == kinds.Background:
		h["Sec-Fetch-Dest"] = []string{"empty"}
	case r.subresource: // any such destination tells a server that hints on it are not followed
		h["Sec-Fetch-Dest"] = []string{"image"}
	}
	return h
}

// IsMarkedPrefetch reports whether a server can tell that t is a prefetch.
func (t *Transfer) IsMarkedPrefetch() bool { return t.Prefetch && t.Cause != browser.ByPreload }

// ReplayedKind returns the kind that a server takes t for.
func (t *Transfer) ReplayedKind() kinds.Kind {
	if t.Prefetch && t.Cause == browser.ByPreload {
		return kinds.Subresource
	}
	return t.Kind
}
