package surrogate

import (
	"cmp"
	"errors"
	"net"
	"net/http"
	"net/http/httputil"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/strain"
	"github.com/prefetchlab/prefetchlab/internal/predict/emit"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// exchange follows one request through the proxy, and is its relay.Forwarding.
type exchange struct {
	surrogate *Surrogate
	request   *http.Request
	relay.Writer
	hintsapi.Exchange
	number   int64
	siteHost string
	// pending is the request, as the gauge of the origin counts it.
	pending strain.Request
	hints   []string
	err     error
}

func (s *Surrogate) forward(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodConnect {
		http.Error(w, "this is a reverse proxy, and opens no tunnels", http.StatusMethodNotAllowed)
		return
	}
	start := time.Now()
	e := &exchange{surrogate: s, request: r, Writer: s.base.NewWriter(w, r), Exchange: s.base.Describe(r), number: s.base.Count(), siteHost: s.base.Site(r)}
	target := relay.RequestURI(r)
	if e.URL, _ = weburl.Canonical(target); e.URL == "" {
		e.URL = target
	}
	e.RequestHeader, e.Size = r.Header, -1
	s.base.DebugRequest(e.number, r)
	if showsStrain(r) {
		if e.Kind == hintsapi.Prefetch && s.base.Strain.Strained() {
			s.shed(e, start)
			return
		}
		e.pending = s.base.Strain.Begin()
	}

	whole := false
	defer func() { // since Forward may panic
		left := r.Context().Err() != nil || e.Stalled()
		if e.End(whole); !whole {
			e.err = relay.ErrCut
		}
		s.finish(e, start, left)
	}()
	relay.Forward(&e.Writer, e.Watch(), e)
	whole = true
}

// Rewrite aims the request at the origin, spelt as it came.
func (e *exchange) Rewrite(r *httputil.ProxyRequest) {
	s := e.surrogate
	r.Out.Host = cmp.Or(s.base.Settings.Surrogate.OriginHost, r.In.Host)
	r.Out.URL = relay.UpstreamURL(s.origin, r.Out.Host, relay.Target(r.In))
	// A trusted peer has named the client already. Anyone else could pass for
	// another, and the origin would see only this machine.
	if s.base.Trust.Covers(r.In.RemoteAddr) {
		relay.KeepForwarded(r)
	} else {
		r.SetXForwarded()
	}
	if r.In.TLS != nil && r.Out.Header["X-Forwarded-Proto"] == nil {
		r.Out.Header.Set("X-Forwarded-Proto", "https")
	}
}

func (e *exchange) RoundTrip(r *http.Request) (*http.Response, error) {
	return e.surrogate.transport.RoundTrip(r)
}

func (e *exchange) AnswerFailure(err error) {
	e.Status, e.err = http.StatusBadGateway, err
	reason := "the origin did not answer"
	switch failure, isNet := errors.AsType[net.Error](err); {
	case e.Stalled():
		e.Status, reason = http.StatusRequestTimeout, "the upload stalled"
	case e.request.Context().Err() != nil: // the client has left, which is not the origin's fault
		defer func() { e.Status = 0 }()
	case isNet && failure.Timeout():
		e.Status, reason = http.StatusGatewayTimeout, "the origin did not answer in time"
		e.pending.End(true)
	default:
		e.surrogate.base.NoteUpstream(err)
		e.pending.End(true)
	}
	relay.Refuse(&e.Writer, e.Status, reason)
}

func (e *exchange) ModifyHeaders(response *http.Response, header http.Header) {
	s := e.surrogate
	s.base.NoteUpstream(nil)
	e.pending.End(isFailure(response.StatusCode))
	e.Time, e.Status, e.ResponseHeader = s.base.Now(), response.StatusCode, response.Header
	e.ContentType = response.Header.Get("Content-Type")
	e.Part = weburl.IsSubresource(e.URL, e.ContentType)
	if e.Status != http.StatusNotModified {
		e.Size = response.ContentLength
	}
	emit.AddLifetime(&e.Exchange, header, s.settings.PrefetchLifetime)
	if s.base.Strain.Strained() {
		s.unhinted.Add(1)
		s.base.Predictor.SkipHints(e.Exchange, e.siteHost)
	} else {
		hints := s.base.Predictor.Hints(e.Exchange, e.siteHost)
		hinting.AddHints(header, hints)
		e.hints = hinting.URLsOf(hints)
	}
	e.Page = s.base.Predictor.Capture(&e.Exchange, e.siteHost)
	s.base.DebugResponse(e.number, response, header)
}

// finish takes whether the client went away first.
func (s *Surrogate) finish(e *exchange, start time.Time, left bool) {
	e.pending.Drop()
	if e.Size < 0 && e.err == nil && e.Status != http.StatusNotModified {
		e.Size = e.Sent
	}
	if e.Time = s.base.Now(); e.err != nil {
		e.Page.Drop()
	}
	s.base.Predictor.Finish(e.Exchange, e.siteHost, e.Page, nil)

	event := runlog.Event{
		Type: runlog.TypeUser, Client: e.Client, URL: e.URL, Outcome: runlog.Fetched, Method: e.Method,
		Status: e.Status, Bytes: e.Sent, Size: max(e.Size, 0), Subresource: e.Part, ContentType: e.ContentType, Hints: e.hints,
	}
	if e.Kind == hintsapi.Prefetch {
		event.Type = runlog.TypePrefetch
	}
	if e.err != nil && left {
		event.Outcome = runlog.Aborted
	} else if e.err != nil {
		event.Outcome, event.Error = runlog.Failed, e.err.Error()
	}
	s.base.RecordSince(start, event)
}
