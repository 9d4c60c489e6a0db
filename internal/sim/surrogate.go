package sim

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/emit"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// surrogate plays the surrogate and the stand-in origin, and answers at once.
type surrogate struct {
	*world
	predictor              *host.Host
	pageHeader, partHeader http.Header
	lifetime               time.Duration
	record                 func(runlog.Event)
}

func newSurrogate(w *world, settings conf.Settings, predictor *host.Host, record func(runlog.Event)) *surrogate {
	header := func(cacheControl string) http.Header {
		return http.Header{"Cache-Control": {cacheControl}, "Etag": {`"0"`}}
	}
	predictor.Observe(host.Observer{Hit: func(event runlog.Event) {
		event.Start = runlog.Millis(w.now)
		record(event)
	}})
	origin := settings.Origin
	return &surrogate{w, predictor, header(origin.PageCacheControl), header(origin.PartCacheControl), settings.Surrogate.PrefetchLifetime, record}
}

func (s *surrogate) get(c *call) {
	x := s.describe(c.x)
	h := head{status: http.StatusOK, header: s.pageHeader}
	if x.Part {
		h.header = s.partHeader
	}
	switch _, exists := s.workload.Object(x.URL); {
	case !exists:
		h.status, h.header = http.StatusNotFound, http.Header{}
	case c.header["If-None-Match"] != nil:
		h.status, x.Size = http.StatusNotModified, -1
	default:
		h.length = x.Size
	}
	x.Status = h.status
	h.hints = s.predictor.Hints(x, s.site())
	s.predictor.UpdateSimulated(x, h.header, s.site())
	if s.lifetime > 0 {
		h.header = h.header.Clone()
		emit.GiveLifetime(&x, h.header, s.lifetime)
	}

	event := runlog.Event{
		Type: runlog.TypeUser, Client: x.Client, URL: x.URL, Start: runlog.Millis(s.now), Outcome: runlog.Fetched,
		Method: x.Method, Status: x.Status, Bytes: h.length, Size: h.length, Part: x.Part, ContentType: x.ContentType, Hints: wire.URLsOf(h.hints),
	}
	if x.Kind == hintsapi.Prefetch {
		event.Type = runlog.TypePrefetch
	}
	s.record(event)

	h.weigh(s)
	c.onHead(h)
	c.onBytes(h.bytes + h.length)
}

func (s *surrogate) report(x hintsapi.Exchange) {
	if s.predictor.Report(x, s.site()) {
		s.record(s.reportEvent(x))
	}
}

func (*surrogate) headerBytes() int64 { return headerBytes }
