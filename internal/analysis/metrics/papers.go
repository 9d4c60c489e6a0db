package metrics

import (
	"fmt"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// Pons puts visits into classes of ten pages, and leaves out those past the fifth.
const classWidth, classes = 10, 5

type paperSums struct {
	all, pages hitSums
	byLength   [classes + 1]hitSums
}

type hitSums struct {
	requests, cacheHits, prefetchHits int
	// arrived counts the prefetches that were neither aborted nor failed.
	arrived int
}

// count adds an event. prefetch is the type that this place's own prefetches have.
func (p *paperSums) count(e *runlog.Event, prefetch runlog.Type) {
	if e.Type != runlog.TypeUser && e.Type != prefetch {
		return
	}
	p.all.count(e)
	if !e.Subresource {
		p.pages.count(e)
	}
	if e.VisitPages > 0 {
		p.byLength[min((e.VisitPages-1)/classWidth, classes)].count(e)
	}
}

func (s *hitSums) count(e *runlog.Event) {
	if e.Type != runlog.TypeUser {
		if e.Outcome == runlog.Fetched {
			s.arrived++
		}
		return
	}
	s.requests++
	if e.Outcome == runlog.CacheHit {
		s.cacheHits++
	} else if isPrefetchHit(e) {
		s.prefetchHits++
	}
}

func (s hitSums) hitRate() *float64 { return Ratio(s.cacheHits+s.prefetchHits, s.requests) }

// pons returns Pons's figures. With no baseline, base is the zero value.
func (s hitSums) pons(base hitSums) results.Pons {
	// Each run's hits are scaled to the other's requests, since a proxy's may differ.
	now := int64(s.cacheHits+s.prefetchHits) * int64(base.requests)
	before := int64(base.cacheHits+base.prefetchHits) * int64(s.requests)
	accuracy := Ratio(s.prefetchHits, s.arrived)
	return results.Pons{Coverage: s.hitRate(), Accuracy: accuracy, HitIncrease: Ratio(now-before, before)}
}

func (p *paperSums) figures(base paperSums) results.Papers {
	f := results.Papers{
		Pons: p.all.pons(base.all), HitRatio: Ratio(p.pages.prefetchHits, p.pages.requests),
		WasteRatio: Ratio(p.pages.arrived-p.pages.prefetchHits, p.pages.arrived), HitRate: p.pages.hitRate(),
		PrefetchesPerPage: Ratio(p.pages.arrived, p.pages.requests), ByVisitLength: []results.VisitClass{},
	}
	for i, sums := range p.byLength {
		name := fmt.Sprintf("%d-%d", i*classWidth+1, (i+1)*classWidth)
		if i == classes {
			name = fmt.Sprintf("%d+", i*classWidth+1)
		}
		if sums.requests > 0 {
			f.ByVisitLength = append(f.ByVisitLength, results.VisitClass{Name: name, Pons: sums.pons(base.byLength[i])})
		}
	}
	return f
}
