package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jedib0t/go-pretty/v6/table"
	"github.com/jedib0t/go-pretty/v6/text"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// writeTable gives each run a column, as the paper's Table 3 does.
func (r Results) writeTable(w io.Writer) error {
	t := newTable()
	t.AppendHeader(rowOf(across(r.Runs, "", func(run *metrics.Run) string { return strings.ReplaceAll(diag.Printable(run.Name), " ", "\n") })))
	sections := append(figureRows(r.Runs), groupRows(r.Runs))
	// Warnings go to standard error, so a saved table needs its own mark.
	if slices.ContainsFunc(r.Runs, func(run *metrics.Run) bool { return len(run.Warnings) > 0 }) {
		sections = append(sections, [][]string{across(r.Runs, "Flagged", flagOf)})
	}
	for _, section := range sections {
		for _, cells := range section {
			t.AppendRow(rowOf(cells))
		}
		t.AppendSeparator()
	}
	alignRight(t, 2, len(r.Runs))
	_, err := fmt.Fprintln(w, t.Render())
	return err
}

// figureRows returns every figure of the runs, in sections.
func figureRows(runs []*metrics.Run) [][][]string {
	var sections [][][]string
	for g, group := range figures(runs[0]) {
		var rows [][]string
		if g == 0 {
			rows = append(rows, across(runs, "Predictor", func(run *metrics.Run) string { return diag.Printable(run.Predictor) }))
		}
		for i, f := range group {
			rows = append(rows, across(runs, f.label, func(run *metrics.Run) string { return f.unit.format(figures(run)[g][i].value) }))
			if f.interval != nil {
				rows = append(rows, across(runs, "  95% interval", func(run *metrics.Run) string { return formatInterval(*figures(run)[g][i].interval) }))
			}
		}
		if g == 0 {
			rows = append(rows, costRows(runs)...)
		}
		sections = append(sections, rows)
	}
	sections[len(sections)-1] = append(sections[len(sections)-1], hitIncreaseRows(runs)...)
	return append(sections, hopSections(runs)...)
}

func groupRows(runs []*metrics.Run) [][]string {
	rows := [][]string{{"Response time saved on"}}
	for _, g := range allGroups(runs) {
		saved := func(run *metrics.Run) string { return percent.format(groupOf(run, g).LatencySaved) }
		rows = append(rows, across(runs, "  "+diag.Printable(groupLabel(g)), saved))
	}
	return rows
}

// across returns a label, then a cell for each run.
func across(runs []*metrics.Run, label string, cell func(*metrics.Run) string) []string {
	cells := []string{label}
	for _, run := range runs {
		cells = append(cells, cell(run))
	}
	return cells
}

func rowOf(cells []string) table.Row {
	row := make(table.Row, len(cells))
	for i, cell := range cells {
		row[i] = cell
	}
	return row
}

func flagOf(run *metrics.Run) string {
	switch {
	case !run.Complete:
		return "INCOMPLETE"
	case run.Errors > 0:
		return "ERRORS"
	case run.Overloaded:
		return "OVERLOADED"
	case len(run.Warnings) > 0:
		return "see warnings"
	}
	return ""
}

func newTable() table.Writer {
	t := table.NewWriter()
	t.SetStyle(table.StyleDefault)
	t.Style().Format.Header = text.FormatDefault
	return t
}

// alignRight aligns so many columns, counting from 1.
func alignRight(t table.Writer, first, columns int) {
	configs := make([]table.ColumnConfig, columns)
	for i := range configs {
		configs[i] = table.ColumnConfig{Number: first + i, Align: text.AlignRight, AlignHeader: text.AlignRight}
	}
	t.SetColumnConfigs(configs)
}
