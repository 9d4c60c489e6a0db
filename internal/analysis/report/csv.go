package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// writeCSV gives each run a row, under the names of the JSON.
func (r Results) writeCSV(w io.Writer) error {
	settings, values := r.differingSettings()
	groups, hops := allGroups(r.Runs), hopNumbers(r.Runs)
	classes := visitClasses(r.Runs)
	var rows [][]string
	for _, run := range r.Runs {
		var names, cells []string
		add := func(name, cell string) { names, cells = append(names, textCell(name)), append(cells, cell) }
		add("name", textCell(run.Name))
		add("predictor", textCell(run.Predictor))
		add("baseline", textCell(run.Baseline))
		for _, f := range slices.Concat(figures(run)...) {
			add(f.name, numberCell(f.value))
			if f.interval != nil {
				var low, high *float64
				if interval := *f.interval; interval != nil {
					low, high = &interval[0], &interval[1]
				}
				add(f.name+"_low", numberCell(low))
				add(f.name+"_high", numberCell(high))
			}
		}
		for _, number := range hops {
			for _, f := range hopFigures(hopOf(run, number)) {
				add(fmt.Sprintf("%s[hop=%d]", f.name, number), numberCell(f.value))
			}
		}
		for _, g := range groups {
			of, suffix := groupOf(run, g), "["+g.By+"="+g.Name+"]"
			add("latency_saved"+suffix, numberCell(of.LatencySaved))
			if g.By != metrics.ByKind {
				add("page_latency_saved"+suffix, numberCell(of.PageLatencySaved))
			}
		}
		for _, class := range classes {
			of, suffix := coverageOf(run, class), "[visit_length="+class+"]"
			add("papers.coverage"+suffix, numberCell(of.Coverage))
			add("papers.accuracy"+suffix, numberCell(of.Accuracy))
			add("papers.hit_increase"+suffix, numberCell(of.HitIncrease))
		}
		if r.Contest != nil {
			add("rank", strings.TrimPrefix(strconv.Itoa(slices.Index(r.Ranking, run)+1), "0"))
		}
		add("simulated", strconv.FormatBool(run.Simulated))
		add("complete", strconv.FormatBool(run.Complete))
		add("overloaded", strconv.FormatBool(run.Overloaded))
		add("warnings", textCell(strings.Join(run.Warnings, "; ")))
		for _, name := range settings {
			add(name, textCell(values[run][name]))
		}
		if rows == nil {
			rows = append(rows, names)
		}
		rows = append(rows, cells)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// differingSettings names the settings that are not the same in all runs, and
// returns each run's values by name.
func (r Results) differingSettings() (names []string, values map[*metrics.Run]map[string]string) {
	var all []string
	values = map[*metrics.Run]map[string]string{}
	for _, run := range r.Runs {
		values[run] = map[string]string{}
		for _, entry := range run.Settings.Entries() {
			name := entry.Section + "." + entry.Key
			if values[run][name] = strings.Trim(entry.Value, `"`); !slices.Contains(all, name) {
				all = append(all, name)
			}
		}
	}
	return slices.DeleteFunc(all, func(name string) bool {
		return !slices.ContainsFunc(r.Runs, func(run *metrics.Run) bool { return values[run][name] != values[r.Runs[0]][name] })
	}), values
}

func numberCell(value *float64) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'f', -1, 64)
}

// textCell keeps a spreadsheet from running text as a formula.
func textCell(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0 {
		return "'" + text
	}
	return text
}
