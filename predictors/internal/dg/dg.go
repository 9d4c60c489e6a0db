// Package dg is the dependency graph predictor of Padmanabhan and Mogul, as
// section 4 of Domenech et al. describes it.
package dg

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var (
	window = hintsapi.Option[int]{
		Name: "Window", Default: 4, Check: hintsapi.Between(1, 100),
		Help: "How many later accesses count as following an object.",
	}
	threshold = hintsapi.Option[float64]{
		Name: "Threshold", Default: 0.4, Check: hintsapi.Between(0.0, 1.0),
		Help: "The lowest weight that is hinted.",
	}
	refresh = hintsapi.Option[time.Duration]{
		Name: "Refresh", Default: 10 * time.Second, Check: hintsapi.Between(0, 24*time.Hour),
		Help: "How often weights are worked out again. 0 keeps them always current.",
	}
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "dg",
	Summary: "Dependency graph: hints the objects that often follow this one within a few accesses.",
	Options: []hintsapi.Declared{window, threshold, refresh, counts.MaxURLs, counts.MaxArcs, counts.MaxClients},
	New:     func() hintsapi.Predictor { return &graph{} },
}

type graph struct {
	window, maxArcs int
	threshold       float64
	alwaysCurrent   bool

	nodes *simplelru.LRU[string, *node]
	// visits holds each client's last accesses, oldest first.
	visits counts.Visits[[]string]
	// stale holds the nodes whose counts have changed since their hints were made.
	stale map[*node]struct{}
}

// node is an object and what followed it.
type node struct {
	url      string
	accesses int
	arcs     counts.Arcs
	hints    []hintsapi.Hint
}

func (n *node) weigh(threshold float64) {
	n.hints = n.arcs.AppendHints(n.hints[:0], n.accesses, threshold)
}

func (g *graph) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.02}
}

func (g *graph) PrefetchInit(_ context.Context, env hintsapi.Env) (err error) {
	g.window, g.maxArcs, g.threshold = window.Get(env), counts.MaxArcs.Get(env), threshold.Get(env)
	g.stale = map[*node]struct{}{}
	forget := func(_ string, n *node) { delete(g.stale, n) }
	if g.nodes, err = simplelru.NewLRU(counts.MaxURLs.Get(env), forget); err != nil {
		return err
	}
	if g.visits, err = counts.NewVisits[[]string](env); err != nil {
		return err
	}
	if interval := refresh.Get(env); interval > 0 {
		env.Every(interval, g.refresh)
	} else {
		g.alwaysCurrent = true
	}
	return nil
}

func (g *graph) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	n, ok := g.nodes.Peek(x.URL)
	if !ok {
		return nil
	}
	if g.alwaysCurrent {
		n.weigh(g.threshold)
	}
	return n.hints
}

func (g *graph) UpdateStats(x *hintsapi.Exchange) {
	if !x.IsAccess() {
		return
	}
	to := g.node(x.URL)
	to.accesses++
	g.changed(to)

	recent := g.visits.Of(x)
	for _, url := range slices.Backward(*recent) {
		if url == to.url {
			break // what came before has been credited for that earlier access
		}
		if from, ok := g.nodes.Peek(url); ok {
			from.arcs.Credit(to.url, g.maxArcs)
			g.changed(from)
		}
	}
	if len(*recent) == g.window {
		*recent = slices.Delete(*recent, 0, 1)
	}
	*recent = append(*recent, to.url)
}

func (g *graph) node(url string) *node {
	n, ok := g.nodes.Get(url)
	if !ok {
		n = &node{url: url}
		g.nodes.Add(url, n)
	}
	return n
}

func (g *graph) changed(n *node) {
	if !g.alwaysCurrent {
		g.stale[n] = struct{}{}
	}
}

func (g *graph) refresh(time.Time) {
	for n := range g.stale {
		n.weigh(g.threshold)
	}
	clear(g.stale)
}
