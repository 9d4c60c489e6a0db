package chart

import (
	"time"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// Times is the percentiles of one run, from 1 to 99, in milliseconds.
type Times struct {
	Name        string
	Style       Style
	Percentiles []float64
}

// Distribution draws the share of requests or pages that were done within each time.
func Distribution(timeLabel, shareLabel string, runs []Times) string {
	g := newGraph(timeLabel+" (ms)", shareLabel)
	g.Y.Tick.Marker = ticks{"%"}
	g.addGrid()
	right := 1.0
	for _, run := range runs {
		var points plotter.XYs
		for i, ms := range run.Percentiles {
			points = append(points, plotter.XY{X: ms, Y: float64(i + 1)})
		}
		// The slowest twentieth would take up most of the width.
		right = max(right, 1.05*run.Percentiles[94])
		curve := run.Style.line(points)
		g.Add(curve)
		g.label(run.Name, curve)
	}
	g.setRanges(-right/50, 0, right, 100)
	return g.svg(width, height)
}

// Timeline draws precision and recall for each period of a run.
func Timeline(periods []metrics.Period) string {
	last := periods[len(periods)-1]
	span := last.Start + last.Length
	unit, unitName := time.Second, "seconds"
	if span > 3*time.Hour {
		unit, unitName = time.Hour, "hours"
	} else if span > 5*time.Minute {
		unit, unitName = time.Minute, "minutes"
	}
	g := newGraph("Time into the replay ("+unitName+")", "")
	g.Y.Tick.Marker = ticks{"%"}
	g.addGrid()

	top := 10.0
	series := func(name string, style Style, share func(metrics.Period) (count, whole int)) {
		all := 0
		for _, p := range periods {
			_, whole := share(p)
			all += whole
		}
		var points plotter.XYs
		for _, p := range periods {
			// A handful of requests would draw a swing that means nothing.
			if count, whole := share(p); whole > all/len(periods)/5 {
				x, y := float64(p.Start+p.Length/2)/float64(unit), 100*float64(count)/float64(whole)
				points, top = append(points, plotter.XY{X: x, Y: y}), max(top, y)
			}
		}
		curve, marks := style.line(points), dots(points, style.colour(), 1.8, draw.CircleGlyph{})
		g.Add(curve, marks)
		g.label(name, curve, marks)
	}
	series("precision", 2, func(p metrics.Period) (int, int) { return p.Used, p.Prefetched })
	series("recall", 3, func(p metrics.Period) (int, int) { return p.Hits, p.Requests })
	g.setRanges(0, 0, float64(span)/float64(unit), 1.05*top)
	return g.svg(width*1.1, height)
}
