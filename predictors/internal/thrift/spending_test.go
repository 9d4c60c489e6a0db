package thrift

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/trial"
)

func TestWhatIsOwedAfterEachSequenceOfCalls(t *testing.T) {
	const size, whole, empty = 1000 - headerBytes, 1000, headerBytes
	exchange := func(kind hintsapi.Kind, status int) hintsapi.Exchange {
		return hintsapi.Exchange{URL: "/a", Kind: kind, Status: status, Size: size}
	}
	prefetch, hit, fetch := exchange(hintsapi.Prefetch, http.StatusOK), exchange(hintsapi.ReportedHit, http.StatusOK), exchange(hintsapi.UserRequest, http.StatusOK)
	// With budgets of a half, waste is owed twice over, and wanted traffic pays once.
	const hoped = 2 - 3*strangersHope
	for name, c := range map[string]struct {
		reported bool
		calls    []hintsapi.Exchange
		owed     traffic
	}{
		"a fetch":               {true, []hintsapi.Exchange{fetch}, traffic{-whole, -1}},
		"a prefetch":            {true, []hintsapi.Exchange{prefetch}, traffic{2 * whole, 2}},
		"a failed one":          {true, []hintsapi.Exchange{exchange(hintsapi.Prefetch, http.StatusNotFound)}, traffic{2 * whole, 2}},
		"a hit":                 {true, []hintsapi.Exchange{prefetch, hit}, traffic{-whole, -1}},
		"reported twice":        {true, []hintsapi.Exchange{prefetch, hit, hit}, traffic{-whole, -1}},
		"a hit on a validation": {true, []hintsapi.Exchange{exchange(hintsapi.Prefetch, http.StatusNotModified), hit}, traffic{-empty, -1}},
		"a hit on no prefetch":  {true, []hintsapi.Exchange{hit}, traffic{}},
		"fetched all the same":  {true, []hintsapi.Exchange{prefetch, fetch}, traffic{whole, 1}},
		"an unseen prefetch":    {false, []hintsapi.Exchange{prefetch}, traffic{hoped * whole, hoped}},
		"made again":            {false, []hintsapi.Exchange{prefetch, prefetch}, traffic{(2 + hoped) * whole, 2 + hoped}},
		"seen to be of no use":  {false, []hintsapi.Exchange{prefetch, fetch}, traffic{(hoped + 2) * whole, hoped + 2}},
	} {
		tr := trial.Start(t, Spec, hintsapi.Options{"Budget": "0.5"})
		m := modelOf(tr)
		m.serving, m.ledger.accounts = true, accounts{MeanSize: whole, Counted: sizeSpan}
		m.sight[1].Seen = one(c.reported)
		for _, x := range c.calls {
			tr.Update(x)
		}
		assert.InDelta(t, c.owed.Bytes, m.ledger.LogPrice.Bytes*priceSpan*whole, 1, name)
		assert.InDelta(t, c.owed.Requests, m.ledger.LogPrice.Requests*priceSpan, 0.001, name)
	}
}

func TestHintsArePaidFor(t *testing.T) {
	spent := func(asks bool) float64 {
		tr := trained(t, nil, 20, "A B")
		require.NotEmpty(t, tr.Hints("A"))
		if !asks {
			modelOf(tr).answers.Purge()
		}
		tr.Access("A")
		return modelOf(tr).ledger.LogPrice.Bytes
	}
	assert.InEpsilon(t, (1+hintBytes)/0.25/headerBytes/priceSpan, spent(true)-spent(false), 0.01)
}

func TestALargeHitPutsThePriceBack(t *testing.T) {
	l := newLedger(traffic{0.02, 0.5})
	l.MeanSize, l.Counted = 5000, sizeSpan
	before := l.LogPrice.Bytes
	l.charge(transferOf(1e6))
	l.redeem(transferOf(1e6))
	assert.InDelta(t, before, l.LogPrice.Bytes, 0.5)
}

func TestAnUnseenPrefetchDoesNotCountAgainstItsArc(t *testing.T) {
	tr := trained(t, nil, 20, "A B")
	serve(tr, hintsapi.UserRequest, "A")
	serve(tr, hintsapi.Prefetch, "B")
	follows := &modelOf(tr).site.peek(&hintsapi.Exchange{URL: "A"}).follows
	assert.InDelta(t, 21, follows.views, 0)
	assert.InDelta(t, 20, follows.chances(&follows.arcs[0]), 0)
}
