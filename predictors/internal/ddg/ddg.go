// Package ddg is the double dependency graph, after the published description
// of Domenech, Gil, Sahuquillo and Pont.
package ddg

import (
	"context"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

var window = option.New("Window", 2, hintsapi.Between(1, 100), "How many later pages count as following a page.")

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "ddg",
	Summary: "Double dependency graph: hints the pages that often follow this one, and then their subresources.",
	Options: []hintsapi.Declared{
		window, counts.PageThreshold, counts.SubresourceThreshold, option.MaxURLs, option.MaxArcs, option.MaxClients,
	},
	New: func() hintsapi.Predictor { return &graph{} },
}

type graph struct {
	counts.PageGraph
	window int
	visits counts.Visits[visit]
}

type visit struct {
	recent counts.Window[*counts.Page]
	// page is the latest, and credited has the subresources that this view has counted.
	page     *counts.Page
	credited map[string]bool
}

func (g *graph) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	g.PageGraph, g.window, g.visits = counts.NewPageGraph(env), window.Get(env), counts.NewVisits[visit](env)
	return nil
}

func (g *graph) UpdateStats(x *hintsapi.Exchange) {
	if !x.IsAccess() {
		return
	}
	v := g.visits.Of(x)
	if x.Part {
		if v.page != nil && !v.credited[x.URL] && len(v.credited) < g.MaxArcs {
			v.credited[x.URL] = true
			v.page.Subresources.Credit(x.URL, g.MaxArcs)
		}
		return
	}
	for from := range v.recent.Uncredited(x.URL) {
		from.Next.Credit(x.URL, g.MaxArcs)
	}
	v.page, v.credited = g.GetOrAdd(x.URL), map[string]bool{}
	v.page.Views++
	v.recent.Push(x.URL, v.page, g.window)
}
