package metrics

import (
	"maps"
	"math"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// coverages counts, for each class of visits, how many have each coverage.
type coverages [classes + 1]map[float64]int

func (c *coverages) add(visit runlog.Visit, coverage float64) {
	counts := &c[classOf(visit)]
	if *counts == nil {
		*counts = map[float64]int{}
	}
	(*counts)[coverage]++
}

// visitCoverage describes the coverages of some visits.
type visitCoverage struct {
	visits   int
	mean, sd *float64
}

// coverageOf adds the visits one by one in order of coverage, so that rounding depends on nothing else.
func coverageOf(classes ...map[float64]int) (c visitCoverage) {
	counts := map[float64]int{}
	for _, class := range classes {
		for coverage, count := range class {
			counts[coverage] += count
			c.visits += count
		}
	}
	ascending := slices.Sorted(maps.Keys(counts))
	sumOf := func(term func(coverage float64) float64) (sum float64) {
		for _, coverage := range ascending {
			value := term(coverage)
			for range counts[coverage] {
				sum += value
			}
		}
		return sum
	}
	c.mean = Ratio(sumOf(func(x float64) float64 { return x }), float64(c.visits))
	if c.visits >= 2 {
		squares := sumOf(func(x float64) float64 { return float64((x - *c.mean) * (x - *c.mean)) })
		c.sd = new(math.Sqrt(squares / float64(c.visits-1)))
	}
	return c
}
