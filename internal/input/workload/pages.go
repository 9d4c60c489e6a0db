package workload

import (
	"iter"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// visit is the requests of one visit, as indexes into all.
type visit struct {
	all     []trace.Request
	indexes []int32
}

// visits splits the requests of one client at each pause longer than hintsapi.VisitGap. Background
// requests and downloads do not end a pause between other requests, so a poll joins no two visits.
func (p *pageGrouper) visits(all []trace.Request, indexes []int32) iter.Seq[visit] {
	return func(yield func(visit) bool) {
		// active is the latest request of the visit that is neither.
		var previous, active *trace.Request
		from := 0
		for n, i := range indexes {
			r := &all[i]
			isActive := p.ignoresKinds || !r.Kind.IsTrafficOnly()
			if isActive && active != nil {
				previous = active
			}
			if previous != nil && r.Start-previous.Start > hintsapi.VisitGap {
				if !yield(visit{all, indexes[from:n]}) {
					return
				}
				from, active = n, nil
			}
			previous = r
			if isActive {
				active = r
			}
		}
		yield(visit{all, indexes[from:]})
	}
}

// Shape counts what a whole trace holds, before any of it is set aside or retimed.
type Shape struct {
	Visits, OnePageVisits int
	// LoneSubresources counts the pages that are really a subresource with no page.
	Pages, LoneSubresources int
	// Clicks counts the navigations that are not the first of their visit.
	Clicks, VisitsWithClicks int
	// SeenOnce and Unsized count objects, and WithReferer requests.
	SeenOnce, Unsized, WithReferer int
}

// ShapeOf returns the Shape of a trace, grouping visits and pages as Build does.
func ShapeOf(t *trace.Trace, maxGap time.Duration) Shape {
	users := usersOf(t.Requests, t.Clients)
	var s, rest Shape
	var other sync.WaitGroup
	other.Go(func() { rest.countVisits(t, users[len(users)/2:], maxGap) })
	s.countVisits(t, users[:len(users)/2], maxGap)
	s.countObjects(t)
	other.Wait()
	s.Visits, s.OnePageVisits = s.Visits+rest.Visits, s.OnePageVisits+rest.OnePageVisits
	s.Pages, s.LoneSubresources = s.Pages+rest.Pages, s.LoneSubresources+rest.LoneSubresources
	s.Clicks, s.VisitsWithClicks = s.Clicks+rest.Clicks, s.VisitsWithClicks+rest.VisitsWithClicks
	return s
}

func (s *Shape) countVisits(t *trace.Trace, users []User, maxGap time.Duration) {
	p := pageGrouper{objects: t.Objects}
	for _, user := range users {
		for v := range p.visits(t.Requests, user.logged) {
			pages := p.group(v, maxGap)
			s.Visits, s.Pages = s.Visits+1, s.Pages+len(pages)
			if len(pages) == 1 {
				s.OnePageVisits++
			}
			navigations := 0
			for _, page := range pages {
				if page.kind == kinds.Subresource {
					s.LoneSubresources++
				}
				if page.kind == kinds.Navigation {
					navigations++
				}
			}
			if navigations > 1 {
				s.Clicks, s.VisitsWithClicks = s.Clicks+navigations-1, s.VisitsWithClicks+1
			}
		}
	}
}

func (s *Shape) countObjects(t *trace.Trace) {
	seen := make([]int, len(t.Objects))
	for _, r := range t.Requests {
		seen[r.Object.Number]++
		if r.Referer != "" {
			s.WithReferer++
		}
	}
	for _, object := range t.Objects {
		if seen[object.Number] == 1 {
			s.SeenOnce++
		}
		if object.Size == 0 {
			s.Unsized++
		}
	}
}
