// Package dg is the dependency graph predictor of Padmanabhan and Mogul, as
// section 4 of Domenech et al. describes it.
package dg

import (
	"context"
	"encoding/json"
	"slices"
	"time"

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

	nodes  counts.Table[node]
	visits counts.Visits[counts.Window[*node]]
	// stale holds the nodes whose counts have changed since their hints were made.
	stale []*node
}

// node is an object and what followed it.
type node struct {
	Accesses int         `json:"accesses"`
	Arcs     counts.Arcs `json:"arcs,omitempty"`
	hints    []hintsapi.Hint
	stale    bool
	// forgottenAs is the URL of a node that has left the model.
	forgottenAs string
}

func (n *node) weigh(threshold float64) {
	n.hints = n.Arcs.AppendHints(n.hints[:0], n.Accesses, threshold)
}

func (g *graph) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.02}
}

func (g *graph) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	g.window, g.maxArcs, g.threshold = window.Get(env), counts.MaxArcs.Get(env), threshold.Get(env)
	g.nodes = counts.NewTable(counts.MaxURLs.Get(env), g.forget)
	g.visits = counts.NewVisits[counts.Window[*node]](env)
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
	to := g.nodes.Of(x.URL)
	to.Accesses++
	g.changed(to)

	recent := g.visits.Of(x)
	for from := range recent.Uncredited(x.URL) {
		if from.forgottenAs != "" {
			from, _ = g.nodes.Peek(from.forgottenAs)
		}
		if from != nil {
			from.Arcs.Credit(x.URL, g.maxArcs)
			g.changed(from)
		}
	}
	recent.Push(x.URL, to, g.window)
}

func (g *graph) ModelSize() int { return g.nodes.Len() }

func (g *graph) SaveState() (json.RawMessage, error) { return g.nodes.SaveState() }

func (g *graph) LoadState(state json.RawMessage) error {
	err := g.nodes.LoadState(state)
	for _, n := range g.nodes.Values() {
		n.weigh(g.threshold)
	}
	return err
}

func (g *graph) forget(url string, n *node) {
	*n = node{forgottenAs: url}
	if len(g.stale) > 2*g.nodes.Len() {
		g.stale = slices.DeleteFunc(g.stale, func(n *node) bool { return !n.stale })
	}
}

func (g *graph) changed(n *node) {
	if !g.alwaysCurrent && !n.stale {
		n.stale, g.stale = true, append(g.stale, n)
	}
}

func (g *graph) refresh(time.Time) {
	for _, n := range g.stale {
		n.weigh(g.threshold)
		n.stale = false
	}
	clear(g.stale)
	g.stale = g.stale[:0]
}
