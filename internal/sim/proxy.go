package sim

import (
	"net/http"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// proxy is the proxycore.Engine of a simulated proxy. Bodies are only counted.
type proxy struct {
	*world
	settings     conf.Proxy
	core         *proxycore.Proxy
	upstreamLink *proxycore.UpstreamLink
	upstream     server
	predictor    *host.Host
	record       func(runlog.Event)

	fetches   map[*proxycore.Fetch]*fetch
	exchanges map[*proxycore.Request]*exchange
}

// exchange is a request that the proxy is serving.
type exchange struct {
	*request
	proxied *proxycore.Request
	start   time.Duration
	answer  proxycore.Answer
	// source is the fetch that brings the body, or nil if that is stored.
	source *fetch
	sent   int64
}

func newProxy(w *world, s conf.Proxy, upstream server, predictor *host.Host, record func(runlog.Event)) *proxy {
	p := &proxy{
		world: w, settings: s, upstream: upstream, predictor: predictor, record: record,
		upstreamLink: proxycore.NewUpstreamLink(s),
		fetches:      map[*proxycore.Fetch]*fetch{}, exchanges: map[*proxycore.Request]*exchange{},
	}
	p.core = proxycore.New(s, p, w.workload.Start)
	return p
}

func (p *proxy) get(in *request) {
	site := p.site()
	r := &proxycore.Request{
		Requester: proxycore.Requester{Client: in.x.Client, UserAgent: in.x.UserAgent},
		Method:    http.MethodGet, URL: in.x.URL, Site: site, Key: weburl.OnHost(site, in.x.URL),
		Referer: in.x.Referer, Header: in.header, Prefetch: in.x.Kind == hintsapi.Prefetch,
	}
	e := &exchange{request: in, proxied: r, start: p.now}
	p.exchanges[r] = e
	in.cancel = func() { p.end(e, false) }
	p.core.Request(p.time(), r)
}

// Respond implements proxycore.Engine.
func (p *proxy) Respond(r *proxycore.Request, a proxycore.Answer) {
	e := p.exchanges[r]
	e.answer, e.source = a, p.fetches[a.Fetch]
	p.after(0, func() {
		if p.exchanges[r] != nil {
			p.begin(e)
		}
	})
}

func (p *proxy) begin(e *exchange) {
	a := e.answer
	hints := p.core.ApplyHints(p.time(), e.proxied, a, p.predictor.Hints(p.exchangeOf(e), e.proxied.Site))
	answer := response{status: a.Status, header: a.Header, hints: hints, bodyBytes: a.Length}
	answer.countHeaderBytes(p)
	e.onHeaders(answer)
	e.onBytes(answer.headerBytes)
	if e.source == nil {
		p.send(e, a.Length)
		return
	}
	e.source.readers = append(e.source.readers, e)
	p.send(e, e.source.arrived)
}

// send passes the body on to the client, up to the given offset.
func (p *proxy) send(e *exchange, upTo int64) {
	if more := upTo - e.sent; more > 0 && p.exchanges[e.proxied] != nil {
		e.sent = upTo
		e.onBytes(more)
	}
	if e.sent == e.answer.Length {
		p.end(e, true)
	}
}

func (p *proxy) end(e *exchange, whole bool) {
	if p.exchanges[e.proxied] == nil {
		return
	}
	delete(p.exchanges, e.proxied)
	if e.source != nil {
		e.source.readers = slices.DeleteFunc(e.source.readers, func(other *exchange) bool { return other == e })
	}
	p.core.Leave(p.time(), e.proxied)
	x := p.exchangeOf(e)
	p.predictor.UpdateSimulated(x, guard.FactsOfHeaders(e.answer.Header), p.site())

	event := e.answer.Event(e.proxied, proxycore.Delivery{Bytes: e.sent, Subresource: x.Part, Aborted: !whole})
	event.Start, event.Elapsed = runlog.Millis(e.start), runlog.Millis(p.now-e.start)
	p.record(event)
}

// exchangeOf returns e as the proxy's predictor sees it.
func (p *proxy) exchangeOf(e *exchange) hintsapi.Exchange {
	x := e.x
	p.describe(&x, nil)
	x.Status, x.Size = e.answer.Status, e.answer.Size
	return x
}

func (p *proxy) report(x hintsapi.Exchange) {
	p.predictor.Update(x, p.site())
	p.record(p.reportEvent(x))
	p.upstream.report(x)
}

// Report implements proxycore.Engine.
func (p *proxy) Report(r *proxycore.Request, _ proxycore.Answer) {
	x := p.exchanges[r].x
	p.describe(&x, nil)
	x.Kind = hintsapi.ReportedHit
	p.upstream.report(x)
}

// Prefetched implements proxycore.Engine.
func (p *proxy) Prefetched(x hintsapi.Exchange, _ string) {
	p.describe(&x, nil)
	p.predictor.Update(x, p.site())
}

// Wasted implements proxycore.Engine.
func (p *proxy) Wasted(client, url string) { p.predictor.Unused(p.time(), client, url) }

// Record implements proxycore.Engine.
func (p *proxy) Record(event runlog.Event) {
	object, _ := p.workload.Object(event.URL)
	event.Subresource = object.Subresource // a simulated response has no Content-Type to go by
	p.record(event)
}

func (p *proxy) headerBytes() int64 { return p.upstream.headerBytes() + proxyHeaderBytes }
