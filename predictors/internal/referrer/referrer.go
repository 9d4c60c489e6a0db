// Package referrer is the referrer graph, after the published description of
// de la Ossa, Pont, Sahuquillo and Gil.
package referrer

import (
	"context"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

var hosts = option.New("Hosts", "", nil,
	"The site's own host names, with commas between them. If it is empty, they are inferred.")

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "referrer",
	Summary: "Referrer graph: as ddg, with arcs from the page that each request names. Needs Referer.",
	Options: []hintsapi.Declared{
		counts.PageThreshold, counts.SubresourceThreshold, hosts, option.MaxURLs, option.MaxArcs, option.MaxClients,
	},
	New: func() hintsapi.Predictor { return &graph{} },
}

// recentPages is how many of a client's fetches are kept, to infer the site's hosts.
const recentPages = 16

type graph struct {
	counts.PageGraph
	// The site's own hosts are given by the option, or else inferred from what clients have fetched.
	given    []string
	inferred weburl.SiteHosts
	fetched  counts.Visits[[]string]
}

func (g *graph) Needs() hintsapi.Needs { return hintsapi.Needs{Referer: true} }

func (g *graph) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	g.PageGraph = counts.NewPageGraph(env)
	g.given = strings.Fields(strings.ToLower(strings.ReplaceAll(hosts.Get(env), ",", " ")))
	g.inferred, g.fetched = weburl.NewSiteHosts(), counts.NewVisits[[]string](env)
	return nil
}

func (g *graph) UpdateStats(x *hintsapi.Exchange) {
	if !x.Successful() {
		return
	}
	defer g.noteFetch(x)
	if !x.IsAccess() {
		return
	}
	referer := g.refererPage(x)
	if from, known := g.Peek(referer); known && x.Part {
		from.Subresources.Credit(x.URL, g.MaxArcs)
	} else if known && referer != x.URL {
		from.Next.Credit(x.URL, g.MaxArcs)
	}
	if !x.Part {
		g.GetOrAdd(x.URL).Views++
	}
}

func (g *graph) noteFetch(x *hintsapi.Exchange) {
	if !x.Part && len(g.given) == 0 {
		pages := g.fetched.Of(x)
		*pages = container.AppendBounded(*pages, x.URL, recentPages)
	}
}

// refererPage returns the Referer in the form of Exchange.URL, or "" if it is on another site.
func (g *graph) refererPage(x *hintsapi.Exchange) string {
	referer, _ := weburl.Canonical(x.Referer)
	host, path := weburl.Split(referer)
	if urlHost, _ := weburl.Split(x.URL); urlHost != "" || host == "" {
		return referer
	}
	own := slices.Contains(g.given, host)
	if len(g.given) == 0 {
		fetchedHere := slices.Contains(g.fetched.Peek(x), path)
		own = g.inferred.IsOwn(host, fetchedHere)
		g.inferred.Record(host, fetchedHere)
	}
	if own {
		return path
	}
	return ""
}
