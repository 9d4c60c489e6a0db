package report

import (
	"cmp"
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

var (
	//go:embed report.html.tmpl
	pageText string
	//go:embed report.css
	pageStyle string
)

// page is all that the template shows. Details are of one run, the focus.
type page struct {
	Style    template.CSS
	Verdict  verdict
	Warnings []string
	Tiles    []tile
	Focus    *metrics.Run
	Contest  *Contest
	Charts   charts

	Leaders, Hops, Groups, Savers, Wasters, All, Figures grid
	VisitWith, VisitWithout                              string
	Settings                                             []setting
}

type tile struct{ Value, Label string }

// grid is a table whose first column names the rows.
type grid struct {
	Header []string
	Rows   [][]string
}

func (g *grid) add(name string, cells ...string) {
	g.Rows = append(g.Rows, append([]string{diag.Printable(name)}, cells...))
}

func (r Results) writeHTML(w io.Writer) error {
	t, err := template.New("report").Funcs(template.FuncMap{"printable": diag.Printable, "count": comma}).Parse(pageText)
	if err != nil {
		return err
	}
	p := page{Style: template.CSS(pageStyle), Verdict: r.verdict(), Contest: r.Contest, Focus: cmp.Or(r.cheapest(), r.Runs[len(r.Runs)-1])}
	shown := r.leaders()
	if len(shown) > 0 {
		p.Focus = shown[0]
	}
	if len(r.winners()) == 1 {
		p.Tiles = tilesOf(p.Focus)
	}
	if bound := r.bound(p.Focus.Baseline); bound != nil {
		shown = append(slices.Clone(shown), bound)
	}
	p.Charts, p.Settings = r.charts(p.Focus, shown), settingsOf(p.Focus)
	p.Leaders, p.All = summaryGrid(p.Focus, shown), summaryGrid(p.Focus, slices.DeleteFunc(slices.Clone(r.Runs), isBaseline))
	p.Hops, p.Groups = hopGrid(p.Focus), groupGrid(p.Focus)
	p.Savers = urlGrid("Saved", p.Focus.Detail.Savers, func(u metrics.URL) string { return seconds(u.Saved) })
	p.Wasters = urlGrid("Wasted", p.Focus.Detail.Wasters, func(u metrics.URL) string { return humanize.Bytes(uint64(u.Wasted)) })
	if r.Contest != nil {
		p.Figures = figureGrid(append(r.Runs[:1:1], shown...))
	} else {
		p.Figures = figureGrid(r.Runs)
	}
	if visit := p.Focus.Detail.Visit; visit != nil {
		p.VisitWith, p.VisitWithout = seconds(time.Duration(metrics.Waited(visit.With))), seconds(time.Duration(metrics.Waited(visit.Without)))
	}
	for _, run := range r.Runs {
		for _, warning := range run.Warnings {
			p.Warnings = append(p.Warnings, run.Name+": "+warning)
		}
	}
	return t.Execute(w, p)
}

func isBaseline(run *metrics.Run) bool { return run.Baseline == "" }

func comma(n int) string { return humanize.Comma(int64(n)) }

func seconds(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }

func tilesOf(run *metrics.Run) []tile {
	saving, interval := run.Saving()
	label := measureOf(run) + " saved"
	if interval != nil {
		label += " (" + formatInterval(interval) + ")"
	}
	bytes, requests := run.Cost()
	precision, _ := run.Accuracy()
	return []tile{
		{percent.format(saving), label},
		{percent.format(bytes), "more bytes"},
		{percent.format(requests), "more requests"},
		{percent.format(precision), "of prefetches were hits"},
	}
}

func summaryGrid(focus *metrics.Run, runs []*metrics.Run) grid {
	g := grid{Header: append([]string{"Run"}, summaryHeader(focus)...)}
	for _, run := range runs {
		name := run.Name
		if isOracle(run) {
			name = oracleLabel(run)
		}
		if run.Paged() != focus.Paged() {
			name += " (" + measureOf(run) + ")"
		}
		g.add(name, summaryCells(run)...)
	}
	return g
}

func groupGrid(run *metrics.Run) grid {
	g := grid{Header: []string{"Group", "User requests", "Response time saved", "Page time saved", "More bytes", "Precision", "Recall"}}
	for _, of := range run.Groups {
		g.add(capitalised(groupLabel(of)), comma(of.UserRequests), percent.format(of.LatencySaved), percent.format(of.PageLatencySaved),
			percent.format(of.TrafficIncrease), percent.format(of.Precision), percent.format(of.Recall))
	}
	return g
}

func urlGrid(title string, urls []metrics.URL, measure func(metrics.URL) string) grid {
	const longestURL = 300
	g := grid{Header: []string{"URL", title, "Used"}}
	for _, u := range urls {
		if len(u.URL) > longestURL {
			u.URL = u.URL[:longestURL] + "…"
		}
		g.add(u.URL, measure(u), comma(u.Hits)+" of "+comma(u.Prefetched))
	}
	return g
}

func figureGrid(runs []*metrics.Run) grid {
	g := grid{Header: []string{"Figure"}}
	for _, run := range runs {
		g.Header = append(g.Header, diag.Printable(run.Name))
	}
	g.Rows = slices.Concat(figureRows(runs)...)
	return g
}
