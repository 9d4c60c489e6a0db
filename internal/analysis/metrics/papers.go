package metrics

import (
	"fmt"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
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
	// bytes are those of the user requests.
	bytes       int64
	navigations total
	// coverage is set once every event is in. A proxy has none, since it is not told of visits.
	coverage visitCoverage
}

// count adds an event. prefetch is the type that this place's own prefetches have.
func (p *paperSums) count(e *runlog.Event, prefetch runlog.Type) {
	if e.Type != runlog.TypeUser && e.Type != runlog.TypePage && e.Type != prefetch {
		return
	}
	p.all.count(e)
	if !e.Subresource {
		p.pages.count(e)
	}
	if e.VisitPages > 0 {
		p.byLength[classOf(e.Visit)].count(e)
	}
}

func (p *paperSums) setCoverages(byClass coverages) {
	p.all.coverage = coverageOf(byClass[:]...)
	for i, class := range byClass {
		p.byLength[i].coverage = coverageOf(class)
	}
}

func classOf(visit runlog.Visit) int { return min((visit.VisitPages-1)/classWidth, classes) }

func (s *hitSums) count(e *runlog.Event) {
	switch {
	case e.Type == runlog.TypeUser:
		s.countUser(e)
	case e.Outcome != runlog.Fetched:
	case e.Type != runlog.TypePage:
		s.arrived++
	case e.Kind == kinds.Navigation:
		s.navigations.add(total{e.Elapsed, 1})
	}
}

func (s *hitSums) countUser(e *runlog.Event) {
	s.requests++
	s.bytes += e.Bytes
	if e.Outcome == runlog.CacheHit {
		s.cacheHits++
	} else if e.IsPrefetchHit() {
		s.prefetchHits++
	}
}

func (s hitSums) hitRate() *float64 { return Ratio(s.cacheHits+s.prefetchHits, s.requests) }

// pons returns Pons's figures. With no baseline, base is the zero value.
func (s hitSums) pons(base hitSums) results.Pons {
	// Each run's hits are scaled to the other's requests, since a proxy's may differ.
	now := int64(s.cacheHits+s.prefetchHits) * int64(base.requests)
	before := int64(base.cacheHits+base.prefetchHits) * int64(s.requests)
	f := results.Pons{
		Coverage: s.hitRate(), Accuracy: Ratio(s.prefetchHits, s.arrived), HitIncrease: Ratio(now-before, before),
		Visits: s.coverage.visits, VisitCoverageMean: s.coverage.mean, VisitCoverageSD: s.coverage.sd,
	}
	visits := int64(f.Visits)
	f.VisitBytes = Ratio(s.bytes, visits)
	if base.requests > 0 {
		f.VisitBytesSaved = Ratio(base.bytes-s.bytes, visits)
	}
	if waited := s.navigations; waited.count > 0 {
		f.VisitSeconds = Ratio(waited.sum.Float()/1000, float64(visits))
		if base.navigations.count == waited.count {
			f.VisitSecondsSaved = Ratio((base.navigations.sum-waited.sum).Float()/1000, float64(visits))
		}
	}
	return f
}

func (p *paperSums) figures(base paperSums) results.Papers {
	f := results.Papers{
		Pons:       p.all.pons(base.all),
		HitRatio:   Ratio(p.pages.prefetchHits, p.pages.requests),
		WasteRatio: Ratio(p.pages.arrived-p.pages.prefetchHits, p.pages.arrived), HitRate: p.pages.hitRate(),
		PrefetchesPerPage: Ratio(p.pages.arrived, p.pages.requests), ByVisitLength: []results.VisitClass{},
	}
	for i, sums := range p.byLength {
		name := fmt.Sprintf("%d-%d", i*classWidth+1, (i+1)*classWidth)
		if i == classes {
			name = fmt.Sprintf("%d+", i*classWidth+1)
		}
		if sums.requests > 0 {
			class := results.VisitClass{Name: name, Pons: sums.pons(base.byLength[i])}
			f.ByVisitLength = append(f.ByVisitLength, class)
		}
	}
	return f
}
