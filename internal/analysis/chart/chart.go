// Package chart draws the report's charts as SVG that stands on its own, legend
// included, so that one can go into a paper as it is.
package chart

import (
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/recorder"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// A chart of this size, in points, is still legible on a phone.
const width, height = 350, 232

const fontSize = 10

var (
	textColour   = rgb(0x24292f)
	grey         = rgb(0x8c959f)
	budgetColour = rgb(0xeaf5ee)
	// palette is that of Okabe and Ito, which colour-blind readers can tell apart.
	palette = []color.Color{
		rgb(0x0072b2), rgb(0xd55e00), rgb(0x009e73), rgb(0xcc79a7), rgb(0xe69f00), rgb(0x56b4e9),
	}
	dashed        = []vg.Length{4, 3}
	hairlineStyle = draw.LineStyle{Color: rgb(0xe1e5ea), Width: 0.5}
)

func rgb(hex uint32) color.Color {
	return color.RGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 0xff}
}

// graph is a plot, and a legend that goes above it and so never covers data.
type graph struct {
	*plot.Plot
	legend []legendEntry
}

type legendEntry struct {
	label string
	marks []plot.Thumbnailer
}

func newGraph(xLabel, yLabel string) *graph {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = xLabel, yLabel
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		for _, style := range []*text.Style{&axis.Label.TextStyle, &axis.Tick.Label} {
			style.Font, style.Color = font.Font{Typeface: "Liberation", Variant: "Sans", Size: fontSize}, textColour
		}
		axis.Color, axis.Tick.Color, axis.Tick.Length = grey, grey, 4
		axis.Padding, axis.Label.Padding, axis.Tick.Marker = 0, 5, ticks{}
	}
	return &graph{Plot: p}
}

func (g *graph) addGrid() {
	grid := plotter.NewGrid()
	grid.Vertical, grid.Horizontal = hairlineStyle, hairlineStyle
	g.Add(grid)
}

func (g *graph) label(label string, marks ...plot.Thumbnailer) {
	g.legend = append(g.legend, legendEntry{shorten(label, 60), marks})
}

func line(points plotter.XYs, colour color.Color, dashes ...vg.Length) *plotter.Line {
	return &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: colour, Width: 1.5, Dashes: dashes}}
}

func dots(points plotter.XYs, colour color.Color, radius vg.Length, shape draw.GlyphDrawer) *plotter.Scatter {
	return &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: radius, Shape: shape}}
}

func box(left, bottom, right, top float64, colour color.Color) *plotter.Polygon {
	corners := plotter.XYs{{X: left, Y: bottom}, {X: right, Y: bottom}, {X: right, Y: top}, {X: left, Y: top}}
	return &plotter.Polygon{Color: colour, XYs: []plotter.XYs{corners}}
}

// setRanges sets the ranges of the axes. Call it last, since adding data widens them.
func (g *graph) setRanges(left, bottom, right, top float64) {
	g.X.Min, g.Y.Min, g.X.Max, g.Y.Max = left, bottom, right, top
}

// svg draws the graph. The legend adds to the given height.
func (g *graph) svg(width, height vg.Length) string {
	const margin = 6
	canvas := vgsvg.New(width, height+g.drawLegend(draw.NewCanvas(new(recorder.Canvas), width-2*margin, height)))
	area := draw.New(canvas)
	area.SetColor(color.White)
	area.Fill(area.Path())
	area = draw.Crop(area, margin, -margin, margin, -margin)
	g.Draw(draw.Crop(area, 0, 0, 0, -g.drawLegend(area)-margin))

	var out strings.Builder
	_, _ = canvas.WriteTo(&out)                    // a Builder never fails
	_, svg, _ := strings.Cut(out.String(), "<svg") // an XML prolog has no place in HTML
	// These fonts have the same widths, and most systems have one of them.
	const fonts = "font-family:Arial,Helvetica,Liberation Sans,sans-serif;"
	return strings.ReplaceAll("<svg"+svg, "font-family:Liberation Sans;", fonts)
}

// drawLegend returns the height that it took.
func (g *graph) drawLegend(area draw.Canvas) vg.Length {
	const rowHeight, markWidth, gap = 15, 16, 4
	// A system with none of the named fonts mostly shows DejaVu Sans, which is wider by up to this much.
	const widerFont = 1.18
	style := g.X.Label.TextStyle
	style.XAlign, style.YAlign = draw.XLeft, draw.YCenter
	x, top := area.Min.X, area.Max.Y
	for _, entry := range g.legend {
		entryWidth := markWidth + gap + widerFont*style.Width(entry.label)
		if x > area.Min.X && x+entryWidth > area.Max.X {
			x, top = area.Min.X, top-rowHeight
		}
		middle := top - rowHeight/2
		mark := area
		mark.Min, mark.Max = vg.Point{X: x, Y: middle - 4}, vg.Point{X: x + markWidth, Y: middle + 4}
		for _, m := range entry.marks {
			m.Thumbnail(&mark)
		}
		area.FillText(style, vg.Point{X: x + markWidth + gap, Y: middle + 1}, entry.label)
		x += entryWidth + 3*gap
	}
	return area.Max.Y - top + rowHeight
}

// shorten cuts out the middle, since URLs and run names differ at both ends.
func shorten(s string, maxRunes int) string {
	runes := []rune(diag.Printable(s))
	if start := maxRunes / 4; len(runes) > maxRunes {
		return string(runes[:start]) + "…" + string(runes[len(runes)-(maxRunes-start-1):])
	}
	return string(runes)
}

// ticks marks round numbers, with a unit after each.
type ticks struct{ unit string }

func (t ticks) Ticks(low, high float64) []plot.Tick {
	step := roundStep((high - low) / 6)
	decimals := max(0, -int(math.Floor(math.Log10(step))))
	var marks []plot.Tick
	for n := int(math.Ceil(low / step)); float64(n)*step <= high; n++ {
		value := float64(n) * step
		marks = append(marks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', decimals, 64) + t.unit})
	}
	return marks
}

// roundStep returns the least of 1, 2, 5, 10, 20 and so on that is at least rough.
func roundStep(rough float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= rough {
			return factor * power
		}
	}
	return 10 * power
}
