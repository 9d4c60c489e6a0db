package report

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

func paperFigures(p metrics.Papers) []figure {
	return []figure{
		share("papers.hit_rate", "Hit rate (MOPER)", p.HitRate),
		{name: "papers.prefetches_per_page", label: "Prefetches a page (MOPER)", unit: factor, value: p.PrefetchesPerPage},
		share("papers.hit_ratio", "Hit ratio (Ibrahim)", p.HitRatio),
		share("papers.waste_ratio", "Waste ratio (Ibrahim)", p.WasteRatio),
		share("papers.coverage", "Coverage (Pons)", p.Coverage.Coverage),
		share("papers.accuracy", "Accuracy (Pons)", p.Accuracy),
		share("papers.hit_increase", "Hit increase (Pons)", p.HitIncrease),
	}
}

// visitClasses names those that any run has, the shortest first.
func visitClasses(runs []*metrics.Run) (names []string) {
	for _, run := range runs {
		for _, class := range run.Papers.ByVisitLength {
			names = append(names, class.Name)
		}
	}
	slices.Sort(names) // "1-10" sorts before "11-20"
	return slices.Compact(names)
}

func coverageOf(run *metrics.Run, class string) metrics.Coverage {
	if i := slices.IndexFunc(run.Papers.ByVisitLength, func(c metrics.VisitCoverage) bool { return c.Name == class }); i >= 0 {
		return run.Papers.ByVisitLength[i].Coverage
	}
	return metrics.Coverage{}
}

// hitIncreaseRows is Pons's Table 4.
func hitIncreaseRows(runs []*metrics.Run) (rows [][]string) {
	for _, class := range visitClasses(runs) {
		rows = append(rows, across(runs, "  visits of "+class+" pages", func(run *metrics.Run) string {
			return percent.format(coverageOf(run, class).HitIncrease)
		}))
	}
	return rows
}
