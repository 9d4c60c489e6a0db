package main

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

var top = hintsapi.Option[int]{
	Name: "Top", Default: 2, Check: hintsapi.Between(1, 100),
	Help: "How many pages are hinted.",
}

var spec = hintsapi.Spec{
	Name:    "popular",
	Summary: "Hints the pages that most often came next.",
	Options: []hintsapi.Declared{top},
	New:     func() hintsapi.Predictor { return &popular{} },
}

// popular does not bound its maps, as a predictor for a real site must.
type popular struct {
	top  int
	page map[string]string         // by client
	next map[string]map[string]int // by page
}

func (p *popular) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	p.top, p.page, p.next = top.Get(env), map[string]string{}, map[string]map[string]int{}
	return nil
}

func (p *popular) GetHints(x *hintsapi.Exchange) (hints []hintsapi.Hint) {
	counts := p.next[x.URL]
	// Ties go by URL, since the order of a map changes from run to run.
	byCount := func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) }
	urls := slices.SortedFunc(maps.Keys(counts), byCount)
	for _, url := range urls[:min(len(urls), p.top)] {
		hints = append(hints, hintsapi.Hint{URL: url, Score: float64(counts[url])})
	}
	return hints
}

func (p *popular) UpdateStats(x *hintsapi.Exchange) {
	if !x.IsAccess() || x.Part { // no prefetch, background request or download is an access
		return
	}
	if from := p.page[x.Client]; from != "" && from != x.URL {
		if p.next[from] == nil {
			p.next[from] = map[string]int{}
		}
		p.next[from][x.URL]++
	}
	p.page[x.Client] = x.URL
}

// Sweep is optional. It tells compare which option trades traffic for time.
func (*popular) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: top.Name, Cautious: 1, Eager: 10}
}
