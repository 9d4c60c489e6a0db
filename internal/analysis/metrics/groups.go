package metrics

import (
	"maps"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// The ways in which a run is divided.
const (
	ByKind        = "kind"
	ByProfile     = "profile"
	ByVisitLength = "visit_length"
)

// Group is the figures of one share of a run.
type Group struct {
	By   string `json:"by"`
	Name string `json:"name"`

	UserRequests     int      `json:"user_requests"`
	ResponseMean     *float64 `json:"response_ms_mean"`
	PageMean         *float64 `json:"page_ms_mean"`
	Precision        *float64 `json:"precision"`
	Recall           *float64 `json:"recall"`
	LatencySaved     *float64 `json:"latency_saved"`
	PageLatencySaved *float64 `json:"page_latency_saved"`
	TrafficIncrease  *float64 `json:"traffic_increase"`
}

// groups has the sums of each group. One that has had no event is nil.
type groups struct {
	pages, parts  *groupSums
	byProfile     map[string]*groupSums
	byVisitLength [len(visitLengths)]*groupSums
}

type groupSums struct {
	times
	requests, hits, prefetched int
	bytes                      int64
}

var visitLengths = [...]struct {
	least int
	name  string
}{{1, "1"}, {2, "2-5"}, {6, "6-10"}, {11, "11-20"}, {21, "21+"}}

func (g *groups) add(e *runlog.Event) {
	switch {
	case e.Type == runlog.TypePage: // its time covers its parts too, so it belongs to neither kind
	case e.Subresource:
		made(&g.parts).count(e)
	default:
		made(&g.pages).count(e)
	}
	if e.Profile != "" {
		entry(&g.byProfile, e.Profile).count(e)
	}
	for i := len(visitLengths) - 1; i >= 0; i-- {
		if e.VisitPages >= visitLengths[i].least {
			made(&g.byVisitLength[i]).count(e)
			break
		}
	}
}

func made(sums **groupSums) *groupSums {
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
		if g.requests++; isPrefetchHit(e) {
			g.hits++
		}
	}
}

// list sets each group against the same one of base.
func (g *groups) list(base *groups) []Group {
	list := []Group{}
	add := func(by, name string, sums, before *groupSums) {
		if sums != nil {
			list = append(list, sums.against(before, Group{By: by, Name: name}))
		}
	}
	add(ByKind, "pages", g.pages, base.pages)
	add(ByKind, "parts", g.parts, base.parts)
	for _, name := range slices.Sorted(maps.Keys(g.byProfile)) {
		add(ByProfile, name, g.byProfile[name], base.byProfile[name])
	}
	for i, length := range visitLengths {
		add(ByVisitLength, length.name, g.byVisitLength[i], base.byVisitLength[i])
	}
	return list
}

// against fills in a group's figures. before may be nil.
func (g *groupSums) against(before *groupSums, group Group) Group {
	group.UserRequests, group.ResponseMean, group.PageMean = g.requests, g.responses.mean(), g.pages.mean()
	group.Precision, group.Recall = Ratio(g.hits, g.prefetched), Ratio(g.hits, g.requests)
	if before != nil {
		group.LatencySaved, group.PageLatencySaved = saved(group.ResponseMean, before.responses.mean()), saved(group.PageMean, before.pages.mean())
		group.TrafficIncrease = Ratio(g.bytes-before.bytes, before.bytes)
	}
	return group
}
