package ranking

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/results"
)

// Measure is a time of which a saving is a fraction.
type Measure struct {
	// Name is as in "page time", and each is what has one such time.
	Name, each string
	// saving is the JSON name of the fraction saved.
	saving   string
	mean     func(*results.Run) *float64
	interval func(metrics.Intervals) *results.Interval
}

// The measures.
var (
	NavigationTime = &Measure{
		Name: "navigation time", each: "navigation", saving: "navigation_latency_saved",
		mean:     func(r *results.Run) *float64 { return r.NavigationMean },
		interval: func(i metrics.Intervals) *results.Interval { return i.Navigations },
	}
	pageTime = &Measure{
		Name: "page time", each: "page", saving: "page_latency_saved",
		mean:     func(r *results.Run) *float64 { return r.PageMean },
		interval: func(i metrics.Intervals) *results.Interval { return i.Pages },
	}
	responseTime = &Measure{
		Name: "response time", each: "request", saving: "latency_saved",
		mean:     func(r *results.Run) *float64 { return r.ResponseMean },
		interval: func(i metrics.Intervals) *results.Interval { return i.Responses },
	}
)

// MeasureOf returns the time that a run's [results.Run.Saving] is a fraction of.
func MeasureOf(run *results.Run) *Measure {
	switch {
	case run.SavingMetric == responseTime.saving, !hasPageTimes(run):
		return responseTime
	case run.SavingMetric == pageTime.saving, run.Navigations == nil:
		return pageTime
	}
	return NavigationTime
}

// SetMeasures gives the runs that share a baseline one measure: the time that rankBy is a figure of, or else
// the first of navigation, page and response time in which all can be compared. Baselines must be among runs.
func SetMeasures(runs []*results.Run, rankBy string) {
	for _, base := range runs {
		if base.Baseline != "" {
			continue
		}
		rivals := slices.DeleteFunc(slices.Clone(runs), func(r *results.Run) bool { return r.Baseline != base.Name })
		measure := metricNamed(rankBy).measure
		if measure == nil {
			measure = defaultMeasure(base, rivals)
		}
		for _, run := range append(rivals, base) {
			run.SavingMetric = measure.saving
		}
	}
}

func defaultMeasure(base *results.Run, runs []*results.Run) *Measure {
	comparedByPagesOnly := func(run *results.Run) bool {
		lacksSaving := base.NavigationMean != nil && run.NavigationMillisSaved == nil
		return run.PageLatencySaved != nil && (run.Navigations == nil || lacksSaving)
	}
	switch {
	case !hasPageTimes(base):
		return responseTime
	case base.Navigations == nil || slices.ContainsFunc(runs, comparedByPagesOnly):
		return pageTime
	}
	return NavigationTime
}

// MillisSaved returns a run's saving as a mean in milliseconds, or nil.
func (s Standings) MillisSaved(run *results.Run) *float64 {
	base, measure := s.BaselineOf(run), MeasureOf(run)
	if saving, _ := run.Saving(); saving == nil || base == nil {
		return nil
	}
	return metrics.MillisSaved(measure.mean(run), measure.mean(base))
}

func hasPageTimes(run *results.Run) bool { return run.Settings.Trace.Pacing == conf.PagePacing }
