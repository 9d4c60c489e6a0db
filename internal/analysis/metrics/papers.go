package metrics

import (
	"fmt"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Papers is a run or a hop in the terms of the papers on semantic, neuron and words.
type Papers struct {
	Coverage
	// HitRatio and WasteRatio are Ibrahim and Xu's.
	HitRatio   *float64 `json:"hit_ratio"`
	WasteRatio *float64 `json:"waste_ratio"`
	// HitRate and PrefetchesPerPage are those of El-Saddik et al.
	HitRate           *float64 `json:"hit_rate"`
	PrefetchesPerPage *float64 `json:"prefetches_per_page"`
	// ByVisitLength is empty for a hop, which knows no visits.
	ByVisitLength []VisitCoverage `json:"by_visit_length"`
}

// Coverage is Pons's three figures.
type Coverage struct {
	Coverage    *float64 `json:"coverage"`
	Accuracy    *float64 `json:"accuracy"`
	HitIncrease *float64 `json:"hit_increase"`
}

// VisitCoverage is that of the visits of some length.
type VisitCoverage struct {
	// Name is a range of pages, such as "11-20".
	Name string `json:"name"`
	Coverage
}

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

// count takes the type of event that is a prefetch at this place.
func (p *paperSums) count(e *runlog.Event, prefetch runlog.Type) {
	if e.Type != runlog.TypeUser && e.Type != prefetch {
		return
	}
	if p.all.count(e); !e.Subresource {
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
	if s.requests++; e.Outcome == runlog.CacheHit {
		s.cacheHits++
	} else if isPrefetchHit(e) {
		s.prefetchHits++
	}
}

func (s hitSums) hitRate() *float64 { return Ratio(s.cacheHits+s.prefetchHits, s.requests) }

// coverage takes the zero value for no baseline.
func (s hitSums) coverage(base hitSums) Coverage {
	// Each run's hits are scaled to the other's requests, since a hop's may differ.
	now, before := int64(s.cacheHits+s.prefetchHits)*int64(base.requests), int64(base.cacheHits+base.prefetchHits)*int64(s.requests)
	return Coverage{Coverage: s.hitRate(), Accuracy: Ratio(s.prefetchHits, s.arrived), HitIncrease: Ratio(now-before, before)}
}

func (p *paperSums) figures(base paperSums) Papers {
	f := Papers{
		Coverage: p.all.coverage(base.all), HitRatio: Ratio(p.pages.prefetchHits, p.pages.requests),
		WasteRatio: Ratio(p.pages.arrived-p.pages.prefetchHits, p.pages.arrived), HitRate: p.pages.hitRate(),
		PrefetchesPerPage: Ratio(p.pages.arrived, p.pages.requests), ByVisitLength: []VisitCoverage{},
	}
	for i, sums := range p.byLength {
		name := fmt.Sprintf("%d-%d", i*classWidth+1, (i+1)*classWidth)
		if i == classes {
			name = fmt.Sprintf("%d+", i*classWidth+1)
		}
		if sums.requests > 0 {
			f.ByVisitLength = append(f.ByVisitLength, VisitCoverage{name, sums.coverage(base.byLength[i])})
		}
	}
	return f
}
