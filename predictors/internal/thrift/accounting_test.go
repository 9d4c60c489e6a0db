package thrift

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func TestWhatIsOwedAfterEachSequenceOfCalls(t *testing.T) {
	const size, whole, empty = 1000 - headerBytes, 1000, headerBytes
	exchange := func(kind hintsapi.Kind, status int) hintsapi.Exchange {
		return hintsapi.Exchange{URL: "/a", Kind: kind, Status: status, Size: size}
	}
	type calls = []hintsapi.Exchange
	prefetch, hit := exchange(hintsapi.Prefetch, http.StatusOK), exchange(hintsapi.ReportedHit, http.StatusOK)
	fetch, failed := exchange(hintsapi.UserRequest, http.StatusOK), exchange(hintsapi.Prefetch, http.StatusNotFound)
	validation := exchange(hintsapi.Prefetch, http.StatusNotModified)
	// With budgets of a half, waste is owed twice over, and wanted traffic pays once.
	const expected = 2 - 3*defaultPUse
	for name, c := range map[string]struct {
		reported bool
		calls    []hintsapi.Exchange
		owed     traffic
	}{
		"a fetch":                {true, calls{fetch}, traffic{-whole, -1}},
		"a prefetch":             {true, calls{prefetch}, traffic{2 * whole, 2}},
		"a failed one":           {true, calls{failed}, traffic{2 * whole, 2}},
		"a hit":                  {true, calls{prefetch, hit}, traffic{-whole, -1}},
		"reported twice":         {true, calls{prefetch, hit, hit}, traffic{-whole, -1}},
		"a hit on a validation":  {true, calls{validation, hit}, traffic{-empty, -1}},
		"a hit on no prefetch":   {true, calls{hit}, traffic{}},
		"fetched all the same":   {true, calls{prefetch, fetch}, traffic{whole, 1}},
		"an unreported prefetch": {false, calls{prefetch}, traffic{expected * whole, expected}},
		"made again":             {false, calls{prefetch, prefetch}, traffic{(2 + expected) * whole, 2 + expected}},
		"seen to be of no use":   {false, calls{prefetch, fetch}, traffic{(expected + 2) * whole, expected + 2}},
	} {
		d := predictortest.Start(t, Spec, hintsapi.Options{"Budget": "0.5"})
		m := modelOf(d)
		m.serving, m.controller = true, controller{budget: m.controller.budget, MeanSize: whole, Counted: sizeSpan}
		m.hitCounts[1].Reported = indicator(c.reported)
		for _, x := range c.calls {
			d.Update(x)
		}
		assert.InDelta(t, c.owed.Bytes, m.controller.LogPrice.Bytes*priceSpan*whole, 1, name)
		assert.InDelta(t, c.owed.Requests, m.controller.LogPrice.Requests*priceSpan, 0.001, name)
	}
}

func TestHintsArePaidFor(t *testing.T) {
	spent := func(asks bool) float64 {
		d := trained(t, nil, 20, "A B")
		require.NotEmpty(t, d.Hints("A"))
		if !asks {
			modelOf(d).pending.Purge()
		}
		d.Access("A")
		return modelOf(d).controller.LogPrice.Bytes
	}
	assert.InEpsilon(t, (1+hintBytes)/0.25/headerBytes/priceSpan, spent(true)-spent(false), 0.01)
}

func TestALargeHitPutsThePriceBack(t *testing.T) {
	c := newController(traffic{0.02, 0.5})
	c.MeanSize, c.Counted = 5000, sizeSpan
	before := c.LogPrice.Bytes
	c.charge(transferOf(1e6))
	c.refund(transferOf(1e6))
	assert.InDelta(t, before, c.LogPrice.Bytes, 0.5)
}

func TestAnUnreportedPrefetchDoesNotCountAgainstItsArc(t *testing.T) {
	d := trained(t, nil, 20, "A B")
	serve(d, hintsapi.UserRequest, "A")
	serve(d, hintsapi.Prefetch, "B")
	follows := &modelOf(d).site.peek(&hintsapi.Exchange{URL: "A"}).follows
	assert.InDelta(t, 21, follows.views, 0)
	assert.InDelta(t, 20, follows.trials(&follows.arcs[0]), 0)
}
