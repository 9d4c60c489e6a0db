package report

import (
	"encoding/csv"
	"io"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/results"
)

// writeCSV gives each run a row, under the names of the JSON. With chosen columns, it has those after the run's name.
func writeCSV(w io.Writer, r *results.Results, columns []string) error {
	c := catalogueOf(r)
	if len(columns) == 0 {
		return writeRecords(w, r.Runs, c.figures)
	}
	chosen, err := c.chooser(append([]string{"name"}, columns...))
	if err != nil {
		return err
	}
	return writeRecords(w, r.Runs, func(run *results.Run) []figure {
		return withoutRepeats(append(chosen(run), c.sampleColumns(run)...))
	})
}

// writeRecords writes a header, then a row for each item. Every item must have the same figures.
func writeRecords[T any](w io.Writer, items []T, figuresOf func(T) []figure) error {
	rows := make([][]string, 1+len(items))
	for i, item := range items {
		named := slices.DeleteFunc(figuresOf(item), func(f figure) bool { return f.name == "" })
		rows[0] = mapTo(named, func(f figure) string { return escapeFormula(f.name) })
		rows[1+i] = mapTo(named, func(f figure) string { return f.exact })
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// escapeFormula keeps a spreadsheet from running text as a formula.
func escapeFormula(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0 {
		return "'" + text
	}
	return text
}
