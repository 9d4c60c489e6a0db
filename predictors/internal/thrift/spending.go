package thrift

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/recent"
)

// noteHints charges for the hints that went out with carrier.
func (m *model) noteHints(v *visit, carrier *object, p *plan) {
	for _, h := range p.hints {
		h.carrier = carrier
		v.hints = recent.Append(v.hints, h, hintsKept)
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
// would go unseen, it redeems the share that is hoped for at once.
func (m *model) notePrefetch(v *visit, o *object, hope, body float32) {
	m.ledger.charge(transferOf(body))
	if v.holdingOf(o).state == used {
		return
	}
	if m.serving {
		m.sight[o.kind()].hope(hope)
	}
	h := holding{object: o, state: prefetched, hope: hope, unseen: !m.seesHits(o)}
	if v.hold(h); h.unseen {
		m.ledger.redeem(transferOf(body).times(hope))
		v.excuse(o)
	}
}

// settle books an access to what the visitor held in some way, or did not.
func (m *model) settle(x *hintsapi.Exchange, o *object, held holding) {
	transfer, advance := transferOf(bodyOf(x, o)), one(held.unseen)*held.hope
	switch {
	case !m.serving && held.state == prefetched:
		m.ledger.redeem(transfer)
	case !m.serving && held.state == used:
		// A browser that is replayed, like most, would not have asked again.
	case x.Kind == hintsapi.UserRequest:
		if m.ledger.earn(transfer); held.state == prefetched {
			m.ledger.redeem(transfer.times(-advance)) // the prefetch was of no use
		}
	case held.state == prefetched:
		if m.sight[o.kind()].Seen++; !held.unseen || m.seesHits(o) {
			m.ledger.redeem(transfer.times(1 - advance))
		}
	}
}
