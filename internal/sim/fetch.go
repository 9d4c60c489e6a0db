package sim

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
)

// fetch is a proxy's transfer from upstream, on its way over the upstream link.
type fetch struct {
	*proxycore.Fetch
	request  request
	response response
	stream   *proxycore.Stream
	// received counts the bytes that upstream has sent, and arrived the body's bytes that are through the link.
	received, arrived int64
	readers           []*exchange
}

// Start implements proxycore.Engine.
func (p *proxy) Start(coreFetch *proxycore.Fetch) {
	f, r := &fetch{Fetch: coreFetch}, coreFetch.For
	p.fetches[coreFetch] = f
	f.stream = p.upstreamLink.Open(coreFetch.Throttled(), func(n int64) { p.deliver(f, n) })
	f.request = request{
		x:         hintsapi.Exchange{Client: r.Client, UserAgent: r.UserAgent, URL: r.URL, Referer: r.Referer},
		header:    coreFetch.Header,
		onHeaders: func(answer response) { f.response = answer },
		onBytes:   func(n int64) { p.receive(f, n) },
	}
	if r.Prefetch {
		f.request.x.Kind = hintsapi.Prefetch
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
	for _, e := range slices.Clone(f.readers) {
		p.send(e, f.arrived)
	}
}

// Unthrottle implements proxycore.Engine.
func (p *proxy) Unthrottle(f *proxycore.Fetch) { p.upstreamLink.Unthrottle(p.now, p.fetches[f].stream) }

// Abort implements proxycore.Engine.
func (p *proxy) Abort(coreFetch *proxycore.Fetch) {
	f := p.fetches[coreFetch]
	delete(p.fetches, coreFetch)
	f.Bytes += p.upstreamLink.Drop(p.now, f.stream)
	if f.request.cancel != nil {
		f.request.cancel()
	}
}
