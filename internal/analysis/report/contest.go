package report

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jedib0t/go-pretty/v6/table"
	"github.com/jedib0t/go-pretty/v6/text"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
)

// Contest is what `compare` adds to its runs.
type Contest struct {
	Budget Budget `json:"budget"`
	// Ranking has each predictor's best run within the budget, best first.
	Ranking []*metrics.Run `json:"ranking"`
	// LeftOut are the predictors that do not apply to the workload.
	LeftOut []LeftOut `json:"left_out"`
}

// LeftOut is a predictor, and what it needs but does not have.
type LeftOut struct {
	Predictor string `json:"predictor"`
	Needs     string `json:"needs"`
}

// Budget is how much more than the baseline a run may use, as shares.
type Budget struct {
	Bytes    float64 `json:"bytes"`
	Requests float64 `json:"requests"`
}

// Allows reports whether a run has a saving, and kept within the budget on every link.
func (b Budget) Allows(run *metrics.Run) bool {
	bytes, requests := run.Cost()
	return isCompared(run) && *bytes <= b.Bytes && *requests <= b.Requests
}

// Spent returns the larger of a run's two costs, each as a share of its budget. It
// is 0 for a run that has no saving, or where there is no budget.
func (b Budget) Spent(run *metrics.Run) float64 {
	if !isCompared(run) || b.Bytes == 0 || b.Requests == 0 {
		return 0
	}
	bytes, requests := run.Cost()
	return max(*bytes/b.Bytes, *requests/b.Requests)
}

func (b Budget) String() string {
	return fmt.Sprintf("%.4g%% more bytes and %.4g%% more requests", b.Bytes*100, b.Requests*100)
}

func isCompared(run *metrics.Run) bool {
	saving, _ := run.Saving()
	bytes, _ := run.Cost()
	return saving != nil && bytes != nil
}

// bytesAdded is for a run that isCompared.
func bytesAdded(run *metrics.Run) float64 {
	bytes, _ := run.Cost()
	return *bytes
}

// savingOf is for a run that isCompared.
func savingOf(run *metrics.Run) float64 {
	saving, _ := run.Saving()
	return *saving
}

// Rank returns the results of a comparison.
func Rank(runs []*metrics.Run, budget Budget, leftOut []LeftOut) Results {
	return Results{Runs: runs, Contest: &Contest{Budget: budget, Ranking: bestOfEach(runs, budget.Allows), LeftOut: append([]LeftOut{}, leftOut...)}}
}

// bestOfEach returns each predictor's best eligible run, best first. Of equal
// savings the cheaper wins, then the earlier.
func bestOfEach(runs []*metrics.Run, eligible func(*metrics.Run) bool) []*metrics.Run {
	runs = slices.DeleteFunc(slices.Clone(runs), func(run *metrics.Run) bool { return !eligible(run) || isOracle(run) })
	slices.SortStableFunc(runs, func(a, b *metrics.Run) int {
		return cmp.Or(cmp.Compare(savingOf(b), savingOf(a)), cmp.Compare(bytesAdded(a), bytesAdded(b)))
	})
	best := []*metrics.Run{}
	for _, run := range runs {
		if !slices.ContainsFunc(best, func(other *metrics.Run) bool { return other.Predictor == run.Predictor }) {
			best = append(best, run)
		}
	}
	return best
}

// Recommended returns the winner of a contest, or nil if it saves no time.
func (r Results) Recommended() *metrics.Run {
	if len(r.Ranking) == 0 || !r.Ranking[0].PrefetchedAnywhere() || savingOf(r.Ranking[0]) <= 0 {
		return nil
	}
	return r.Ranking[0]
}

// leaders is the ranking of a contest, or else one for each baseline in turn,
// with no budget.
func (r Results) leaders() []*metrics.Run {
	if r.Contest != nil {
		return r.Ranking
	}
	var leaders []*metrics.Run
	for _, base := range r.Runs {
		leaders = append(leaders, bestOfEach(r.Runs, func(run *metrics.Run) bool { return run.Baseline == base.Name && isCompared(run) })...)
	}
	return leaders
}

// cheapest returns the predictor's run that adds least traffic, or nil.
func (r Results) cheapest() (cheapest *metrics.Run) {
	for _, run := range r.Runs {
		if isCompared(run) && !isOracle(run) && (cheapest == nil || bytesAdded(run) < bytesAdded(cheapest)) {
			cheapest = run
		}
	}
	return cheapest
}

func isOracle(run *metrics.Run) bool { return host.HasOracle(run.Settings) }

// oracleLabel calls an oracle the bound only where it is one.
func oracleLabel(run *metrics.Run) string {
	if run.Settings.Proxy.Count > 0 {
		return run.Name
	}
	return run.Name + " (the bound)"
}

// bound returns the oracle's best run against a baseline, or nil.
func (r Results) bound(baseline string) (bound *metrics.Run) {
	for _, run := range r.Runs {
		if run.Baseline == baseline && isCompared(run) && isOracle(run) && (bound == nil || savingOf(run) > savingOf(bound)) {
			bound = run
		}
	}
	return bound
}

func (r Results) named(name string) *metrics.Run {
	return r.Runs[slices.IndexFunc(r.Runs, func(run *metrics.Run) bool { return run.Name == name })]
}

// measureOf names what Run.Saving measures.
func measureOf(run *metrics.Run) string {
	if run.Paged() {
		return "page time"
	}
	return "response time"
}

func capitalised(s string) string { return strings.ToUpper(s[:1]) + s[1:] }

func summaryHeader(run *metrics.Run) []string {
	return []string{capitalised(measureOf(run)) + " saved", "95% interval", "More bytes", "More requests", "Precision", "Recall"}
}

func summaryCells(run *metrics.Run) []string {
	saving, interval := run.Saving()
	bytes, requests := run.Cost()
	precision, recall := run.Accuracy()
	return []string{
		percent.format(saving), formatInterval(interval), percent.format(bytes),
		percent.format(requests), percent.format(precision), percent.format(recall),
	}
}

const textWidth = 90

func (r Results) writeRanking(w io.Writer) error {
	t := newTable()
	row := func(place, name string, cells []string) table.Row {
		return rowOf(append([]string{place, name}, cells...))
	}
	header := summaryHeader(r.Runs[0])
	for i, title := range header {
		if space := strings.LastIndexByte(title, ' '); space > 0 {
			header[i] = title[:space] + "\n" + title[space+1:]
		}
	}
	t.AppendHeader(row("", "Best within the budget", header))
	for i, run := range r.Ranking {
		t.AppendRow(row(fmt.Sprint(i+1), run.Name, summaryCells(run)))
	}
	if bound := r.bound(r.Runs[0].Name); bound != nil {
		t.AppendSeparator()
		t.AppendRow(row("", oracleLabel(bound), summaryCells(bound)))
	}
	alignRight(t, 3, len(header))

	v := r.verdict()
	paragraphs := []string{wrap(v.Headline), t.Render()}
	if len(v.Notes) > 0 {
		paragraphs = append(paragraphs, wrap(strings.Join(v.Notes, " ")))
	}
	if best := r.Recommended(); best != nil {
		paragraphs = append(paragraphs, "To start the surrogate from this, give it these settings (--out saves them as best.toml):", surrogateSettings(best))
	}
	_, err := fmt.Fprintln(w, strings.Join(paragraphs, "\n\n"))
	return err
}

func wrap(paragraph string) string {
	lines := strings.Split(text.WrapSoft(paragraph, textWidth), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " ")
	}
	return strings.Join(lines, "\n")
}
