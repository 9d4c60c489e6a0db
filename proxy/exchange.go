package proxy

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httputil"
	"strconv"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// exchange follows one request through the proxy, and is its relay.Forwarding.
type exchange struct {
	proxy *Proxy
	ctx   context.Context
	clientWriter
	seen    hintsapi.Exchange
	request proxycore.Request
	answer  proxycore.Answer
	number  int64
	start   time.Time
	address string

	hints     []hinting.Hint
	headBytes int64
}

func (p *Proxy) newExchange(w http.ResponseWriter, r *http.Request) *exchange {
	e := &exchange{
		proxy: p, ctx: r.Context(), clientWriter: p.writerFor(w, r), seen: p.base.Describe(r), number: p.base.Count(),
		start: time.Now(), address: p.base.Trust.Address(r),
	}
	site, target := p.base.Site(r), relay.Target(r)
	url, _ := weburl.Canonical(target)
	if url = cmp.Or(url, target); r.URL.IsAbs() {
		url = weburl.Join(site, url)
	}
	e.seen.URL, e.seen.RequestHeader, e.seen.Size = url, r.Header, -1
	e.request = proxycore.Request{
		Requester: proxycore.Requester{Client: e.seen.Client, UserAgent: e.seen.UserAgent, Confined: p.upstream.confines(r)},
		Method:    r.Method, URL: url, Site: site, Key: weburl.Join(site, target), Referer: r.Referer(), Prefetch: e.seen.Kind == hintsapi.Prefetch,
	}
	return e
}

func (p *Proxy) forward(w http.ResponseWriter, r *http.Request) {
	e := p.newExchange(w, r)
	p.base.DebugRequest(e.number, r)
	whole := false
	defer func() { // since Forward may panic
		left := r.Context().Err() != nil || e.Stalled()
		// A client that has the last byte may leave before the end of the body is seen here.
		whole = whole || e.answer.Length > 0 && e.Sent == e.answer.Length
		if e.End(whole); !whole {
			e.answer.Err = relay.ErrCut
		}
		p.finish(e, left)
	}()
	relay.Forward(&e.clientWriter, e.Watch(), e)
	whole = true
}

// Rewrite names the client to upstream. It gives the one address that this proxy
// believes, so a server behind need trust only its neighbour.
func (e *exchange) Rewrite(r *httputil.ProxyRequest) {
	if e.proxy.base.Trust.Covers(r.In.RemoteAddr) {
		relay.KeepForwarded(r)
	}
	r.Out.Header.Set(identity.ForwardedFor, e.address)
}

// RoundTrip gets the response to a request, by way of the cache if it can. Its Close
// says that upstream's body has no framing.
func (e *exchange) RoundTrip(out *http.Request) (*http.Response, error) {
	p := e.proxy
	e.request.Header = out.Header
	if out.Method != http.MethodGet && out.Method != http.MethodHead || out.ContentLength != 0 || out.Header.Get("Upgrade") != "" {
		return p.pass(e, out)
	}
	d, err := p.engine.ask(out.Context(), &e.request)
	if e.answer = d.Answer; err != nil {
		return nil, err
	}
	return &http.Response{
		Proto: "HTTP/1.1", Status: strconv.Itoa(d.Status) + " " + http.StatusText(d.Status), StatusCode: d.Status,
		Header: d.Header, ContentLength: d.Length, Body: d, Close: d.unframed, Request: out,
	}, nil
}

// ModifyHeaders tells the predictor of a response, and adds the proxy's own headers.
func (e *exchange) ModifyHeaders(response *http.Response, header http.Header) {
	p := e.proxy
	if e.answer.FromUpstream() {
		p.base.NoteUpstream(nil)
	}
	x := &e.seen
	x.Time, x.Status, x.Size, x.ResponseHeader = p.base.Now(), response.StatusCode, e.answer.Size, response.Header
	x.ContentType = header.Get("Content-Type")
	x.Part = weburl.IsSubresource(x.URL, x.ContentType)
	e.Page = p.base.Predictor.Capture(x, e.request.Site)
	e.hints = p.engine.advise(&e.request, e.answer, p.base.Predictor.Hints(*x, e.request.Site))
	if hinting.AddHints(header, e.hints); !e.passesHints {
		hinting.DropRules(header)
	}
	header.Add("Via", p.upstream.via)
	header.Add("Cache-Status", cacheStatus(p.name, &e.answer))
	e.headBytes = headBytes(response.Status, header)
	p.base.DebugResponse(e.number, response, header)
	// Chunks would vouch for an end that upstream did not. This has the server send none.
	if response.Close {
		e.Unframed = true
		header.Set("Transfer-Encoding", "identity")
	}
}

func (e *exchange) AnswerFailure(err error) {
	p, w := e.proxy, &e.clientWriter
	status, reason := explain(err)
	if e.ctx.Err() == nil && !e.Stalled() && !errors.Is(err, proxycore.ErrNotCached) { // else it is not upstream's fault
		p.base.NoteUpstream(err)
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
	if errors.Is(err, proxycore.ErrNotCached) {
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
	if x.Time, x.Size = p.base.Now(), a.Size; a.Err != nil {
		e.Page.Drop()
	}
	p.base.Predictor.Finish(x, e.request.Site, e.Page, p.engine.follower(&e.request))

	event := a.Event(&e.request)
	if event.Bytes, event.Subresource, event.Hints = e.Sent, x.Part, hinting.URLsOf(e.hints); a.Err != nil && left {
		event.Outcome, event.Error = runlog.Aborted, ""
	}
	p.base.RecordSince(e.start, event)
	// A replay would take a prefetch for a user's request.
	if !e.request.Prefetch {
		p.accessLog.write(accessLine{
			start: e.start, address: e.address, result: squidResult(a), status: a.Status, bytes: e.headBytes + e.Sent,
			method: x.Method, url: e.request.Key, contentType: x.ContentType,
			peer: p.upstream.peer(e.request.Site, a.FromUpstream()),
		})
	}
}
