package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/results"
)

// writeCSV gives each run a row, under the names of the JSON.
func writeCSV(w io.Writer, all *results.Results) error {
	settings, values := differingSettings(all.Runs)
	groups, hops, classes := allGroups(all.Runs), hopNumbers(all.Runs), visitClasses(all.Runs)
	return writeRecords(w, all.Runs, func(r *record, run *results.Run) {
		r.text("name", run.Name)
		r.text("predictor", run.Predictor)
		r.text("baseline", run.Baseline)
		r.figures(slices.Concat(runFigures(run)...), "")
		for _, number := range hops {
			r.figures(hopFigures(hopOf(run, number)), fmt.Sprintf("[hop=%d]", number))
		}
		for _, g := range groups {
			of, suffix := groupOf(run, g), "["+g.By+"="+g.Name+"]"
			r.number("latency_saved"+suffix, of.LatencySaved)
			if g.By != metrics.ByKind {
				r.number("page_latency_saved"+suffix, of.PageLatencySaved)
			}
		}
		for _, class := range classes {
			of, suffix := ponsOf(run, class), "[visit_length="+class+"]"
			r.number("papers.coverage"+suffix, of.Coverage)
			r.number("papers.accuracy"+suffix, of.Accuracy)
			r.number("papers.hit_increase"+suffix, of.HitIncrease)
		}
		if all.Budget != nil {
			r.text("rank", strings.TrimPrefix(strconv.Itoa(slices.Index(all.Ranking, run)+1), "0"))
		}
		r.text("simulated", strconv.FormatBool(run.Simulated))
		r.text("complete", strconv.FormatBool(run.Complete))
		r.text("overloaded", strconv.FormatBool(run.Overloaded))
		r.text("warnings", strings.Join(run.Warnings, "; "))
		for _, name := range settings {
			r.text(name, values[run][name])
		}
	})
}

// differingSettings names the settings that are not the same in all runs, and returns each run's values by name.
func differingSettings(runs []*results.Run) (names []string, values map[*results.Run]map[string]string) {
	values = map[*results.Run]map[string]string{}
	for _, run := range runs {
		values[run] = map[string]string{}
		for _, entry := range run.Settings.Entries() {
			name := entry.Section + "." + entry.Key
			values[run][name] = strings.Trim(entry.Value, `"`)
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return slices.DeleteFunc(names, func(name string) bool {
		differs := func(run *results.Run) bool { return values[run][name] != values[runs[0]][name] }
		return !slices.ContainsFunc(runs, differs)
	}), values
}

// writeRecords writes a header, then a row for each item. fill must give every item the same columns.
func writeRecords[T any](w io.Writer, items []T, fill func(*record, T)) error {
	rows := make([][]string, 1+len(items))
	for i, item := range items {
		var r record
		fill(&r, item)
		rows[0], rows[1+i] = r.names, r.cells
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// record is a row of CSV, and the names of its columns.
type record struct{ names, cells []string }

func (r *record) add(name, cell string) {
	r.names, r.cells = append(r.names, escapeFormula(name)), append(r.cells, cell)
}

func (r *record) text(name, text string) { r.add(name, escapeFormula(text)) }

func (r *record) number(name string, value *float64) {
	if value == nil {
		r.add(name, "")
	} else {
		r.add(name, strconv.FormatFloat(*value, 'f', -1, 64))
	}
}

func (r *record) figures(figures []figure, suffix string) {
	for _, f := range figures {
		r.number(f.name+suffix, f.value)
		if f.interval != nil {
			var low, high *float64
			if interval := *f.interval; interval != nil {
				low, high = &interval[0], &interval[1]
			}
			r.number(f.name+"_low", low)
			r.number(f.name+"_high", high)
		}
	}
}

// escapeFormula keeps a spreadsheet from running text as a formula.
func escapeFormula(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0 {
		return "'" + text
	}
	return text
}
