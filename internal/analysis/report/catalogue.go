package report

import (
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/results"
)

// catalogue gives all runs of some results the same figures, under the names of the JSON.
type catalogue struct {
	*results.Results
	breakdown
	settings  settingTable
	hasRanges bool
}

func catalogueOf(r *results.Results) *catalogue {
	return &catalogue{r, breakdownOf(r.Runs), settingsOf(r.Runs), slices.ContainsFunc(r.Runs, hasRange)}
}

// figures returns the columns of the CSV, among figures that have no name.
func (c *catalogue) figures(run *results.Run) []figure {
	figures := slices.Concat(runFigures(run)...)
	figures = slices.Concat(figures, slices.Concat(c.byHop(run)...), c.byGroup(run), c.byClass(run))
	if c.Budget != nil {
		figures = append(figures, rankFigure(slices.Index(c.Ranking, run)+1))
	}
	figures = append(figures,
		words("simulated", "", strconv.FormatBool(run.Simulated)),
		words("complete", "", strconv.FormatBool(run.Complete)),
		words("overloaded", "", strconv.FormatBool(run.Overloaded)),
		words("warnings", "", strings.Join(run.Warnings, "; ")))
	figures = append(figures, c.settings.figures(run, c.settings.differing)...)
	// Columns that are added go last, so that the others keep their places.
	figures = slices.Concat(figures, navigationFigures(run), c.navigationsByGroup(run), c.downloadsByHop(run),
		c.costColumns(run), []figure{words("rank_by", "", ranking.MetricOf(run, c.RankBy).Name)},
		setupColumns(run), paintFigures(run))
	if c.hasRanges {
		figures = append(figures, rangeFigures(run)...)
	}
	figures = slices.Concat(figures, c.visitColumns(run), c.nextClickFigures(run))
	if c.Budget != nil {
		figures = append(figures, tuningFigures(run)...)
	}
	figures = append(figures, c.causeFigures(run)...)
	if slices.ContainsFunc(c.Runs, hasDropped) {
		figures = append(figures, droppedFigure(run))
	}
	return append(figures, c.sampleColumns(run)...)
}

// everyFigure returns all that can be chosen as a column. For that, a setting need not differ, nor a cause occur.
func (c *catalogue) everyFigure(run *results.Run) []figure {
	settings := c.settings.figures(run, c.settings.names)
	return withoutRepeats(slices.Concat(c.figures(run), settings, knownCauseFigures(run)))
}

// rankFigure is empty for a rank of 0.
func rankFigure(rank int) figure {
	return words("rank", "", strings.TrimPrefix(strconv.Itoa(rank), "0"))
}

// settingTable has the settings of some runs. Names are the same in any letter case, and keep their first spelling.
type settingTable struct {
	// differing are those of the names whose values are not the same in all runs.
	names, differing []string
	// values are found by the name in lower case.
	values map[*results.Run]map[string]string
}

func settingsOf(runs []*results.Run) settingTable {
	t, seen := settingTable{values: map[*results.Run]map[string]string{}}, map[string]bool{}
	for _, run := range runs {
		t.values[run] = map[string]string{}
		for _, entry := range run.Settings.Entries() {
			name := entry.Section + "." + entry.Key
			key := strings.ToLower(name)
			t.values[run][key] = strings.Trim(entry.Value, `"`)
			if !seen[key] {
				t.names, seen[key] = append(t.names, name), true
			}
		}
	}
	t.differing = slices.DeleteFunc(slices.Clone(t.names), func(name string) bool {
		key := strings.ToLower(name)
		differs := func(run *results.Run) bool { return t.values[run][key] != t.values[runs[0]][key] }
		return !slices.ContainsFunc(runs, differs)
	})
	return t
}

func (t settingTable) figures(run *results.Run, names []string) []figure {
	return mapTo(names, func(name string) figure { return words(name, "", t.values[run][strings.ToLower(name)]) })
}
