package lab

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/cluster/sweepdir"
)

// Merge writes the results of a simulation or a comparison whose shards had dir as
// their Out, and saves them there. They are those of one process. If any is
// missing, it names the gaps, and writes nothing. diagnostics may be nil.
func Merge(w io.Writer, dir, format string, diagnostics *logrus.Logger) error {
	if err := report.CheckFormat(format); err != nil {
		return diag.Usage(err)
	}
	d, err := sweepdir.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("no shard of simulate or compare has had %s as its --out", dir)
	} else if err != nil {
		return err
	}
	var parts []sweepdir.Part
	var gaps []string
	for number, name := range d.Plan.Parts {
		switch part, err := d.Load(number); {
		case errors.Is(err, fs.ErrNotExist):
			gaps = append(gaps, fmt.Sprintf("%s (part %d)", name, number))
		case err != nil:
			gaps = append(gaps, fmt.Sprintf("%s (%v)", name, err))
		default:
			parts = append(parts, part)
		}
	}
	if gaps != nil {
		return gapError(dir, gaps, len(d.Plan.Parts))
	}
	results, err := assemble(d.Plan, parts)
	if err != nil {
		return err
	}
	s := &session{Experiment: Experiment{Out: dir, Format: format}, log: diag.OrDiscard(diagnostics)}
	return s.publish(w, results)
}

func gapError(dir string, gaps []string, all int) error {
	const shown = 20
	list := strings.Join(gaps[:min(len(gaps), shown)], ", ")
	if len(gaps) > shown {
		list += ", and more"
	}
	return fmt.Errorf("%s lacks %d of its %d parts: %s; a second try with --shard, or on Slurm, does only those", dir, len(gaps), all, list)
}

// assemble puts parts in the order of one process.
func assemble(plan sweepdir.Plan, parts []sweepdir.Part) (report.Results, error) {
	var runs []*metrics.Run
	for _, name := range plan.Baselines {
		var first *sweepdir.Part
		for i, part := range parts {
			switch {
			case part.Baseline.Run.Name != name:
			case first == nil:
				first, runs = &parts[i], append(runs, part.Baseline.Restore())
			// Each shard has simulated it anew, which proves that their machines agree.
			case part.Baseline.Run.Bytes != first.Baseline.Run.Bytes || !maps.Equal(part.Baseline.Clients, first.Baseline.Clients):
				return report.Results{}, fmt.Errorf("the shards that did %s and %s got other figures for %s, so they had other inputs", first.Name, part.Name, name)
			}
		}
	}
	var leftOut []report.LeftOut
	for _, part := range parts {
		for _, saved := range part.Runs {
			runs = append(runs, saved.Restore())
		}
		if part.LeftOut != nil {
			leftOut = append(leftOut, *part.LeftOut)
		}
	}
	if plan.Budget != nil {
		return report.Rank(runs, *plan.Budget, leftOut), nil
	}
	return report.Results{Runs: runs}, nil
}
