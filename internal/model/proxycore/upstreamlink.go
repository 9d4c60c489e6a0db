package proxycore

import (
	"cmp"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
)

// UpstreamLink models the bandwidth from upstream, and holds prefetches to their
// budget. It has no clock. The times given to it must not go back, nor pass Next
// without a call to Step.
type UpstreamLink struct {
	network *network.Network[*Stream]
	budget  *network.Link[*Stream]
	// Piece is how many bytes to Put at once, or 0 if nothing is limited. Bytes are
	// delivered as each piece ends.
	Piece int64
}

// Stream is one fetch on an UpstreamLink.
type Stream struct {
	link    *network.Link[*Stream]
	deliver func(bytes int64)
	// pieces is the queue of their sizes. The first is being transmitted.
	pieces []int64
}

// NewUpstreamLink returns an idle UpstreamLink with the bandwidths of settings.
func NewUpstreamLink(settings conf.Proxy) *UpstreamLink {
	u := &UpstreamLink{
		network: network.NewNetwork[*Stream](settings.UpstreamBandwidth),
		budget:  network.NewLink[*Stream](settings.PrefetchBandwidth),
	}
	if rate := cmp.Or(settings.UpstreamBandwidth, settings.PrefetchBandwidth); rate > 0 {
		const minPiece, maxPiece, perSecond = 1460, 32 << 10, 100
		u.Piece = int64(min(max(rate/perSecond, minPiece), maxPiece))
	}
	return u
}

// Open returns a new stream, which shares the prefetch budget if it is throttled.
// Step calls deliver for each piece that has been transmitted.
func (u *UpstreamLink) Open(throttled bool, deliver func(bytes int64)) *Stream {
	if throttled {
		return &Stream{link: u.budget, deliver: deliver}
	}
	return &Stream{link: network.NewLink[*Stream](0), deliver: deliver}
}

// Put adds a piece to a stream.
func (u *UpstreamLink) Put(now time.Duration, s *Stream, bytes int64) {
	s.pieces = append(s.pieces, bytes)
	if len(s.pieces) == 1 {
		u.network.Start(now, s.link, s, bytes)
	}
}

// Unthrottle frees a stream from the budget.
func (u *UpstreamLink) Unthrottle(now time.Duration, s *Stream) {
	budget := s.link
	s.link = network.NewLink[*Stream](0)
	if len(s.pieces) > 0 {
		u.network.Start(now, s.link, s, u.network.Stop(now, budget, s))
	}
}

// Drop ends a stream, and returns how many bytes of its current piece had been transmitted.
func (u *UpstreamLink) Drop(now time.Duration, s *Stream) (bytes int64) {
	if len(s.pieces) > 0 {
		bytes = s.pieces[0] - u.network.Stop(now, s.link, s)
	}
	s.pieces = nil
	return bytes
}

// Next returns when the next piece will have been transmitted.
func (u *UpstreamLink) Next() (at time.Duration, ok bool) { return u.network.Next() }

// Step delivers the piece that is due at Next. The stream's following piece starts at
// that moment, so an engine that calls late loses no bandwidth.
func (u *UpstreamLink) Step() {
	at, _ := u.network.Next()
	s := u.network.Finish()
	bytes := s.pieces[0]
	s.pieces = s.pieces[1:]
	if len(s.pieces) > 0 {
		u.network.Start(at, s.link, s, s.pieces[0])
	}
	s.deliver(bytes)
}
