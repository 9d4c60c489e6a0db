package sim

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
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
	// exactHeaders is true if upstream counts each response's own headers, which are fewer in a 304.
	exactHeaders bool
	// hop counts from the client, from 1.
	hop int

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
	ended  bool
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
		Method:    in.x.Method, URL: in.x.URL, Site: site, Key: weburl.OnHost(site, in.x.URL),
		Referer: in.x.Referer, Header: in.header, Prefetch: in.x.Kind == hintsapi.Prefetch, Kind: in.kind,
		ID: in.id, Hop: p.hop,
	}
	e := &exchange{request: in, proxied: r, start: p.now}
	p.exchanges[r] = e
	in.cancel = func() { p.end(e, false) }
	p.core.Request(p.time(), r)
}

func (p *proxy) Respond(r *proxycore.Request, a proxycore.Answer) {
	e := p.exchanges[r]
	e.answer, e.source = a, p.fetches[a.Fetch]
	p.after(0, func() {
		if !e.ended {
			p.begin(e)
		}
	})
}

func (p *proxy) begin(e *exchange) {
	a := e.answer
	own, predictions := p.predictor.Predict(p.exchangeOf(e), e.proxied.Site)
	hints := p.core.ApplyHints(p.time(), e.proxied, a, own, slices.Clone(predictions))
	answer := response{status: a.Status, header: a.Header, hints: hints, bodyBytes: a.Length}
	answer.countHeaderBytes(p)
	if p.exactHeaders && a.Source == proxycore.Fetched {
		from := &e.source.response
		answer.headerBytes = from.headerBytes - hintBytes(from.hints) + proxyHeaderBytes + hintBytes(hints)
	}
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
	if more := upTo - e.sent; more > 0 && !e.ended {
		e.sent = upTo
		e.onBytes(more)
	}
	if e.sent == e.answer.Length {
		p.end(e, true)
	}
}

func (p *proxy) end(e *exchange, whole bool) {
	if e.ended {
		return
	}
	e.ended = true
	delete(p.exchanges, e.proxied)
	p.core.Leave(p.time(), e.proxied)
	x := p.exchangeOf(e)
	p.predictor.UpdateWithFacts(x, guard.FactsOfHeaders(e.answer.Header), p.site())

	delivery := proxycore.Delivery{Bytes: e.sent, Subresource: x.Part, Kind: e.kind, Aborted: !whole}
	event := e.answer.Event(e.proxied, delivery)
	event.Start, event.Elapsed = runlog.Millis(e.start), runlog.Millis(p.now-e.start)
	if p.records.joins && (event.UsedPrefetch() || runlog.AnyWithheld(event.Predictions)) {
		p.records.add(fromServer, &event)
	}
	p.record(event)
}

// exchangeOf returns e as the proxy's predictor sees it.
func (p *proxy) exchangeOf(e *exchange) hintsapi.Exchange {
	x := e.x
	p.describe(&x, e.kind, nil)
	x.Status, x.Size = e.answer.Status, e.answer.Size
	return x
}

func (p *proxy) report(x hintsapi.Exchange) {
	p.predictor.Update(x, p.site())
	p.record(p.reportEvent(x))
	p.upstream.report(x)
}

func (p *proxy) Report(r *proxycore.Request, _ proxycore.Answer) {
	x := p.exchanges[r].x
	p.describe(&x, r.Kind, nil)
	x.Kind = hintsapi.ReportedHit
	p.upstream.report(x)
}

func (p *proxy) Prefetched(x hintsapi.Exchange, _ string) {
	p.describe(&x, kinds.Unknown, nil)
	p.predictor.Update(x, p.site())
}

func (p *proxy) Wasted(client, url string) { p.predictor.Unused(p.time(), client, url) }

func (p *proxy) Record(event runlog.Event) {
	object, _ := p.workload.Object(event.URL)
	// A simulated response has no Content-Type to go by.
	event.Subresource = event.Kind.IsSubresource(object.Subresource)
	p.record(event)
}

func (p *proxy) headerBytes() int64 { return p.upstream.headerBytes() + proxyHeaderBytes }

// fetch is a proxy's transfer from upstream, on its way over the upstream link.
type fetch struct {
	*proxycore.Fetch
	request  request
	response response
	stream   *proxycore.Stream
	// received counts the bytes that upstream has sent, and arrived the body's bytes that are through the link.
	received, arrived int64
	// readers may have ended since the last piece.
	readers []*exchange
}

func (p *proxy) Start(coreFetch *proxycore.Fetch) {
	f, r := &fetch{Fetch: coreFetch}, coreFetch.For
	p.fetches[coreFetch] = f
	f.stream = p.upstreamLink.Open(coreFetch.Throttled(), func(n int64) { p.deliver(f, n) })
	f.request = request{
		x: hintsapi.Exchange{
			Client: r.Client, UserAgent: r.UserAgent, Method: r.Method, URL: r.URL, Referer: r.Referer,
		},
		id:        r.ID,
		kind:      r.Kind,
		header:    coreFetch.Header,
		onHeaders: func(answer response) { f.response = answer },
		onBytes:   func(n int64) { p.receive(f, n) },
	}
	if r.Prefetch {
		f.request.x.Kind = hintsapi.Prefetch
	}
	// As in a live proxy, a 103 goes only to the client whose miss this is, and takes no room on the link.
	if leader := p.exchanges[r]; leader != nil && leader.onEarlyHints != nil {
		f.request.onEarlyHints = func(urls []string) {
			if !leader.ended {
				leader.onEarlyHints(urls)
			}
		}
	}
	p.after(p.settings.UpstreamDelay, func() {
		if p.fetches[coreFetch] != nil {
			p.upstream.get(&f.request)
		}
	})
}

// receive puts bytes on the upstream link. The headers are a piece of their own.
func (p *proxy) receive(f *fetch, n int64) {
	for n > 0 {
		piece := n
		if f.received == 0 {
			piece = f.response.headerBytes
		} else if p.upstreamLink.Piece > 0 {
			piece = min(n, p.upstreamLink.Piece)
		}
		p.upstreamLink.Put(p.now, f.stream, piece)
		f.received, n = f.received+piece, n-piece
	}
}

// deliver takes a piece that has crossed the upstream link, and passes it on to those who read the body.
func (p *proxy) deliver(f *fetch, n int64) {
	r := &f.response
	f.Bytes += n
	f.arrived = f.Bytes - r.headerBytes
	if f.arrived == 0 {
		headers := proxycore.Response{Status: r.status, Header: r.header, Hints: r.hints, Length: r.bodyBytes}
		p.core.Headers(p.time(), f.Fetch, headers)
	}
	if f.arrived == r.bodyBytes {
		p.core.End(p.time(), f.Fetch, nil, nil)
		delete(p.fetches, f.Fetch)
	}
	for _, e := range f.readers {
		p.send(e, f.arrived)
	}
	f.readers = slices.DeleteFunc(f.readers, func(e *exchange) bool { return e.ended })
}

func (p *proxy) Unthrottle(f *proxycore.Fetch) { p.upstreamLink.Unthrottle(p.now, p.fetches[f].stream) }

func (p *proxy) Abort(coreFetch *proxycore.Fetch) {
	f := p.fetches[coreFetch]
	delete(p.fetches, coreFetch)
	f.Bytes += p.upstreamLink.Drop(p.now, f.stream)
	if f.request.cancel != nil {
		f.request.cancel()
	}
}
