package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jedib0t/go-pretty/v6/table"
	"github.com/jedib0t/go-pretty/v6/text"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// writeTable gives each run a column, as Table 3 of Domenech et al. does.
func writeTable(w io.Writer, runs []*results.Run) error {
	name := func(run *results.Run) string { return strings.ReplaceAll(diag.Printable(run.Name), " ", "\n") }
	groups := [][]string{{"Response time saved on"}}
	for _, g := range allGroups(runs) {
		saved := func(run *results.Run) string { return percent.format(groupOf(run, g).LatencySaved) }
		groups = append(groups, row("  "+diag.Printable(groupLabel(g)), runs, saved))
	}
	sections := append(runSections(runs), groups)
	// Warnings go to standard error, so a saved table needs its own mark.
	if slices.ContainsFunc(runs, func(run *results.Run) bool { return len(run.Warnings) > 0 }) {
		sections = append(sections, [][]string{row("Flagged", runs, flagOf)})
	}
	_, err := fmt.Fprintln(w, renderTable(row("", runs, name), 1, sections...))
	return err
}

// runSections returns every figure, in sections of rows that have a label and a cell for each run.
func runSections(runs []*results.Run) (sections [][][]string) {
	for i := range runFigures(runs[0]) {
		sections = append(sections, figureRows("", runs, func(run *results.Run) []figure { return runFigures(run)[i] }))
	}
	predictors := row("Predictor", runs, func(run *results.Run) string { return diag.Printable(run.Predictor) })
	sections[0] = slices.Insert(sections[0], 0, predictors)
	// The papers' figures end with Pons's Table 4.
	papers := &sections[len(sections)-1]
	for _, class := range visitClasses(runs) {
		increase := func(run *results.Run) string { return percent.format(ponsOf(run, class).HitIncrease) }
		*papers = append(*papers, row("  visits of "+diag.Printable(class)+" pages", runs, increase))
	}
	numbers := hopNumbers(runs)
	if len(numbers) > 0 {
		sections[0] = append(sections[0], figureRows("", runs, costFigures)...)
	}
	for _, number := range numbers {
		title := append([]string{fmt.Sprint("Proxy ", number)}, make([]string, len(runs))...)
		rows := figureRows("  ", runs, func(run *results.Run) []figure { return hopFigures(hopOf(run, number)) })
		sections = append(sections, slices.Insert(rows, 0, title))
	}
	return sections
}

// figureRows returns a row for each figure and each interval, with a cell for each column.
func figureRows[T any](indent string, columns []T, figuresOf func(T) []figure) (rows [][]string) {
	for i, f := range figuresOf(columns[0]) {
		value := func(column T) string { return f.unit.format(figuresOf(column)[i].value) }
		rows = append(rows, row(indent+f.label, columns, value))
		if f.interval != nil {
			interval := func(column T) string { return formatInterval(*figuresOf(column)[i].interval) }
			rows = append(rows, row("  95% interval", columns, interval))
		}
	}
	return rows
}

// row returns a label, then a cell for each column.
func row[T any](label string, columns []T, cell func(T) string) []string {
	cells := []string{label}
	for _, column := range columns {
		cells = append(cells, cell(column))
	}
	return cells
}

func flagOf(run *results.Run) string {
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

// renderTable draws a rule after each section. The first columns are labels; the others are aligned right.
func renderTable(header []string, labels int, sections ...[][]string) string {
	tableRow := func(cells []string) (row table.Row) {
		for _, cell := range cells {
			row = append(row, cell)
		}
		return row
	}
	t := table.NewWriter()
	t.SetStyle(table.StyleDefault)
	t.Style().Format.Header = text.FormatDefault
	t.AppendHeader(tableRow(header))
	for _, section := range sections {
		for _, cells := range section {
			t.AppendRow(tableRow(cells))
		}
		t.AppendSeparator()
	}
	var right []table.ColumnConfig
	for i := labels; i < len(header); i++ {
		right = append(right, table.ColumnConfig{Number: i + 1, Align: text.AlignRight, AlignHeader: text.AlignRight})
	}
	t.SetColumnConfigs(right)
	return t.Render()
}
