package report

import (
	"encoding/base64"
	"html/template"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/analysis/chart"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// charts has nil for a chart with nothing to show.
type charts struct {
	Tradeoff, Responses, Pages, Timeline, Waterfall *picture
}

type picture struct {
	Title, File string
	// SVG is safe as markup because package chart escapes all its text.
	SVG      template.HTML
	Download template.URL
}

func newPicture(title, file, svg string) *picture {
	return &picture{
		Title: title, File: file + ".svg", SVG: template.HTML(svg),
		Download: template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString([]byte(svg))),
	}
}

// timesShown keeps the distributions readable.
const timesShown = 3

func (r Results) charts(focus *metrics.Run, leaders []*metrics.Run) charts {
	var c charts
	if curves := r.curves(focus, leaders); len(curves) > 0 {
		budget := 0.0
		if r.Contest != nil {
			budget = r.Budget.Bytes
		}
		c.Tradeoff = newPicture("Time saved against traffic added", "tradeoff", chart.Tradeoff(capitalised(measureOf(focus))+" saved", curves, budget))
	}

	runs := []*metrics.Run{focus}
	if !isBaseline(focus) {
		runs = []*metrics.Run{r.named(focus.Baseline), focus}
	}
	for i, run := range leaders {
		if run != focus && run.Baseline == focus.Baseline && (i < timesShown || isOracle(run)) {
			runs = append(runs, run)
		}
	}
	if times := r.times(runs, func(d metrics.Detail) []float64 { return d.Responses }); times != nil {
		c.Responses = newPicture("Distribution of response times", "response-times", chart.Distribution("Response time", "Requests answered by then", times))
	}
	if times := r.times(runs, func(d metrics.Detail) []float64 { return d.Pages }); times != nil {
		c.Pages = newPicture("Distribution of page times", "page-times", chart.Distribution("Page time", "Pages loaded by then", times))
	}
	if focus.Prefetched > 0 {
		c.Timeline = newPicture("Precision and recall over time", "over-time", chart.Timeline(focus.Detail.Timeline))
	}
	if visit := focus.Detail.Visit; visit != nil {
		c.Waterfall = newPicture("One visit with and without prefetching", "waterfall", chart.Waterfall(*visit))
	}
	return c
}

// curves joins the runs that have one predictor and one baseline.
func (r Results) curves(focus *metrics.Run, leaders []*metrics.Run) []chart.Curve {
	var curves []chart.Curve
	for _, run := range r.Runs {
		if !isCompared(run) || run.Paged() != focus.Paged() {
			continue
		}
		name := run.Predictor
		if run.Baseline != "baseline" {
			name += ", " + conditionsOf(run)
		}
		i := slices.IndexFunc(curves, func(c chart.Curve) bool { return c.Name == name })
		if i < 0 {
			i, curves = len(curves), append(curves, chart.Curve{Name: name, Look: r.lookOf(run)})
		}
		point := chart.Point{Traffic: bytesAdded(run), Saving: savingOf(run), Over: r.Contest != nil && !r.Budget.Allows(run)}
		if _, interval := run.Saving(); interval != nil && slices.Contains(leaders, run) && !isOracle(run) {
			point.Best, point.Low, point.High = true, interval[0], interval[1]
		}
		curves[i].Points = append(curves[i].Points, point)
	}
	return curves
}

func (r Results) times(runs []*metrics.Run, percentiles func(metrics.Detail) []float64) []chart.Times {
	var times []chart.Times
	for _, run := range runs {
		if p := percentiles(run.Detail); p != nil {
			times = append(times, chart.Times{Name: run.Name, Look: r.lookOf(run), Percentiles: p})
		}
	}
	return times
}

// lookOf gives a curve's runs one colour in every chart.
func (r Results) lookOf(run *metrics.Run) chart.Look {
	switch {
	case isBaseline(run):
		return chart.Baseline
	case isOracle(run):
		return chart.Oracle
	}
	var seen [][2]string
	for _, other := range r.Runs {
		if key := [2]string{other.Predictor, other.Baseline}; !isBaseline(other) && !isOracle(other) && !slices.Contains(seen, key) {
			seen = append(seen, key)
		}
	}
	return chart.Look(slices.Index(seen, [2]string{run.Predictor, run.Baseline}))
}
