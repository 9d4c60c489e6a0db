package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// CheckEvaluationFormat lets a caller refuse a format of WriteEvaluation before it does the work.
func CheckEvaluationFormat(format string) error {
	if !slices.Contains([]string{"", Table, JSON, CSV, Markdown, LaTeX}, format) {
		return diag.Usage(fmt.Errorf("unknown format %q: want table, json, csv, markdown or latex", format))
	}
	return nil
}

// WriteEvaluation writes the figures of one or more predictors by themselves. The empty format is a table.
func WriteEvaluation(w io.Writer, e *results.Evaluation, format string) error {
	switch format {
	case JSON:
		return writeJSON(w, e)
	case CSV:
		return writeRecords(w, evaluationRows(e), func(r evaluationRow) []figure {
			if e.ClientShare > 0 {
				return append(r.columns(), clientShareFigure(e.ClientShare))
			}
			return r.columns()
		})
	}
	return writeDocument(w, evaluationTables(e), format)
}

// evaluationRow is a predictor after some amount of training.
type evaluationRow struct {
	*results.Evaluated
	results.LearningPoint
}

func evaluationRows(e *results.Evaluation) (rows []evaluationRow) {
	for i, p := range e.Predictors {
		points := p.NextClick.LearningCurve
		if points == nil {
			points = []results.LearningPoint{{TrainedOn: p.NextClick.TrainedOn, AtK: p.NextClick.AtK}}
		}
		for _, point := range points {
			rows = append(rows, evaluationRow{&e.Predictors[i], point})
		}
	}
	return rows
}

// columns leaves empty what is measured only after the whole of the training.
func (r evaluationRow) columns() []figure {
	n := &r.NextClick
	ofWholeTraining := slices.Concat([]figure{
		number("unseen", "", n.Unseen), quantity("mean_pages", "", &n.MeanPages, threeDigits),
	}, resourceFigures(r.Evaluated), []figure{words("warnings", "", strings.Join(n.Warnings, "; "))})
	if r.TrainedOn != n.TrainedOn {
		ofWholeTraining = mapTo(ofWholeTraining, func(f figure) figure { return figure{name: f.name} })
	}
	return slices.Concat([]figure{
		words("predictor", "", r.Predictor), words("options", "", strings.Join(n.Options, " ")),
		words("frozen", "", strconv.FormatBool(n.Frozen)), number("trained_on", "", r.TrainedOn),
		number("clicks", "", n.Clicks), number("repeats", "", n.Repeats),
	}, rankFigures(r.AtK), ofWholeTraining)
}

// rankFigures gives shares with four decimals, as papers on recommendation do.
func rankFigures(all []results.AtK) []figure {
	share := func(value float64) string { return strconv.FormatFloat(value, 'f', 4, 64) }
	var hitRates, mrrs []figure
	for _, at := range all {
		k := strconv.Itoa(at.K)
		hitRates = append(hitRates, quantity("hit_rate_"+k, "HR@"+k, &at.HitRate, share))
		mrrs = append(mrrs, quantity("mrr_"+k, "MRR@"+k, &at.MRR, share))
	}
	mrrs[0].label = "" // it equals the hit rate
	return append(hitRates, mrrs...)
}

func resourceFigures(p *results.Evaluated) []figure {
	times := func(name, method string, t *results.CallTimes) []figure {
		var mean, p50, p99 *float64
		if t != nil {
			mean, p50, p99 = &t.Mean, &t.P50, &t.P99
		}
		return []figure{
			quantity(name+"_us_mean", method+" (µs)", mean, threeDigits),
			quantity(name+"_us_p50", "p50", p50, threeDigits), quantity(name+"_us_p99", "p99", p99, threeDigits),
		}
	}
	size := func(name, label string, bytes *int64) figure {
		if bytes == nil {
			return quantity(name, label, nil, nil)
		}
		return quantity(name, label, new(float64(*bytes)), func(n float64) string { return threeDigits(n / 1e6) })
	}
	r := &p.Resources
	figures := times("get_hints", "GetHints", &r.GetHints)
	figures = append(figures, times("update_stats", "UpdateStats", r.UpdateStats)...)
	return append(figures,
		size("heap_bytes", "Heap (MB)", r.HeapBytes), size("peak_resident_bytes", "Peak (MB)", r.PeakResidentBytes))
}

// threeDigits shows about three significant digits, and at most two decimals.
func threeDigits(value float64) string {
	decimals := 0
	for limit := 100.0; decimals < 2 && value < limit; limit /= 10 {
		decimals++
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

func evaluationTables(e *results.Evaluation) (d document) {
	n := &e.Predictors[0].NextClick
	model := "The models go on learning."
	if n.Frozen {
		model = "The models are frozen."
	}
	d.addText(
		fmt.Sprintf("%s at the %s, after training on %s. %s", diag.Count(n.Clicks, "click"), e.Place,
			diag.Count(n.TrainedOn, "request"), model),
		fmt.Sprintf("Of these clicks %d open a page that is not in the training part, and %d the same page again.",
			n.Unseen, n.Repeats))
	if e.ClientShare > 0 {
		d.addText(metrics.DescribeSample(e.ClientShare))
	}
	d.addSheet(rowPerItem(e.Predictors, 2, func(p results.Evaluated) []figure {
		return slices.Concat([]figure{
			words("", "Predictor", p.Predictor), words("", "Run with", strings.Join(p.NextClick.Options, " ")),
			quantity("", "Pages", &p.NextClick.MeanPages, threeDigits),
		}, rankFigures(p.NextClick.AtK))
	}))
	if n.LearningCurve != nil {
		d.addSheet(rowPerItem(evaluationRows(e), 1, func(r evaluationRow) []figure {
			labels := []figure{words("", "Predictor", r.Predictor), number("", "Trained on", r.TrainedOn)}
			return append(labels, rankFigures(r.AtK)...)
		}))
	}
	costs := rowPerItem(e.Predictors, 1, func(p results.Evaluated) []figure {
		return append([]figure{words("", "Predictor", p.Predictor)}, resourceFigures(&p)...)
	})
	if slices.ContainsFunc(e.Predictors, func(p results.Evaluated) bool { return p.Resources.UpdateStats == nil }) {
		costs.Notes = append(costs.Notes, "Nothing waits for a plugin's UpdateStats. "+
			"Its GetHints includes the pipe, and any updates still to do.")
	}
	for _, left := range e.LeftOut {
		costs.Notes = append(costs.Notes, diag.Printable(left.Predictor+" is left out: it needs "+left.Needs+"."))
	}
	d.addSheet(costs)
	return d
}

// rowPerItem returns a table with a column for each figure that has a label. The first few hold text.
func rowPerItem[T any](items []T, textColumns int, figuresOf func(T) []figure) *sheet {
	var header []string
	rows := mapTo(items, func(item T) []string {
		shown := slices.DeleteFunc(figuresOf(item), func(f figure) bool { return f.label == "" })
		header = mapTo(shown, func(f figure) string { return f.label })
		return mapTo(shown, func(f figure) string { return f.rounded })
	})
	return newSheet(header, textColumns, rows)
}
