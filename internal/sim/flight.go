package sim

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
)

// flight is a proxy's transfer, on its way over the uplink.
type flight struct {
	*proxycore.Fetch
	call   call
	stream *proxycore.Stream
	head   head
	// received is what upstream has sent, and arrived what of the body is through the link.
	received, arrived int64
	readers           []*exchange
}

// Start implements proxycore.Engine.
func (p *proxy) Start(of *proxycore.Fetch) {
	f, r := &flight{Fetch: of}, of.For
	p.flights[of] = f
	f.stream = p.uplink.Open(of.Throttled(), func(n int64) { p.carried(f, n) })
	f.call = call{
		x: hintsapi.Exchange{Client: r.Client, UserAgent: r.UserAgent, URL: r.URL, Referer: r.Referer}, header: of.Header,
		onHead:  func(h head) { f.head = h },
		onBytes: func(n int64) { p.receive(f, n) },
	}
	if r.Prefetch {
		f.call.x.Kind = hintsapi.Prefetch
	}
	p.after(p.settings.UpstreamDelay, func() {
		if p.flights[of] != nil {
			p.upstream.get(&f.call)
		}
	})
}

// receive puts bytes on the link. The head is a piece of its own.
func (p *proxy) receive(f *flight, n int64) {
	for n > 0 {
		piece := n
		if f.received == 0 {
			piece = f.head.bytes
		} else if p.uplink.Piece > 0 {
			piece = min(n, p.uplink.Piece)
		}
		p.uplink.Put(p.now, f.stream, piece)
		f.received, n = f.received+piece, n-piece
	}
}

func (p *proxy) carried(f *flight, n int64) {
	h := f.head
	if f.Bytes += n; f.Bytes == h.bytes {
		p.hop.Headers(p.time(), f.Fetch, proxycore.Response{Status: h.status, Header: h.header, Hints: h.hints, Length: h.length})
	}
	if f.arrived = f.Bytes - h.bytes; f.arrived == h.length {
		p.hop.End(p.time(), f.Fetch, nil, nil)
		delete(p.flights, f.Fetch)
	}
	for _, e := range slices.Clone(f.readers) {
		p.send(e, f.arrived)
	}
}

// Unthrottle implements proxycore.Engine.
func (p *proxy) Unthrottle(f *proxycore.Fetch) { p.uplink.Unthrottle(p.now, p.flights[f].stream) }

// Abort implements proxycore.Engine.
func (p *proxy) Abort(of *proxycore.Fetch) {
	f := p.flights[of]
	delete(p.flights, of)
	f.Bytes += p.uplink.Drop(p.now, f.stream)
	f.call.cancel()
}
