package surrogate

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// showsStrain reports whether the time that a request takes says how the origin
// is doing. That of an upload, a stream or a script's long poll does not.
func showsStrain(r *http.Request) bool {
	byScript := r.Header.Get("Sec-Fetch-Dest") == "empty" && !hinting.IsPrefetch(r.Header) || r.Header["X-Requested-With"] != nil
	return r.Method == http.MethodGet && r.ContentLength == 0 && !byScript &&
		r.Header["Upgrade"] == nil && r.Header.Get("Accept") != "text/event-stream"
}

func isFailure(status int) bool {
	return status >= http.StatusInternalServerError || status == http.StatusTooManyRequests
}

// shed answers a prefetch in the origin's place. A browser keeps no 503, and asks
// again if its user clicks.
func (s *Surrogate) shed(e *exchange, start time.Time) {
	e.Header().Set(hinting.ShedHeader, "?1")
	relay.Refuse(e.ResponseWriter, http.StatusServiceUnavailable, "the origin is too busy for prefetches")
	s.base.RecordSince(start, runlog.Event{
		Type: runlog.TypePrefetch, Client: e.Client, URL: e.URL, Outcome: runlog.Shed, Method: e.Method, Status: http.StatusServiceUnavailable,
	})
}
