package host

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
)

// A predictor knows a page by its URL without trace.IgnoreParams. A browser's cache does not, so the
// hitTracker is given URLs as they were sent.

// identify takes the ignored parameters out of x, and adds its links. It reports whether x continues a visit.
func (h *Host) identify(x *hintsapi.Exchange, siteHost string) (continuesVisit bool) {
	sentURL := x.URL
	x.URL, x.Referer = h.ignored.Strip(x.URL), h.ignored.Strip(x.Referer)
	return h.clicks.addLinks(x, sentURL, siteHost)
}

// observe tells the guard of x under the URL that was sent, which a page may link to, and under the plain one.
func (h *Host) observe(x *hintsapi.Exchange, facts guard.HeaderFacts) {
	h.guard.Observe(x, facts)
	if plainURL := h.ignored.Strip(x.URL); len(plainURL) < len(x.URL) {
		sentURL := x.URL
		x.URL = plainURL
		h.guard.ObserveVariant(x, facts)
		x.URL = sentURL
	}
}
