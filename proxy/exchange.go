package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/hop"
	"github.com/prefetchlab/prefetchlab/internal/relay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// exchange follows one request through the proxy.
type exchange struct {
	clientWriter
	seen    hintsapi.Exchange
	request hop.Request
	answer  hop.Answer
	number  int64
	start   time.Time
	address string

	hints     []wire.Hint
	headBytes int64
}

type exchangeKey struct{}

func exchangeOf(r *http.Request) *exchange { return r.Context().Value(exchangeKey{}).(*exchange) }

func (p *Proxy) newExchange(w http.ResponseWriter, r *http.Request) *exchange {
	e := &exchange{
		clientWriter: p.writerFor(w, r), seen: p.station.Describe(r), number: p.station.Count(),
		start: time.Now(), address: p.station.Trust.Address(r),
	}
	site, target := p.station.Site(r), relay.Target(r)
	url, _ := weburl.Canonical(target)
	if url = cmp.Or(url, target); r.URL.IsAbs() {
		url = weburl.Join(site, url)
	}
	e.seen.URL, e.seen.RequestHeader, e.seen.Size = url, r.Header.Clone(), -1
	e.request = hop.Request{
		Requester: hop.Requester{Client: e.seen.Client, UserAgent: e.seen.UserAgent, Confined: p.upstream.confines(r)},
		Method:    r.Method, URL: url, Site: site, Key: weburl.Join(site, target), Referer: r.Referer(), Prefetch: e.seen.Kind == hintsapi.Prefetch,
	}
	return e
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request) {
	e := p.newExchange(w, r)
	p.station.DebugRequest(e.number, r)
	// The forwarder cuts the client's connection by a panic, so that a cut body
	// never looks whole.
	whole := false
	defer func() {
		left := r.Context().Err() != nil || e.Stalled()
		// A client that has the last byte may leave before the end of the body is seen here.
		whole = whole || e.answer.Length > 0 && e.Sent == e.answer.Length
		if e.End(whole); !whole {
			e.answer.Err = relay.ErrCut
		}
		p.finish(e, left)
	}()
	p.forwarder.ServeHTTP(&e.clientWriter, e.Watch(context.WithValue(r.Context(), exchangeKey{}, e)))
	whole = true
}

// rewrite names the client to upstream. It gives the one address that this proxy
// believes, so a server behind need trust only its neighbour.
func (p *Proxy) rewrite(r *httputil.ProxyRequest) {
	if p.station.Trust.Covers(r.In.RemoteAddr) {
		relay.KeepForwarded(r)
	}
	r.Out.Header.Set(wire.ForwardedFor, exchangeOf(r.In).address)
}

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// fetch gets the response to a request, by way of the cache if it can. Its Close
// says that upstream's body has no framing.
func (p *Proxy) fetch(out *http.Request) (*http.Response, error) {
	e := exchangeOf(out)
	e.request.Header = out.Header
	if out.Method != http.MethodGet && out.Method != http.MethodHead || out.ContentLength != 0 || out.Header.Get("Upgrade") != "" {
		return p.pass(e, out)
	}
	d, err := p.engine.ask(out.Context(), &e.request)
	if e.answer = d.Answer; err != nil {
		return nil, err
	}
	return &http.Response{
		Proto: "HTTP/1.1", Status: fmt.Sprint(d.Status, " ", http.StatusText(d.Status)), StatusCode: d.Status,
		Header: d.Header, ContentLength: d.Length, Body: d.body, Close: d.unframed, Request: out,
	}, nil
}

// completeHead tells the predictor of a response, and adds the proxy's own headers.
func (p *Proxy) completeHead(response *http.Response) error {
	e, header := exchangeOf(response.Request), response.Header
	if e.answer.FromUpstream() {
		p.station.NoteUpstream(nil)
	}
	x := &e.seen
	x.Time, x.Status, x.Size, x.ResponseHeader = p.station.Now(), response.StatusCode, e.answer.Size, header.Clone()
	x.ContentType = header.Get("Content-Type")
	x.Part = weburl.IsPart(x.URL, x.ContentType)
	e.Page = p.station.Predictor.Watch(x, e.request.Site)
	e.hints = p.engine.advise(&e.request, e.answer, p.station.Predictor.Hints(*x, e.request.Site))
	if wire.AddHints(header, e.hints); !e.passesHints {
		wire.DropRules(header)
	}
	header.Add("Via", p.upstream.via)
	header.Add("Cache-Status", cacheStatus(p.name, &e.answer))
	e.headBytes = headBytes(response)
	p.station.DebugResponse(e.number, response)
	// Chunks would vouch for an end that upstream did not. This has the server send none.
	if response.Close {
		e.Unframed = true
		header.Set("Transfer-Encoding", "identity")
	}
	return nil
}

func (p *Proxy) answerFailure(w http.ResponseWriter, r *http.Request, err error) {
	e := exchangeOf(r)
	status, reason := explain(err)
	if r.Context().Err() == nil && !e.Stalled() && !errors.Is(err, hop.ErrNotCached) { // else it is not upstream's fault
		p.station.NoteUpstream(err)
	}
	e.answer.Err, e.answer.Status, e.seen.Status = err, status, status
	w.Header().Set("Via", p.upstream.via)
	w.Header().Set("Cache-Status", cacheStatus(p.name, &e.answer))
	relay.Refuse(w, status, reason)
}

func explain(err error) (status int, reason string) {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused.status, refused.reason
	}
	if errors.Is(err, hop.ErrNotCached) {
		return http.StatusGatewayTimeout, err.Error()
	}
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return http.StatusGatewayTimeout, "upstream did not answer within proxy.Timeout"
	}
	return http.StatusBadGateway, "upstream did not answer properly: " + err.Error()
}

// finish takes whether the client went away first.
func (p *Proxy) finish(e *exchange, left bool) {
	x, a := e.seen, &e.answer
	if a.Size < 0 && a.Err == nil && a.Status == http.StatusOK && x.Method == http.MethodGet {
		a.Size = e.Sent
	}
	if x.Time, x.Size = p.station.Now(), a.Size; a.Err != nil {
		e.Page.Drop()
	}
	p.station.Predictor.Finish(x, e.request.Site, e.Page, p.engine.follower(&e.request))

	event := a.Event(&e.request)
	if event.Bytes, event.Part, event.Hints = e.Sent, x.Part, wire.URLsOf(e.hints); a.Err != nil && left {
		event.Outcome, event.Error = runlog.Aborted, ""
	}
	p.station.RecordSince(e.start, event)
	// A replay would take a prefetch for a user's request.
	if !e.request.Prefetch {
		p.accessLog.write(accessLine{
			start: e.start, address: e.address, result: squidResult(a), status: a.Status, bytes: e.headBytes + e.Sent,
			method: x.Method, url: e.request.Key, contentType: x.ContentType,
			peer: p.upstream.peer(e.request.Site, a.FromUpstream()),
		})
	}
}
