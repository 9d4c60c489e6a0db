package thrift

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// bodySize returns the bytes of o that x has transferred.
func bodySize(x *hintsapi.Exchange, o *object) float32 {
	if x.Status == http.StatusNotModified {
		return 0
	}
	return o.Size
}

// chargeHints records and charges for the hints that went out on the response for carrier.
func (m *model) chargeHints(v *visit, carrier *object, p *plan) {
	for _, h := range p.hints {
		h.carrier, h.step = carrier, v.depth
		v.hints = container.AppendBounded(v.hints, h, hintsKept)
		m.controller.charge(traffic{Bytes: float64(len(h.target.url) + hintBytes)})
	}
}

// simulateHints pretends that a step of a training log had its hints followed, so that
// prices are about right when serving begins.
func (m *model) simulateHints(v *visit, carrier *object, p *plan) {
	m.chargeHints(v, carrier, p)
	for _, h := range p.hints {
		if v.cached(h.target).state == absent {
			m.chargePrefetch(v, h.target, h.pUse, h.target.Size)
		}
	}
}

// chargePrefetch charges for all of a prefetch, until a hit refunds it. If that hit
// would go unreported, it refunds the expected share in advance.
func (m *model) chargePrefetch(v *visit, o *object, pUse, body float32) {
	m.controller.charge(transferOf(body))
	switch earlier := v.cached(o); earlier.state {
	case used:
		return
	case prefetched:
		m.controller.refund(transferOf(earlier.body).times(-earlier.refunded()))
	}
	if m.serving {
		m.hitCounts[o.kind()].expect(pUse)
	}
	e := cacheEntry{object: o, state: prefetched, pUse: pUse, unreported: !m.hitsReported(o), body: body}
	v.store(e)
	if e.unreported {
		m.controller.refund(transferOf(body).times(pUse))
		v.censor(o)
	}
}

// refunded returns the share of a prefetch that has been refunded in advance.
func (e cacheEntry) refunded() float32 { return indicator(e.unreported) * e.pUse }

// accountAccess tells the controller of an access, given what the visitor had cached of the object.
func (m *model) accountAccess(x *hintsapi.Exchange, o *object, cached cacheEntry) {
	switch prefetch := transferOf(cached.body); {
	case !m.serving && cached.state == prefetched:
		m.controller.refund(prefetch)
	case !m.serving && cached.state == used:
		// A replayed browser, like most, would not have asked again.
	case x.Kind == hintsapi.UserRequest:
		m.controller.addDemand(transferOf(bodySize(x, o)))
		// Advance refunds add up to one whole prefetch for each visitor who wants the
		// object. This visitor wanted it and the prefetch did not help, so take one back.
		if cached.state == prefetched && cached.unreported {
			m.controller.refund(prefetch.times(-1))
		}
	case cached.state == prefetched:
		m.hitCounts[o.kind()].Reported++
		if !cached.unreported || m.hitsReported(o) {
			m.controller.refund(prefetch.times(1 - cached.refunded()))
		}
	}
}
