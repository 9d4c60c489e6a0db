package report

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/jedib0t/go-pretty/v6/text"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// writeRanking writes what `compare` prints: the verdict, the ranking and the winner's settings.
func writeRanking(w io.Writer, s ranking.Standings) error {
	header := []string{"", "Best within the budget"}
	for _, title := range summaryHeader(s.Runs[0]) {
		if space := strings.LastIndexByte(title, ' '); space > 0 {
			title = title[:space] + "\n" + title[space+1:]
		}
		header = append(header, title)
	}
	var ranked, oracle [][]string
	for i, run := range s.Ranking {
		ranked = append(ranked, append([]string{strconv.Itoa(i + 1), diag.Printable(run.Name)}, summaryCells(run)...))
	}
	if run := s.BestOracle(s.Runs[0].Name); run != nil {
		oracle = append(oracle, append([]string{"", diag.Printable(labelOf(run))}, summaryCells(run)...))
	}

	paragraphs := []string{wrap(s.Explanation.Headline), renderTable(header, 2, ranked, oracle)}
	if notes := s.Explanation.Notes; len(notes) > 0 {
		paragraphs = append(paragraphs, wrap(strings.Join(notes, " ")))
	}
	if s.BestSettings != nil {
		const advice = "To start the surrogate from this, give it these settings (--out saves them as best.toml):"
		paragraphs = append(paragraphs, advice, strings.TrimSpace(SettingsFile(*s.BestSettings)))
	}
	_, err := fmt.Fprintln(w, strings.Join(paragraphs, "\n\n"))
	return err
}

func wrap(paragraph string) string {
	const width = 90
	lines := strings.Split(text.WrapSoft(diag.Printable(paragraph), width), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " ")
	}
	return strings.Join(lines, "\n")
}

// labelOf returns a run's name, and marks an oracle as the bound where it is one.
func labelOf(run *results.Run) string {
	if ranking.IsOracle(run) && run.Settings.Proxy.Count == 0 {
		return run.Name + " (the bound)"
	}
	return run.Name
}

func capitalised(s string) string { return strings.ToUpper(s[:1]) + s[1:] }

func savingTitle(run *results.Run) string { return capitalised(ranking.Measure(run)) + " saved" }

func summaryHeader(run *results.Run) []string {
	return []string{savingTitle(run), "95% interval", "More bytes", "More requests", "Precision", "Recall"}
}

func summaryCells(run *results.Run) []string {
	saving, interval := run.Saving()
	bytes, requests := run.Cost()
	precision, recall := precisionAndRecall(run)
	return []string{
		percent(saving), formatInterval(interval),
		percent(bytes), percent(requests), percent(precision), percent(recall),
	}
}

// precisionAndRecall returns the figures of whichever prefetched most: the browsers or a proxy.
func precisionAndRecall(run *results.Run) (precision, recall *float64) {
	prefetched, precision, recall := run.Prefetched, run.Precision, run.Recall
	for _, hop := range run.Hops {
		if hop.Prefetched > prefetched {
			prefetched, precision, recall = hop.Prefetched, hop.Precision, hop.Recall
		}
	}
	return precision, recall
}
