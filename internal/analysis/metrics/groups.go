package metrics

import (
	"cmp"
	"maps"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// Values of Group.By.
const (
	ByKind        = "kind"
	ByProfile     = "profile"
	ByVisitLength = "visit_length"
)

type groups struct {
	pages, subresources groupSums
	byProfile           map[string]*groupSums
	byVisitLength       [len(visitLengths)]groupSums
}

type groupSums struct {
	times
	events, requests, hits, prefetched int
	bytes                              int64
}

var visitLengths = [...]struct {
	minPages int
	name     string
}{{1, "1"}, {2, "2-5"}, {6, "6-10"}, {11, "11-20"}, {21, "21+"}}

func (g *groups) add(e *runlog.Event) {
	switch {
	case e.Type == runlog.TypePage: // its time covers its subresources too, so it belongs to neither kind
	case e.Subresource:
		g.subresources.count(e)
	default:
		g.pages.count(e)
	}
	if e.Profile != "" {
		entry(&g.byProfile, e.Profile).count(e)
	}
	for i := len(visitLengths) - 1; i >= 0; i-- {
		if e.VisitPages >= visitLengths[i].minPages {
			g.byVisitLength[i].count(e)
			break
		}
	}
}

func (g *groupSums) count(e *runlog.Event) {
	g.times.count(e)
	g.events++
	g.bytes += e.Bytes
	switch e.Type {
	case runlog.TypePrefetch:
		g.prefetched++
	case runlog.TypeUser:
		g.requests++
		if isPrefetchHit(e) {
			g.hits++
		}
	}
}

// list returns the figures of each group that had an event. With no baseline, base is the zero value.
func (g *groups) list(base groups) []results.Group {
	list := []results.Group{}
	add := func(by, name string, sums, before groupSums) {
		if sums.events > 0 {
			list = append(list, sums.figures(by, name, before))
		}
	}
	add(ByKind, "pages", g.pages, base.pages)
	add(ByKind, "parts", g.subresources, base.subresources)
	for _, name := range slices.Sorted(maps.Keys(g.byProfile)) {
		add(ByProfile, name, *g.byProfile[name], *cmp.Or(base.byProfile[name], &groupSums{}))
	}
	for i, length := range visitLengths {
		add(ByVisitLength, length.name, g.byVisitLength[i], base.byVisitLength[i])
	}
	return list
}

// figures returns a group's figures. before is the same group of the baseline.
func (g *groupSums) figures(by, name string, before groupSums) results.Group {
	return results.Group{
		By: by, Name: name, UserRequests: g.requests, ResponseMean: g.responses.mean(), PageMean: g.pages.mean(),
		Precision: Ratio(g.hits, g.prefetched), Recall: Ratio(g.hits, g.requests),
		LatencySaved:     saved(g.responses.mean(), before.responses.mean()),
		PageLatencySaved: saved(g.pages.mean(), before.pages.mean()),
		TrafficIncrease:  Ratio(g.bytes-before.bytes, before.bytes),
	}
}
