package ranking

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// Metric is a figure that runs can be ranked by.
type Metric struct {
	// Name is its name in the JSON.
	Name string
	// measure is the time that it is a figure of, or nil.
	measure *Measure
	scale   scale
	of      func(*results.Run) *float64
}

// scale says how a figure is written, and how it orders runs.
type scale struct {
	format        func(float64) string
	lowerIsBetter bool
	// likeSaving is true if it orders the runs of a baseline as their savings do.
	likeSaving bool
}

var (
	savedShare = scale{format: Percent, likeSaving: true}
	savedTime  = scale{format: millis, likeSaving: true}
	meanTime   = scale{format: millis, likeSaving: true, lowerIsBetter: true}
	duration   = scale{format: millis, lowerIsBetter: true}
	benefit    = scale{format: Percent}
	cost       = scale{format: Percent, lowerIsBetter: true}
	hits       = scale{format: func(n float64) string { return strconv.FormatFloat(n, 'f', 0, 64) }}
)

var allMetrics = []Metric{
	{NavigationTime.saving, NavigationTime, savedShare, savingOf},
	{"navigation_ms_saved", NavigationTime, savedTime, navigationMillisSaved},
	{"navigation_ms_mean", NavigationTime, meanTime, NavigationTime.mean},
	{"navigation_ms_p50", NavigationTime, duration, func(r *results.Run) *float64 { return r.NavigationP50 }},
	{"navigation_ms_p75", NavigationTime, duration, func(r *results.Run) *float64 { return r.NavigationP75 }},
	{"navigation_ms_p95", NavigationTime, duration, func(r *results.Run) *float64 { return r.NavigationP95 }},
	{"navigation_ms_p99", NavigationTime, duration, func(r *results.Run) *float64 { return r.NavigationP99 }},
	{pageTime.saving, pageTime, savedShare, savingOf},
	{"page_ms_mean", pageTime, meanTime, pageTime.mean},
	{"page_ms_p50", pageTime, duration, func(r *results.Run) *float64 { return r.PageP50 }},
	{"page_ms_p95", pageTime, duration, func(r *results.Run) *float64 { return r.PageP95 }},
	{"page_ms_p99", pageTime, duration, func(r *results.Run) *float64 { return r.PageP99 }},
	{responseTime.saving, responseTime, savedShare, savingOf},
	{"response_ms_sum", responseTime, meanTime, func(r *results.Run) *float64 { return &r.ResponseSum }},
	{"response_ms_mean", responseTime, meanTime, responseTime.mean},
	{"response_ms_p50", responseTime, duration, func(r *results.Run) *float64 { return r.ResponseP50 }},
	{"response_ms_p95", responseTime, duration, func(r *results.Run) *float64 { return r.ResponseP95 }},
	{"response_ms_p99", responseTime, duration, func(r *results.Run) *float64 { return r.ResponseP99 }},
	{"navigation_hits", nil, hits, func(r *results.Run) *float64 { return asFloat(r.NavigationHits) }},
	{"prefetch_hits", nil, hits, func(r *results.Run) *float64 { return asFloat(&r.PrefetchHits) }},
	{"precision", nil, benefit, func(r *results.Run) *float64 { return r.Precision }},
	{"recall", nil, benefit, func(r *results.Run) *float64 { return r.Recall }},
	{"byte_precision", nil, benefit, func(r *results.Run) *float64 { return r.BytePrecision }},
	{"byte_recall", nil, benefit, func(r *results.Run) *float64 { return r.ByteRecall }},
	{"traffic_increase", nil, cost, func(r *results.Run) *float64 { return r.TrafficIncrease }},
	{"request_increase", nil, cost, func(r *results.Run) *float64 { return r.RequestIncrease }},
	{"document_request_increase", nil, cost, func(r *results.Run) *float64 { return r.DocumentRequestIncrease }},
	{"self_interference", nil, cost, func(r *results.Run) *float64 { return r.SelfInterference }},
	{"cross_interference", nil, cost, func(r *results.Run) *float64 { return r.CrossInterference }},
	{"papers.coverage", nil, benefit, func(r *results.Run) *float64 { return r.Papers.Coverage }},
	{"papers.accuracy", nil, benefit, func(r *results.Run) *float64 { return r.Papers.Accuracy }},
	{"papers.hit_increase", nil, benefit, func(r *results.Run) *float64 { return r.Papers.HitIncrease }},
	{"papers.hit_ratio", nil, benefit, func(r *results.Run) *float64 { return r.Papers.HitRatio }},
	{"papers.waste_ratio", nil, cost, func(r *results.Run) *float64 { return r.Papers.WasteRatio }},
	{"papers.hit_rate", nil, benefit, func(r *results.Run) *float64 { return r.Papers.HitRate }},
}

// savingOf is right for each measure's saving, since SetMeasures gives the runs the measure that they are ranked by.
func savingOf(r *results.Run) *float64 {
	saving, _ := r.Saving()
	return saving
}

func navigationMillisSaved(r *results.Run) *float64 { return r.NavigationMillisSaved }

func millis(ms float64) string { return OneDecimal(ms) + " ms" }

func asFloat(n *int) *float64 {
	if n == nil {
		return nil
	}
	return new(float64(*n))
}

// MetricNames lists the figures that runs can be ranked by.
func MetricNames() (names []string) {
	for _, m := range allMetrics {
		names = append(names, m.Name)
	}
	return names
}

// metricNamed returns the zero value for a name that no metric has.
func metricNamed(name string) Metric {
	if i := slices.IndexFunc(allMetrics, func(m Metric) bool { return m.Name == name }); i >= 0 {
		return allMetrics[i]
	}
	return Metric{}
}

// MetricOf returns the metric that rankBy names, or else the run's saving.
func MetricOf(run *results.Run, rankBy string) Metric {
	return metricNamed(cmp.Or(metricNamed(rankBy).Name, MeasureOf(run).saving))
}

// CheckMetric refuses a name that is neither empty nor that of a metric which runs with these settings have.
func CheckMetric(rankBy string, settings ...conf.Settings) error {
	m := metricNamed(rankBy)
	if rankBy != "" && m.Name == "" {
		return diag.Usage(fmt.Errorf("cannot rank by %s: want one of %s",
			diag.Excerpt(rankBy), strings.Join(MetricNames(), ", ")))
	}
	tracePaced := func(s conf.Settings) bool { return s.Trace.Pacing != conf.PagePacing }
	if m.measure != nil && m.measure != responseTime && slices.ContainsFunc(settings, tracePaced) {
		return diag.Usage(fmt.Errorf("cannot rank by %s: trace.Pacing=trace has no %s, so rank by %s",
			rankBy, m.measure.Name, responseTime.saving))
	}
	return nil
}

// CheckRun is CheckMetric for a run that was read from a log, which may be of an older version.
func CheckRun(rankBy string, run *results.Run) error {
	needsKinds := strings.HasPrefix(rankBy, "navigation") || strings.HasPrefix(rankBy, "document")
	if needsKinds && run.Navigations == nil {
		return fmt.Errorf("cannot rank by %s: the log of %s records no kinds of request, so replay it anew",
			rankBy, run.Name)
	}
	return CheckMetric(rankBy, run.Settings)
}

// Score is higher for a better run, and lowest for one that lacks the figure.
func (m Metric) Score(run *results.Run) float64 {
	switch value := m.of(run); {
	case value == nil:
		return math.Inf(-1)
	case m.scale.lowerIsBetter:
		return -*value
	default:
		return *value
	}
}

// Text returns a run's figure with its unit.
func (m Metric) Text(run *results.Run) string {
	if value := m.of(run); value != nil {
		return m.scale.format(*value)
	}
	return "n/a"
}

// LikeSaving reports whether the metric orders runs as their savings do.
func (m Metric) LikeSaving() bool { return m.scale.likeSaving }
