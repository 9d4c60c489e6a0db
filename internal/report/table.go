package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jedib0t/go-pretty/v6/table"
	"github.com/jedib0t/go-pretty/v6/text"

	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/metrics"
)

// writeTable gives each run a column, as the paper's Table 3 does.
func (r Results) writeTable(w io.Writer) error {
	t := newTable()
	row := func(label string, cell func(run *metrics.Run) string) table.Row {
		cells := table.Row{label}
		for _, run := range r.Runs {
			cells = append(cells, cell(run))
		}
		return cells
	}
	t.AppendHeader(row("", func(run *metrics.Run) string { return strings.ReplaceAll(diag.Printable(run.Name), " ", "\n") }))
	t.AppendRow(row("Predictor", func(run *metrics.Run) string { return diag.Printable(run.Predictor) }))
	for g, group := range figures(r.Runs[0]) {
		for i, f := range group {
			t.AppendRow(row(f.label, func(run *metrics.Run) string { return f.unit.format(figures(run)[g][i].value) }))
			if f.interval != nil {
				t.AppendRow(row("  95% interval", func(run *metrics.Run) string { return formatInterval(*figures(run)[g][i].interval) }))
			}
		}
		t.AppendSeparator()
	}
	// Warnings go to standard error, so a saved table needs its own mark.
	if slices.ContainsFunc(r.Runs, func(run *metrics.Run) bool { return len(run.Warnings) > 0 }) {
		t.AppendRow(row("Flagged", flagOf))
	}
	alignRight(t, 2, len(r.Runs))
	_, err := fmt.Fprintln(w, t.Render())
	return err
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
