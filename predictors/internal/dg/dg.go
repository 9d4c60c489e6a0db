// Package dg is the dependency graph predictor of Padmanabhan and Mogul, as
// section 4 of Domenech et al. describes it.
package dg

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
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
	maxURLs = hintsapi.Option[int]{
		Name: "MaxURLs", Default: 100_000, Check: hintsapi.Between(1, 1_000_000_000),
		Help: "Objects in the graph. The one accessed longest ago is forgotten first.",
	}
	maxArcs = hintsapi.Option[int]{
		Name: "MaxArcs", Default: 256, Check: hintsapi.Between(2, 100_000),
		Help: "Successors kept for one object. When it is full, the lighter half is forgotten.",
	}
	maxClients = hintsapi.Option[int]{
		Name: "MaxClients", Default: 100_000, Check: hintsapi.Between(1, 1_000_000_000),
		Help: "Clients whose last accesses are kept. The one silent longest is forgotten first.",
	}
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "dg",
	Summary: "Dependency graph: hints the objects that often follow this one within a few accesses.",
	Options: []hintsapi.Declared{window, threshold, refresh, maxURLs, maxArcs, maxClients},
	New:     func() hintsapi.Predictor { return &graph{} },
}

type graph struct {
	window, maxArcs int
	threshold       float64
	alwaysCurrent   bool

	nodes  *simplelru.LRU[string, *node]
	visits *simplelru.LRU[string, *visit]
	// stale holds the nodes whose counts have changed since their hints were made.
	stale map[*node]struct{}
}

// visit is a client's last accesses, oldest first.
type visit struct {
	recent []string
	last   time.Time
}

func (g *graph) PrefetchInit(_ context.Context, env hintsapi.Env) (err error) {
	g.window, g.maxArcs, g.threshold = window.Get(env), maxArcs.Get(env), threshold.Get(env)
	g.stale = map[*node]struct{}{}
	forget := func(_ string, n *node) { delete(g.stale, n) }
	if g.nodes, err = simplelru.NewLRU(maxURLs.Get(env), forget); err != nil {
		return err
	}
	if g.visits, err = simplelru.NewLRU[string, *visit](maxClients.Get(env), nil); err != nil {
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

	v := g.visit(x)
	for _, url := range slices.Backward(v.recent) {
		if url == to.url {
			break // what came before has been credited for that earlier access
		}
		if from, ok := g.nodes.Peek(url); ok {
			from.credit(to.url, g.maxArcs)
			g.changed(from)
		}
	}
	if len(v.recent) == g.window {
		v.recent = slices.Delete(v.recent, 0, 1)
	}
	v.recent = append(v.recent, to.url)
}

func (g *graph) node(url string) *node {
	n, ok := g.nodes.Get(url)
	if !ok {
		n = &node{url: url}
		g.nodes.Add(url, n)
	}
	return n
}

// visit returns the visit that x belongs to, which may be a new one.
func (g *graph) visit(x *hintsapi.Exchange) *visit {
	v, ok := g.visits.Get(x.Client)
	if !ok || x.Time.Sub(v.last) > hintsapi.VisitGap {
		v = &visit{}
		g.visits.Add(x.Client, v)
	}
	v.last = x.Time
	return v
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
