package sim

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// surrogate is the surrogatecore.Engine of a simulation. It answers at once.
type surrogate struct {
	*world
	*host.Host
	core     *surrogatecore.Surrogate
	settings conf.Surrogate
	origin   origin
	// record may be nil.
	record func(runlog.Event)
	// exchange is the one being served, and response the headers of its response.
	exchange surrogatecore.Exchange
	response *originHeaders
}

// origin fills in the status and size of the response to a request, and returns its headers.
type origin func(x *hintsapi.Exchange, r *request) *originHeaders

// originHeaders are the headers of one kind of response, and what a guard reads in them.
type originHeaders struct {
	header http.Header
	facts  guard.HeaderFacts
}

func newOriginHeaders(header http.Header) *originHeaders {
	return &originHeaders{header, guard.FactsOfHeaders(header)}
}

// standInOrigin answers as the live stand-in origin does.
func standInOrigin(w *world, settings conf.Origin) origin {
	page := newOriginHeaders(http.Header{"Cache-Control": {settings.PageCacheControl}, "Etag": {`"0"`}})
	subresource := newOriginHeaders(http.Header{"Cache-Control": {settings.PartCacheControl}, "Etag": {`"0"`}})
	missing := newOriginHeaders(http.Header{})
	redirected := newOriginHeaders(http.Header{"Cache-Control": {"no-store"}})
	return func(x *hintsapi.Exchange, r *request) *originHeaders {
		object := w.describe(x, r.kind, r.object)
		if redirect := replay.RedirectAskedFor(r.header); redirect != nil {
			x.Status, x.Size, x.ContentType = redirect.Status, redirect.Size, ""
			return redirected
		}
		if object == nil {
			x.Status = http.StatusNotFound
			return missing
		}
		if r.header["If-None-Match"] != nil {
			x.Status, x.Size = http.StatusNotModified, 0
		}
		if object.Subresource {
			return subresource
		}
		return page
	}
}

func newSurrogate(w *world, settings conf.Settings, predictor *host.Host, record func(runlog.Event)) *surrogate {
	s := &surrogate{
		world: w, settings: settings.Surrogate, Host: predictor, record: record,
		origin: standInOrigin(w, settings.Origin),
	}
	s.core = surrogatecore.New(settings.Surrogate, s)
	if record != nil {
		predictor.Observe(host.Observer{Hit: s.recordNow})
	}
	return s
}

func (s *surrogate) get(r *request) {
	x := &s.exchange
	*x = surrogatecore.Exchange{Exchange: r.x, SiteHost: s.site(), RequestKind: r.kind}
	answer := response{header: s.core.Request(s.now, x)}
	if answer.header == nil {
		s.response = s.origin(&x.Exchange, r)
		answer.header = s.response.header
		if x.Method != http.MethodHead {
			x.Sent = x.Size
		}
		if s.settings.PrefetchLifetime > 0 {
			answer.header = answer.header.Clone()
		}
		answer.hints = s.core.Response(s.now, x, answer.header)
		s.core.End(s.now, x)
	}
	if s.record != nil {
		s.recordNow(x.Event())
	}
	answer.status, answer.bodyBytes = x.Status, x.Sent
	answer.countHeaderBytes(s)
	r.onHeaders(answer)
	r.onBytes(answer.headerBytes + answer.bodyBytes)
}

func (s *surrogate) report(x hintsapi.Exchange) {
	isNew := s.Report(x, s.site())
	if isNew && s.record != nil {
		s.record(s.reportEvent(x))
	}
}

func (s *surrogate) recordNow(event runlog.Event) {
	event.Start = runlog.Millis(s.now)
	s.record(event)
}

func (*surrogate) headerBytes() int64 { return originHeaderBytes }

func (s *surrogate) Ended(x *surrogatecore.Exchange) {
	s.UpdateSimulated(x.Exchange, s.response.facts, x.SiteHost)
}

// OverloadChanged does nothing, since the run's warnings tell of any overload.
func (*surrogate) OverloadChanged(bool) {}
