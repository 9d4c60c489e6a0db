// Package sim drives the browser and the predictor host from a virtual clock.
package sim

import (
	"container/heap"
	"context"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Outcome is what a run leaves besides its events.
type Outcome struct {
	// Elapsed is the virtual time at which the last transfer ended.
	Elapsed time.Duration
	Faults  host.Faults
}

type simulation struct {
	workload *workload.Workload
	settings conf.Client
	host     *host.Host
	record   func(runlog.Event)
	now      time.Duration
}

// Run replays w, and passes each event to record as it ends.
func Run(ctx context.Context, w *workload.Workload, settings conf.Settings, log *logrus.Logger, record func(runlog.Event)) (Outcome, error) {
	predictor, err := host.New(ctx, settings, log)
	if err != nil {
		return Outcome{}, err
	}
	if err := predictor.Train(ctx, w.Training); err != nil {
		return Outcome{}, err
	}
	s := &simulation{workload: w, settings: settings.Client, host: predictor, record: record}

	// Users join the queue at their first step and leave after their last, so
	// only browsers in use take memory.
	var active queue
	for next := 0; next < len(w.Users) || len(active) > 0; {
		if err := ctx.Err(); err != nil {
			return Outcome{}, err
		}
		if next < len(w.Users) && (len(active) == 0 || w.Users[next].Steps[0].At < active[0].due) {
			heap.Push(&active, newUser(s, next))
			next++
		}
		u := active[0]
		s.now = u.due
		if u.act(); u.due == never {
			heap.Pop(&active)
		} else {
			heap.Fix(&active, 0)
		}
	}
	return Outcome{Elapsed: s.now, Faults: predictor.Faults()}, nil
}

// Duration estimates how long a live replay takes. That is longer than the
// workload's span, since the last transfers must end.
func Duration(ctx context.Context, w *workload.Workload, settings conf.Settings) (time.Duration, error) {
	outcome, err := Run(ctx, w, settings.Baseline(), diag.OrDiscard(nil), func(runlog.Event) {})
	return outcome.Elapsed, err
}
