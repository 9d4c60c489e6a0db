package lab

import (
	"context"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/analysis/advice"
	"github.com/prefetchlab/prefetchlab/internal/analysis/deploy"
	"github.com/prefetchlab/prefetchlab/results"
)

// describeTable describes the chosen option's table, or else that of the hints alone. It returns nil for an empty one.
func (a *advisor) describeTable(ctx context.Context, chosen advice.Option) (*results.HintTable, error) {
	alone := a.candidates[slices.IndexFunc(a.candidates, func(c *candidate) bool { return c.HasTable })]
	c := alone
	if chosen.HasTable {
		c = a.candidateOf(chosen)
	}
	if len(c.table) == 0 {
		return nil, nil
	}
	a.log().Info("finding how fast the hints go stale")
	// The first half of the training part gives a table, which is scored on the second half and on the test part.
	late := a.test.base
	w := late.workload
	all := w.Training.Len()
	first, second := w.Training.Slice(0, all/2), w.Training.Slice(all/2, all)
	early := &run{name: late.name, settings: late.settings, workload: a.sampleOf(w.With(first, second))}
	old := &candidate{Option: alone.Option, table: a.clicksIn(early.workload).Table(c.threshold)}
	fresh, stale := a.newRun(old, early, a.Settings), a.newRun(old, late, a.Settings)
	if err := a.simulateAll(ctx, []*run{early, fresh, stale}); err != nil {
		return nil, err
	}
	aged := func(r *run) advice.Aged {
		scored := r.workload.Replayed()
		return advice.Aged{Age: scored.At(scored.Len()/2).Start - first.Last().Start, Run: &r.result.Run}
	}
	description := &results.HintTable{
		Threshold: c.threshold, MinVisitors: deploy.MinVisitors(&a.Settings),
		LearnedUntil: second.Last().Time().UTC(),
	}
	advice.DescribeTable(description, c.table, aged(fresh), aged(stale))
	return description, nil
}
