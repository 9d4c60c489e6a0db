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
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/cluster/sweepdir"
	"github.com/prefetchlab/prefetchlab/results"
)

// Merge writes the results of [MergeResults] to w, in a format as in [Experiment].
func Merge(w io.Writer, dir, format string, diagnostics *logrus.Logger) error {
	e := Experiment{Out: dir, Format: format, Diagnostics: diagnostics}
	return e.print(w, func() (*results.Results, error) { return MergeResults(dir) })
}

// MergeResults joins the results of a simulation or a comparison whose shards had dir as their Out, and
// saves them there. They equal those of one process. If any is missing, the error names it.
func MergeResults(dir string) (*results.Results, error) {
	d, err := sweepdir.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("no shard of simulate or compare has had %s as its --out", dir)
	} else if err != nil {
		return nil, err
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
		const maxListed = 20
		count := len(gaps)
		if count > maxListed {
			gaps = append(gaps[:maxListed], "and more")
		}
		return nil, fmt.Errorf("%s lacks %d of its %d parts: %s; a second try with --shard, or on Slurm, "+
			"does only those", dir, count, len(d.Plan.Parts), strings.Join(gaps, ", "))
	}
	r, err := assemble(d.Plan, parts, "")
	if err != nil {
		return nil, err
	}
	return save(dir, r)
}

// assemble judges the runs of some parts, in the order that one process would have them.
func assemble(plan sweepdir.Plan, parts []sweepdir.Part, shardNote string) (*results.Results, error) {
	var runs []*metrics.Run
	for _, name := range plan.Baselines {
		var first *sweepdir.Part
		for i, part := range parts {
			switch base := part.Baseline; {
			case base.Run.Name != name:
			case first == nil:
				first, runs = &parts[i], append(runs, base.Restore())
			// Each shard has simulated the baseline anew, which shows whether their machines agree.
			case base.Run.Bytes != first.Baseline.Run.Bytes || !maps.Equal(base.Clients, first.Baseline.Clients):
				return nil, fmt.Errorf("the shards that did %s and %s got other figures for %s, "+
					"so they had other inputs", first.Name, part.Name, name)
			}
		}
	}
	r := &results.Results{Budget: plan.Budget, ShardNote: shardNote}
	for _, part := range parts {
		for _, saved := range part.Runs {
			runs = append(runs, saved.Restore())
		}
		if part.LeftOut != nil {
			r.LeftOut = append(r.LeftOut, *part.LeftOut)
		}
	}
	return recommend(ranking.Judge(r, runs), plan.Serving), nil
}
