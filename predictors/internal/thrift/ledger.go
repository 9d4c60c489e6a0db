package thrift

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

const (
	// headerBytes and hintBytes are about what a response's headers take, and a hint beside its URL.
	headerBytes, hintBytes = 150, 24
	// These bound the logarithm of a price. The first keeps a budget that went unspent from
	// piling up. The second is far past any that buys a hint, so that a large debt is paid.
	lowestPrice, highestPrice = -6, 100
	// A debt that this many ordinary requests would pay for raises a price by a factor of e.
	priceSpan = 500
	// sizeSpan is the requests over which their mean size is taken.
	sizeSpan = 5000
)

// traffic is an amount of it, or a figure for each of its two measures.
type traffic struct {
	Bytes    float64 `json:"bytes"`
	Requests float64 `json:"requests"`
}

func transferOf(body float32) traffic { return traffic{float64(body) + headerBytes, 1} }

func (t traffic) times(factor float32) traffic {
	return traffic{t.Bytes * float64(factor), t.Requests * float64(factor)}
}

// bodyOf returns the bytes that x has taken.
func bodyOf(x *hintsapi.Exchange, o *object) float32 {
	if x.Status == http.StatusNotModified {
		return 0
	}
	return o.Size
}

// ledger sets a price on waste. The price rises while more is wasted than the
// budget allows, and falls while less is, so it settles where the two are equal.
type ledger struct {
	budget traffic
	accounts
}

type accounts struct {
	LogPrice traffic `json:"log_price"`
	// MeanSize is that of the latest Counted requests. It puts bytes on the scale of requests.
	MeanSize float64 `json:"mean_size"`
	Counted  float64 `json:"counted"`
}

func newLedger(budget traffic) ledger {
	return ledger{budget, accounts{LogPrice: traffic{-2, -3}}}
}

func (l *ledger) hasBudget() bool { return l.budget.Bytes > 0 && l.budget.Requests > 0 }

// prices returns what a wasted byte and a wasted request must save, in bytes of waiting.
func (l *ledger) prices() (perByte, perRequest float32) {
	return exp(float32(l.LogPrice.Bytes)), exp(float32(l.LogPrice.Requests)) * tripBytes
}

// earn notes traffic that there would have been without prefetching.
func (l *ledger) earn(t traffic) {
	if t.Requests > 0 {
		l.Counted = min(l.Counted+t.Requests, sizeSpan)
		l.MeanSize += (t.Bytes - t.Requests*l.MeanSize) / l.Counted
	}
	l.move(t.times(-1))
}

// charge notes traffic that there would not have been.
func (l *ledger) charge(t traffic) {
	if l.hasBudget() {
		l.move(traffic{t.Bytes / l.budget.Bytes, t.Requests / l.budget.Requests})
	}
}

// redeem notes that traffic which was charged has turned out to be wanted.
func (l *ledger) redeem(t traffic) {
	l.charge(t.times(-1))
	l.earn(t)
}

// move takes a debt, as the ordinary traffic that would pay for it.
func (l *ledger) move(debt traffic) {
	moved := func(price, requests float64) float64 {
		return min(max(price+requests/priceSpan, lowestPrice), highestPrice)
	}
	if l.hasBudget() {
		l.LogPrice = traffic{moved(l.LogPrice.Bytes, debt.Bytes/max(l.MeanSize, headerBytes)), moved(l.LogPrice.Requests, debt.Requests)}
	}
}
