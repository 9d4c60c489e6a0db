package thrift

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

const (
	// headerBytes and hintBytes are about the size of a response's headers, and of a hint without its URL.
	headerBytes, hintBytes = 150, 24
	// The lower bound on the logarithm of a price is anti-windup: it keeps an unspent budget from
	// piling up. The upper is far past any price that buys a hint, so that a large debt is repaid.
	minLogPrice, maxLogPrice = -6, 100
	// A debt that priceSpan demand requests would repay raises a price by a factor of e.
	priceSpan = 500
	// sizeSpan is the number of requests in the moving average of their size.
	sizeSpan = 5000
)

// traffic has one figure for each of the two budgets.
type traffic struct {
	Bytes    float64 `json:"bytes"`
	Requests float64 `json:"requests"`
}

// transferOf returns the traffic of one response with a body of that size.
func transferOf(body float32) traffic { return traffic{float64(body) + headerBytes, 1} }

func (t traffic) times(factor float32) traffic {
	return traffic{t.Bytes * float64(factor), t.Requests * float64(factor)}
}

// controller is an integral controller of the price of waste. The price rises while more is
// wasted than the budget allows, and falls while less is, so it settles where the two are equal.
type controller struct {
	budget   traffic
	LogPrice traffic `json:"log_price"`
	// MeanSize is the mean size of the latest Counted requests. It puts bytes on the scale of requests.
	MeanSize float64 `json:"mean_size"`
	Counted  float64 `json:"counted"`
}

func newController(budget traffic) controller {
	return controller{budget: budget, LogPrice: traffic{-2, -3}}
}

func (c *controller) hasBudget() bool { return c.budget.Bytes > 0 && c.budget.Requests > 0 }

// prices returns what a wasted byte and a wasted request must save, in bytes of waiting.
func (c *controller) prices() (perByte, perRequest float32) {
	return exp(float32(c.LogPrice.Bytes)), exp(float32(c.LogPrice.Requests)) * roundTripBytes
}

// addDemand counts traffic that there would have been without prefetching.
func (c *controller) addDemand(t traffic) {
	if t.Requests > 0 {
		c.Counted = min(c.Counted+t.Requests, sizeSpan)
		c.MeanSize += (t.Bytes - t.Requests*c.MeanSize) / c.Counted
	}
	c.integrate(t.times(-1))
}

// charge counts traffic that only prefetching has caused.
func (c *controller) charge(t traffic) {
	c.integrate(traffic{t.Bytes / c.budget.Bytes, t.Requests / c.budget.Requests})
}

// refund recounts charged traffic as demand, since it has turned out to be wanted.
func (c *controller) refund(t traffic) {
	c.charge(t.times(-1))
	c.addDemand(t)
}

// integrate moves the prices by a debt, which is measured in the demand that would repay it.
func (c *controller) integrate(debt traffic) {
	moved := func(price, requests float64) float64 {
		return min(max(price+requests/priceSpan, minLogPrice), maxLogPrice)
	}
	if c.hasBudget() {
		c.LogPrice.Bytes = moved(c.LogPrice.Bytes, debt.Bytes/max(c.MeanSize, headerBytes))
		c.LogPrice.Requests = moved(c.LogPrice.Requests, debt.Requests)
	}
}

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
		m.controller.refund(transferOf(earlier.body).times(-earlier.refundedShare()))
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

// refundedShare returns the share of a prefetch that has been refunded in advance.
func (e cacheEntry) refundedShare() float32 { return indicator(e.unreported) * e.pUse }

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
			m.controller.refund(prefetch.times(1 - cached.refundedShare()))
		}
	}
}
