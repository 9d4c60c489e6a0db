package metrics

import (
	"maps"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Values of Group.By.
const (
	ByKind        = "kind"
	ByProfile     = "profile"
	ByVisitLength = "visit_length"
)

// groups has the sums of each group. One that has had no event is nil.
type groups struct {
	pages, subresources *groupSums
	byProfile           map[string]*groupSums
	byVisitLength       [len(visitLengths)]*groupSums
}

type groupSums struct {
	times
	requests, hits, prefetched int
	bytes                      int64
}

var visitLengths = [...]struct {
	minPages int
	name     string
}{{1, "1"}, {2, "2-5"}, {6, "6-10"}, {11, "11-20"}, {21, "21+"}}

func (g *groups) add(e *runlog.Event) {
	switch {
	case e.Type == runlog.TypePage: // its time covers its subresources too, so it belongs to neither kind
	case e.Subresource:
		ensure(&g.subresources).count(e)
	default:
		ensure(&g.pages).count(e)
	}
	if e.Profile != "" {
		entry(&g.byProfile, e.Profile).count(e)
	}
	for i := len(visitLengths) - 1; i >= 0; i-- {
		if e.VisitPages >= visitLengths[i].minPages {
			ensure(&g.byVisitLength[i]).count(e)
			break
		}
	}
}

func ensure(sums **groupSums) *groupSums {
	if *sums == nil {
		*sums = new(groupSums)
	}
	return *sums
}

func (g *groupSums) count(e *runlog.Event) {
	g.times.count(e)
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

// list returns each group's figures, compared with the same group of base.
func (g *groups) list(base *groups) []Group {
	list := []Group{}
	add := func(by, name string, sums, before *groupSums) {
		if sums != nil {
			list = append(list, sums.figures(by, name, before))
		}
	}
	add(ByKind, "pages", g.pages, base.pages)
	add(ByKind, "parts", g.subresources, base.subresources)
	for _, name := range slices.Sorted(maps.Keys(g.byProfile)) {
		add(ByProfile, name, g.byProfile[name], base.byProfile[name])
	}
	for i, length := range visitLengths {
		add(ByVisitLength, length.name, g.byVisitLength[i], base.byVisitLength[i])
	}
	return list
}

// figures returns a group's figures. before is the same group of the baseline, or nil.
func (g *groupSums) figures(by, name string, before *groupSums) Group {
	group := Group{
		By: by, Name: name, UserRequests: g.requests, ResponseMean: g.responses.mean(), PageMean: g.pages.mean(),
		Precision: Ratio(g.hits, g.prefetched), Recall: Ratio(g.hits, g.requests),
	}
	if before != nil {
		group.LatencySaved = saved(group.ResponseMean, before.responses.mean())
		group.PageLatencySaved = saved(group.PageMean, before.pages.mean())
		group.TrafficIncrease = Ratio(g.bytes-before.bytes, before.bytes)
	}
	return group
}
