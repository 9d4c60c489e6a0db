package report

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// WriteLines says what became of each line of a log: as a JSON array, as CSV, or else with tabs between the columns.
func WriteLines(w io.Writer, lines []trace.Line, format string) error {
	out := bufio.NewWriter(w) // which keeps its first error for Flush
	switch format {
	case JSON:
		before := "[\n"
		for _, line := range lines {
			text, err := json.Marshal(line)
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "%s%s", before, text)
			before = ",\n"
		}
		if len(lines) == 0 {
			fmt.Fprint(out, "[")
		}
		fmt.Fprint(out, "\n]\n")
	case CSV:
		rows := csv.NewWriter(out)
		for cells := range lineCells(lines, escapeFormula) {
			if err := rows.Write(cells); err != nil {
				return err
			}
		}
		rows.Flush()
	default:
		for cells := range lineCells(lines, func(text string) string { return cmp.Or(diag.Printable(text), "-") }) {
			fmt.Fprintln(out, strings.Join(cells, "\t"))
		}
	}
	return out.Flush()
}

// lineCells yields a header with the names of the JSON, then the cells of each line.
func lineCells(lines []trace.Line, escape func(string) string) iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		more := yield([]string{"file", "line", "time", "address", "url", "kind", "skipped", "evidence"})
		for i := 0; more && i < len(lines); i++ {
			l, at := &lines[i], ""
			if !l.Time.IsZero() {
				at = l.Time.Format(time.RFC3339Nano)
			}
			cells := []string{
				l.File, strconv.Itoa(l.Number), at, l.Address, l.URL, l.Kind.String(), string(l.Skipped), l.Evidence,
			}
			more = yield(mapTo(cells, escape))
		}
	}
}
