package surrogate

import (
	"cmp"
	"errors"
	"maps"
	"net"
	"net/http"
	"net/http/httputil"

	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// exchange carries one request to the origin and back, and is its relay.Forwarding.
type exchange struct {
	relay.Exchange
	surrogate *Surrogate
	core      surrogatecore.Exchange
}

func (s *Surrogate) forward(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodConnect {
		http.Error(w, "this is a reverse proxy, and opens no tunnels", http.StatusMethodNotAllowed)
		return
	}
	r = s.base.ReadReplayHeaders(r)
	e := &exchange{Exchange: s.base.Begin(w, r), surrogate: s}
	x := &e.core
	x.Exchange, x.SiteHost, x.HasBody = s.base.Describe(r), s.base.Site(r), r.ContentLength != 0
	target := relay.RequestURI(r)
	canonical, _ := weburl.Canonical(target)
	x.URL, x.RequestHeader, x.Size = cmp.Or(canonical, target), r.Header, -1
	x.ID, x.RequestKind = relay.RequestID(r), relay.Classify(&x.Exchange)
	x.FromVisitor = x.ID.IsZero()
	if x.FromVisitor && r.Header[control.IDHeader] != nil { // malformed, but the guard would take it for replayed
		x.RequestHeader = r.Header.Clone()
		delete(x.RequestHeader, control.IDHeader)
	}
	defer func() { e.Record(x.Event()) }()
	if refusal := s.core.Request(e.Start.Sub(s.base.Started), x); refusal != nil {
		maps.Copy(w.Header(), refusal)
		http.Error(w, "this is not to be prefetched just now", x.Status)
		return
	}
	if s.base.Predictor.Preloads() != nil {
		x.Time, x.Multiplexed, x.Trusted = s.base.Now(), r.ProtoAtLeast(2, 0), s.base.Trust.Covers(r.RemoteAddr)
		e.sendEarlyHints(s.core.EarlyHints(s.uptime(), x))
	}
	e.Forward(e)
}

// sendEarlyHints sends a 103 response, whose headers are not to be the final response's too.
func (e *exchange) sendEarlyHints(preloads []hinting.Preload) {
	if preloads == nil {
		return
	}
	header := e.Header()
	before := header["Link"] // which a handler around the surrogate may have set
	header["Link"] = hinting.EarlyHints(preloads)["Link"]
	e.Exchange.WriteHeader(http.StatusEarlyHints)
	header["Link"] = before
	// WriteHeader adds names with no values, to keep Go's server from adding its own.
	maps.DeleteFunc(header, func(_ string, lines []string) bool { return lines == nil })
}

// WriteHeader notes a 103 of the origin's.
func (e *exchange) WriteHeader(status int) {
	if status == http.StatusEarlyHints {
		e.core.OriginHinted = true
	}
	e.Exchange.WriteHeader(status)
}

// Rewrite directs the request to the origin, spelt as it came.
func (e *exchange) Rewrite(r *httputil.ProxyRequest) {
	s := e.surrogate
	r.Out.Host = cmp.Or(s.settings.OriginHost, r.In.Host)
	r.Out.URL = relay.UpstreamURL(s.base.Upstream, r.Out.Host, relay.Target(r.In))
	delete(r.Out.Header, control.IDHeader)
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
	s, x := e.surrogate, &e.core
	x.Status, x.Err = http.StatusBadGateway, err
	reason := "the origin did not answer"
	uploadStatus, uploadReason := e.UploadFault()
	switch failure, isNet := errors.AsType[net.Error](err); {
	case uploadStatus != 0:
		x.Status, reason = uploadStatus, uploadReason
	case e.ClientLeft(): // its record gets no status
		defer func() { x.Status = 0 }()
	case isNet && failure.Timeout():
		x.Status, reason = http.StatusGatewayTimeout, "the origin did not answer in time"
		s.core.OriginFailed(s.uptime(), x)
	default:
		s.base.NoteUpstream(err)
		s.core.OriginFailed(s.uptime(), x)
	}
	relay.Refuse(e, x.Status, reason)
}

func (e *exchange) ModifyHeaders(response *http.Response, header http.Header) {
	s, x := e.surrogate, &e.core
	s.base.NoteUpstream(nil)
	x.Time, x.Status, x.Size = s.base.Now(), response.StatusCode, response.ContentLength
	x.ResponseHeader, x.ContentType = response.Header, response.Header.Get("Content-Type")
	x.RequestKind = relay.Classify(&x.Exchange)
	hinting.AddHints(header, s.core.Response(s.uptime(), x, header))
	e.addServerTiming(header)
	if refusal := x.Refusal(); refusal != nil {
		discard(response, header, refusal)
	} else {
		e.Page = s.base.Predictor.Capture(&x.Exchange, x.SiteHost)
	}
	e.DebugResponse(response, header)
}

// discard puts an empty 503 in the place of a response, whose body is left unread.
func discard(response *http.Response, header, refusal http.Header) {
	_ = response.Body.Close()
	response.StatusCode, response.Status = http.StatusServiceUnavailable, "503 Service Unavailable"
	response.Body, response.Trailer = http.NoBody, nil
	clear(header)
	maps.Copy(header, refusal)
	header.Set("Content-Length", "0")
}

func (e *exchange) Finish(whole bool) {
	s, x := e.surrogate, &e.core
	x.ClientLeft = e.ClientLeft()
	e.End(whole)
	if !whole {
		x.Err = e.BodyError()
	}
	x.Time, x.Sent, x.Body = s.base.Now(), e.Sent, e.Page
	s.core.End(s.uptime(), x)
}

// engine is the surrogatecore.Engine of a server.
type engine struct {
	*host.Live
	base *relay.Base
}

func (e engine) Ended(x *surrogatecore.Exchange) { e.Finish(x.Exchange, x.SiteHost, x.Body, nil) }

func (e engine) OverloadChanged(overloaded bool) {
	log, origin := e.base.Diagnostics, e.base.Upstream
	if overloaded {
		log.Warnf("the origin %s is slow or failing: sending no hints, and shedding prefetches", origin)
	} else {
		log.Infof("the origin %s keeps up again, so hints and prefetches go on", origin)
	}
}
