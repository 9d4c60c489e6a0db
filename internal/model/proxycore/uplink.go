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
	// Piece is how many bytes to put on at once, or 0 if nothing is limited.
	// Bytes are passed on as each piece ends.
	Piece int64
}

// Stream is one transfer on an Uplink.
type Stream struct {
	link    *network.Link[*Stream]
	carried func(bytes int64)
	// pieces are waiting. The first is on the link.
	pieces []int64
}

// NewUpstreamLink returns an idle link.
func NewUpstreamLink(settings conf.Proxy) *UpstreamLink {
	u := &UpstreamLink{network: network.NewNetwork[*Stream](settings.UpstreamBandwidth), budget: network.New[*Stream](settings.PrefetchBandwidth)}
	if rate := cmp.Or(settings.UpstreamBandwidth, settings.PrefetchBandwidth); rate > 0 {
		const packet, largest, perSecond = 1460, 32 << 10, 100
		u.Piece = int64(min(max(rate/perSecond, packet), largest))
	}
	return u
}

// Open returns a stream, which calls carried from Step for each piece that is through.
func (u *UpstreamLink) Open(budgeted bool, carried func(bytes int64)) *Stream {
	if budgeted {
		return &Stream{link: u.budget, carried: carried}
	}
	return &Stream{link: network.New[*Stream](0), carried: carried}
}

// Put adds a piece to a stream.
func (u *UpstreamLink) Put(now time.Duration, s *Stream, bytes int64) {
	if s.pieces = append(s.pieces, bytes); len(s.pieces) == 1 {
		u.network.Start(now, s.link, s, bytes)
	}
}

// Unthrottle frees a stream from the budget.
func (u *UpstreamLink) Unthrottle(now time.Duration, s *Stream) {
	budget := s.link
	if s.link = network.New[*Stream](0); len(s.pieces) > 0 {
		u.network.Start(now, s.link, s, u.network.Stop(now, budget, s))
	}
}

// Drop ends a stream, and returns how much of its first piece had been carried.
func (u *UpstreamLink) Drop(now time.Duration, s *Stream) (bytes int64) {
	if len(s.pieces) > 0 {
		bytes = s.pieces[0] - u.network.Stop(now, s.link, s)
	}
	s.pieces = nil
	return bytes
}

// Next returns when the next piece is through.
func (u *UpstreamLink) Next() (at time.Duration, ok bool) { return u.network.Next() }

// Step moves on to Next. Each piece follows the last at the moment that it
// ended, so a late engine loses no bandwidth.
func (u *UpstreamLink) Step() {
	at, _ := u.network.Next()
	s := u.network.Finish()
	bytes := s.pieces[0]
	if s.pieces = s.pieces[1:]; len(s.pieces) > 0 {
		u.network.Start(at, s.link, s, s.pieces[0])
	}
	s.carried(bytes)
}
