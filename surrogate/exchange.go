package surrogate

import (
	"cmp"
	"errors"
	"maps"
	"net"
	"net/http"
	"net/http/httputil"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// exchange carries one request to the origin and back, and is its relay.Forwarding.
type exchange struct {
	surrogatecore.Exchange
	surrogate *Surrogate
	request   *http.Request
	writer    relay.Writer
	// number tells it from other exchanges in debug output.
	number int64
}

func (s *Surrogate) forward(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodConnect {
		http.Error(w, "this is a reverse proxy, and opens no tunnels", http.StatusMethodNotAllowed)
		return
	}
	start := time.Now()
	e := &exchange{surrogate: s, request: r, writer: s.base.NewWriter(w, r), number: s.base.Count()}
	x := &e.Exchange
	x.Exchange, x.SiteHost, x.HasBody = s.base.Describe(r), s.base.Site(r), r.ContentLength != 0
	target := relay.RequestURI(r)
	canonical, _ := weburl.Canonical(target)
	x.URL, x.RequestHeader, x.Size = cmp.Or(canonical, target), r.Header, -1
	s.base.DebugRequest(e.number, r)
	defer func() { s.base.RecordSince(start, x.Event()) }()
	if shed := s.core.Request(start.Sub(s.base.Started), x); shed != nil {
		maps.Copy(w.Header(), shed)
		http.Error(w, "the origin is too busy for prefetches", x.Status)
		return
	}

	whole := false
	defer func() { e.end(whole) }() // Forward panics to cut a body short
	relay.Forward(&e.writer, e.writer.Watch(), e)
	whole = true
}

// Rewrite directs the request to the origin, spelt as it came.
func (e *exchange) Rewrite(r *httputil.ProxyRequest) {
	s := e.surrogate
	r.Out.Host = cmp.Or(s.settings.OriginHost, r.In.Host)
	r.Out.URL = relay.UpstreamURL(s.base.Upstream, r.Out.Host, relay.Target(r.In))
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
	s := e.surrogate
	e.Status, e.Err = http.StatusBadGateway, err
	reason := "the origin did not answer"
	switch failure, isNet := errors.AsType[net.Error](err); {
	case e.writer.Stalled():
		e.Status, reason = http.StatusRequestTimeout, "the upload stalled"
	case e.request.Context().Err() != nil: // the client has left, so its record gets no status
		defer func() { e.Status = 0 }()
	case isNet && failure.Timeout():
		e.Status, reason = http.StatusGatewayTimeout, "the origin did not answer in time"
		s.core.OriginFailed(s.uptime(), &e.Exchange)
	default:
		s.base.NoteUpstream(err)
		s.core.OriginFailed(s.uptime(), &e.Exchange)
	}
	relay.Refuse(&e.writer, e.Status, reason)
}

func (e *exchange) ModifyHeaders(response *http.Response, header http.Header) {
	s, x := e.surrogate, &e.Exchange
	s.base.NoteUpstream(nil)
	x.Time, x.Status, x.Size = s.base.Now(), response.StatusCode, response.ContentLength
	x.ResponseHeader, x.ContentType = response.Header, response.Header.Get("Content-Type")
	x.Part = weburl.IsSubresource(x.URL, x.ContentType)
	hinting.AddHints(header, s.core.Response(s.uptime(), x, header))
	e.writer.Page = s.base.Predictor.Capture(&x.Exchange, x.SiteHost)
	s.base.DebugResponse(e.number, response, header)
}

func (e *exchange) end(whole bool) {
	s, x := e.surrogate, &e.Exchange
	x.ClientLeft = e.request.Context().Err() != nil || e.writer.Stalled()
	e.writer.End(whole)
	if !whole {
		x.Err = relay.ErrCut
	}
	x.Time, x.Sent, x.Body = s.base.Now(), e.writer.Sent, e.writer.Page
	s.core.End(s.uptime(), x)
}

// engine is the surrogatecore.Engine of a server.
type engine struct{ *relay.Base }

func (e engine) Hints(x *surrogatecore.Exchange) []hinting.Hint {
	return e.Predictor.Hints(x.Exchange, x.SiteHost)
}

func (e engine) SkipHints(x *surrogatecore.Exchange) { e.Predictor.SkipHints(x.Exchange, x.SiteHost) }

func (e engine) Update(x *surrogatecore.Exchange) {
	e.Predictor.Finish(x.Exchange, x.SiteHost, x.Body, nil)
}

func (e engine) OverloadChanged(overloaded bool) {
	if overloaded {
		e.Diagnostics.Warnf("the origin %s is slow or failing: sending no hints, and shedding prefetches", e.Upstream)
	} else {
		e.Diagnostics.Infof("the origin %s keeps up again, so hints and prefetches go on", e.Upstream)
	}
}
