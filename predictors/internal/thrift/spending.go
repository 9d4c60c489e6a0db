package thrift

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// noteHints charges for the hints that went out with carrier.
func (m *model) noteHints(v *visit, carrier *object, p *plan) {
	for _, h := range p.hints {
		h.carrier, h.step = carrier, v.depth
		v.hints = container.AppendBounded(v.hints, h, hintsKept)
		m.ledger.charge(traffic{Bytes: float64(len(h.target.url) + hintBytes)})
	}
}

// rehearse pretends that a step of a training log had its hints followed, so that
// prices are about right when serving begins.
func (m *model) rehearse(v *visit, carrier *object, p *plan) {
	m.noteHints(v, carrier, p)
	for _, h := range p.hints {
		if v.holdingOf(h.target).state == absent {
			m.notePrefetch(v, h.target, h.hope, h.target.Size)
		}
	}
}

// notePrefetch charges for all of a prefetch, until a hit redeems it. If that hit
// would go unseen, it redeems the share that is hoped for in advance.
func (m *model) notePrefetch(v *visit, o *object, hope, body float32) {
	m.ledger.charge(transferOf(body))
	earlier := v.holdingOf(o)
	switch earlier.state {
	case used:
		return
	case prefetched:
		m.ledger.redeem(transferOf(earlier.body).times(-earlier.advance()))
	}
	if m.serving {
		m.sight[o.kind()].hope(hope)
	}
	h := holding{object: o, state: prefetched, hope: hope, unseen: !m.seesHits(o), body: body}
	if v.hold(h); h.unseen {
		m.ledger.redeem(transferOf(body).times(hope))
		v.excuse(o)
	}
}

// advance returns the share of a prefetch that has been redeemed on hope.
func (h holding) advance() float32 { return one(h.unseen) * h.hope }

// settle books an access to what the visitor held in some way, or did not.
func (m *model) settle(x *hintsapi.Exchange, o *object, held holding) {
	switch prefetch := transferOf(held.body); {
	case !m.serving && held.state == prefetched:
		m.ledger.redeem(prefetch)
	case !m.serving && held.state == used:
		// A browser that is replayed, like most, would not have asked again.
	case x.Kind == hintsapi.UserRequest:
		// The advances for all visitors add up to those who will want their
		// prefetch. Here is a whole one of them, whom it did not serve.
		if m.ledger.earn(transferOf(bodyOf(x, o))); held.state == prefetched && held.unseen {
			m.ledger.redeem(prefetch.times(-1))
		}
	case held.state == prefetched:
		if m.sight[o.kind()].Seen++; !held.unseen || m.seesHits(o) {
			m.ledger.redeem(prefetch.times(1 - held.advance()))
		}
	}
}
