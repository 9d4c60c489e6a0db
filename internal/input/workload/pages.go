package workload

import (
	"iter"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// firstVisit returns the first visit among one client's requests. It is valid until the next call.
func (p *pageGrouper) firstVisit(logged trace.Requests) []trace.Request {
	const usual = 64
	for n := usual; ; n *= 2 {
		requests := p.buffer.Load(logged.Slice(0, min(n, logged.Len())))
		if end := p.visitEnd(requests); end < len(requests) || end == logged.Len() {
			return requests[:end]
		}
	}
}

// visitEnd returns the index of the first request after a pause longer than hintsapi.VisitGap. Background
// requests and downloads do not end a pause between other requests, so a poll joins no two visits.
func (p *pageGrouper) visitEnd(requests []trace.Request) int {
	// active is the latest request of the visit that is neither.
	var previous, active *trace.Request
	for i := range requests {
		r := &requests[i]
		isActive := p.ignoresKinds || !r.Kind.IsTrafficOnly()
		if isActive && active != nil {
			previous = active
		}
		if previous != nil && r.Start-previous.Start > hintsapi.VisitGap {
			return i
		}
		previous = r
		if isActive {
			active = r
		}
	}
	return len(requests)
}

// visits yields the visits of the clients from one index up to another. Each is valid until the next.
func (p *pageGrouper) visits(clients *trace.ByClient, from, to int) iter.Seq[[]trace.Request] {
	return func(yield func([]trace.Request) bool) {
		for n := from; n < to; n++ {
			for logged := clients.Of(n); logged.Len() > 0; {
				v := p.firstVisit(logged)
				if !yield(v) {
					return
				}
				logged = logged.Slice(len(v), logged.Len())
			}
		}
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
	var s, rest Shape
	var other sync.WaitGroup
	other.Go(func() { s.countObjects(t) })
	clients := t.Requests.ByClient()
	defer clients.Close()
	other.Go(func() { rest.countVisits(t, clients, clients.Len()/2, clients.Len(), maxGap) })
	s.countVisits(t, clients, 0, clients.Len()/2, maxGap)
	other.Wait()
	s.Visits, s.OnePageVisits = s.Visits+rest.Visits, s.OnePageVisits+rest.OnePageVisits
	s.Pages, s.LoneSubresources = s.Pages+rest.Pages, s.LoneSubresources+rest.LoneSubresources
	s.Clicks, s.VisitsWithClicks = s.Clicks+rest.Clicks, s.VisitsWithClicks+rest.VisitsWithClicks
	return s
}

func (s *Shape) countVisits(t *trace.Trace, clients *trace.ByClient, from, to int, maxGap time.Duration) {
	p := pageGrouper{objects: t.Objects}
	for v := range p.visits(clients, from, to) {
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

func (s *Shape) countObjects(t *trace.Trace) {
	seen := make([]int, len(t.Objects))
	for r := range t.Requests.All {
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
