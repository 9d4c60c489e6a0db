package metrics

import (
	"maps"
	"math/rand/v2"
	"slices"
)

const resamples = 1000

// bootstrap returns intervals for the response time and the page time saved.
//
// It resamples clients, not requests, because one client's requests are not
// independent; and it draws the same clients from both runs, because the two
// replayed the same people.
func bootstrap(run, base *Run) (responses, pages *Interval) {
	type pair struct{ run, base clientTimes }
	var pairs []pair
	for _, name := range slices.Sorted(maps.Keys(run.clients)) {
		if other, ok := base.clients[name]; ok {
			pairs = append(pairs, pair{*run.clients[name], *other})
		}
	}
	if len(pairs) < 2 {
		return nil, nil
	}
	random := rand.New(rand.NewPCG(uint64(run.Settings.Run.Seed), 0))
	var ofResponses, ofPages estimates
	for range resamples {
		var drawn pair
		for range pairs {
			p := &pairs[random.IntN(len(pairs))]
			drawn.run.responses.add(p.run.responses)
			drawn.run.pages.add(p.run.pages)
			drawn.base.responses.add(p.base.responses)
			drawn.base.pages.add(p.base.pages)
		}
		ofResponses.add(drawn.run.responses, drawn.base.responses)
		ofPages.add(drawn.run.pages, drawn.base.pages)
	}
	return ofResponses.interval(), ofPages.interval()
}

// estimates are the savings of the resamples.
type estimates []float64

func (e *estimates) add(run, base total) {
	if share := saved(run.mean(), base.mean()); share != nil {
		*e = append(*e, *share)
	}
}

func (e estimates) interval() *Interval {
	if len(e) == 0 {
		return nil
	}
	slices.Sort(e)
	tail := len(e) / 40
	return &Interval{e[tail], e[len(e)-1-tail]}
}

func (t total) mean() *float64 { return ratio(t.sum.Float(), float64(t.count)) }
