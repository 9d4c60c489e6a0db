package chart

import (
	"cmp"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"
)

// Style is how a series is drawn. From 0 up, it is a predictor's colour.
type Style int

// The styles that are no predictor's.
const (
	Baseline Style = -1 - iota
	Oracle
)

func (s Style) colour() color.Color {
	switch s {
	case Baseline:
		return grey
	case Oracle:
		return textColour
	}
	return palette[int(s)%len(palette)]
}

// shape tells curves apart once the colours have run out.
func (s Style) shape() draw.GlyphDrawer {
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{}}
	return shapes[int(s)/len(palette)%len(shapes)]
}

func (s Style) line(points plotter.XYs) *plotter.Line {
	if s == Oracle {
		return line(points, textColour, dashed...)
	}
	return line(points, s.colour())
}

// Curve is the runs of one predictor.
type Curve struct {
	Name   string
	Style  Style
	Points []Point
}

// Point is a run. Its figures are shares.
type Point struct {
	Traffic, Saving float64
	// Over marks a run that breaks the budget, and Best the best of the others.
	Over, Best bool
	// Low and High are drawn for the best run.
	Low, High float64
}

// Tradeoff draws time saved against traffic added. A budget of 0 is not drawn.
func Tradeoff(savingLabel string, curves []Curve, budget float64) string {
	g := newGraph("Traffic added", savingLabel)
	g.X.Tick.Marker, g.Y.Tick.Marker = ticks{"%"}, ticks{"%"}
	left, bottom, right, top := extent(curves, budget)
	if budget > 0 {
		g.Add(box(left, bottom, min(100*budget, right), top, budgetColour))
	}
	g.addGrid()
	for _, curve := range curves {
		if curve.Style == Oracle {
			g.addOracle(curve, left, right)
		} else {
			g.addCurve(curve)
		}
	}
	if budget > 0 {
		g.label("byte budget", box(0, 0, 1, 1, budgetColour))
	}
	g.setRanges(left, bottom, right, top)
	return g.svg(width*1.1, height*1.1)
}

// extent is in percent. It leaves out runs that are far over the budget, which
// would squeeze the rest into a corner.
func extent(curves []Curve, budget float64) (left, bottom, right, top float64) {
	right, top = 0.01, 0.01
	for _, curve := range curves {
		cheapest := slices.MinFunc(curve.Points, byTraffic)
		for _, p := range curve.Points {
			if budget == 0 || p.Traffic <= 4*budget || p == cheapest {
				left, right = min(left, p.Traffic), max(right, p.Traffic, min(budget, 2*p.Traffic))
				bottom, top = min(bottom, p.Saving, p.Low), max(top, p.Saving, p.High)
			}
		}
	}
	return 110 * left, 110 * bottom, 105 * right, 108 * top
}

func byTraffic(a, b Point) int { return cmp.Compare(a.Traffic, b.Traffic) }

func (p Point) xy() plotter.XY { return plotter.XY{X: 100 * p.Traffic, Y: 100 * p.Saving} }

func (g *graph) addOracle(curve Curve, left, right float64) {
	for i, p := range curve.Points {
		level := Oracle.line(plotter.XYs{{X: left, Y: p.xy().Y}, {X: right, Y: p.xy().Y}})
		mark := dots(plotter.XYs{p.xy()}, textColour, 4, draw.PyramidGlyph{})
		g.Add(level, mark)
		if i == 0 {
			g.label(curve.Name, level, mark)
		}
	}
}

func (g *graph) addCurve(curve Curve) {
	colour := curve.Style.colour()
	var all, within, over plotter.XYs
	var onTop []plot.Plotter
	for _, p := range slices.SortedStableFunc(slices.Values(curve.Points), byTraffic) {
		all = append(all, p.xy())
		if p.Over {
			over = append(over, p.xy())
		} else {
			within = append(within, p.xy())
		}
		if x := p.xy().X; p.Best {
			interval := line(plotter.XYs{{X: x, Y: 100 * p.Low}, {X: x, Y: 100 * p.High}}, textColour)
			interval.Width = 1
			onTop = append(onTop, dots(plotter.XYs{p.xy()}, colour, 4, curve.Style.shape()), interval)
		}
	}
	path, marks := curve.Style.line(all), dots(within, colour, 2, curve.Style.shape())
	g.Add(path, marks, dots(over, color.White, 2, draw.CircleGlyph{}), dots(over, colour, 2, draw.RingGlyph{}))
	g.Add(onTop...)
	g.label(curve.Name, path, marks)
}
