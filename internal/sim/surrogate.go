package sim

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/emit"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// surrogate plays the surrogate and the stand-in origin, and answers at once.
type surrogate struct {
	*world
	predictor           *host.Host
	page, part, missing originHead
	lifetime            time.Duration
	// record may be nil.
	record func(runlog.Event)
}

// originHead is the headers of one kind of response, and what a guard reads in them.
type originHead struct {
	header http.Header
	read   guard.HeaderFacts
}

func newOriginHead(header http.Header) originHead {
	return originHead{header, guard.ReadHeader(header)}
}

func newSurrogate(w *world, settings conf.Settings, predictor *host.Host, record func(runlog.Event)) *surrogate {
	cacheable := func(cacheControl string) originHead {
		return newOriginHead(http.Header{"Cache-Control": {cacheControl}, "Etag": {`"0"`}})
	}
	if record != nil {
		predictor.Observe(host.Observer{Hit: func(event runlog.Event) {
			event.Start = runlog.Millis(w.now)
			record(event)
		}})
	}
	return &surrogate{
		world: w, predictor: predictor, lifetime: settings.Surrogate.PrefetchLifetime, record: record,
		page: cacheable(settings.Origin.PageCacheControl), part: cacheable(settings.Origin.PartCacheControl), missing: newOriginHead(http.Header{}),
	}
}

func (s *surrogate) get(c *call) {
	x := c.x
	exists, origin, h := s.complete(&x, c.object), &s.page, head{status: http.StatusOK}
	if x.Part {
		origin = &s.part
	}
	switch {
	case !exists:
		h.status, origin = http.StatusNotFound, &s.missing
	case c.header["If-None-Match"] != nil:
		h.status, x.Size = http.StatusNotModified, -1
	default:
		h.length = x.Size
	}
	x.Status, h.header = h.status, origin.header
	h.hints = s.predictor.Hints(x, s.site())
	s.predictor.UpdateSimulated(x, origin.read, s.site())
	if s.lifetime > 0 {
		h.header = h.header.Clone()
		emit.AddLifetime(&x, h.header, s.lifetime)
	}
	if s.record != nil {
		s.record(s.eventOf(&x, &h))
	}
	h.weigh(s)
	c.onHead(h)
	c.onBytes(h.bytes + h.length)
}

func (s *surrogate) eventOf(x *hintsapi.Exchange, h *head) runlog.Event {
	event := runlog.Event{
		Type: runlog.TypeUser, Client: x.Client, URL: x.URL, Start: runlog.Millis(s.now), Outcome: runlog.Fetched,
		Method: x.Method, Status: x.Status, Bytes: h.length, Size: h.length, Subresource: x.Part, ContentType: x.ContentType, Hints: hinting.URLsOf(h.hints),
	}
	if x.Kind == hintsapi.Prefetch {
		event.Type = runlog.TypePrefetch
	}
	return event
}

func (s *surrogate) report(x hintsapi.Exchange) {
	if s.predictor.Report(x, s.site()) && s.record != nil {
		s.record(s.reportEvent(x))
	}
}

func (*surrogate) headerBytes() int64 { return headerBytes }
