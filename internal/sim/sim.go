// Package sim drives a replay and the predictor host from a virtual clock.
package sim

import (
	"context"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Recorders take what the client and the surrogate would log. Either may be nil.
type Recorders struct {
	Client, Surrogate func(runlog.Event)
}

// Outcome is what a run leaves besides its events.
type Outcome struct {
	// Elapsed is the virtual time at which the last transfer ended.
	Elapsed time.Duration
	// Warnings tell of the predictors' faults.
	Warnings []string
}

// Run replays w. The same arguments always give the same events.
func Run(ctx context.Context, w *workload.Workload, settings conf.Settings, log *logrus.Logger, to Recorders) (Outcome, error) {
	future, err := Future(ctx, w, settings)
	if err != nil {
		return Outcome{}, err
	}
	predictor, err := host.New(ctx, settings, conf.AtSurrogate, future, log)
	if err != nil {
		return Outcome{}, err
	}
	if err := predictor.Train(ctx, w.Training); err != nil {
		return Outcome{}, err
	}
	browsers, err := host.NewBrowsers(ctx, settings, w.Training, future, log)
	if err != nil {
		return Outcome{}, err
	}
	s := newServer(w, settings.Origin, predictor, to)
	s.replay = replay.New(w, settings, browsers, s, s.recordClient)
	for !s.replay.Done() {
		if err := ctx.Err(); err != nil {
			return Outcome{}, err
		}
		s.now, _ = s.replay.Next()
		s.replay.Step(s.now)
	}
	return Outcome{Elapsed: s.now, Warnings: slices.Concat(predictor.Faults().Warnings(conf.AtSurrogate), browsers.Faults().Warnings(conf.AtClient))}, nil
}

// Duration estimates how long a live replay takes. That is longer than the
// workload's span, since the last transfers must end.
func Duration(ctx context.Context, w *workload.Workload, settings conf.Settings) (time.Duration, error) {
	outcome, err := Run(ctx, w, settings.Baseline(), diag.OrDiscard(nil), Recorders{})
	return outcome.Elapsed, err
}
