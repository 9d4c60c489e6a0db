// Package client replays access logs as prefetching browsers, on real sockets.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/progress"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Config describes a replay.
type Config struct {
	// Target is the URL of a proxy, a surrogate or an origin, with no path. No
	// other server is ever dialled.
	Target   string
	Traces   []string
	Settings conf.Settings
	// Log takes the run log, in which the run is called Name. An empty Name
	// becomes "baseline" or the name of the target's predictor.
	Log  io.Writer
	Name string
	// Diagnostics may be nil.
	Diagnostics *logrus.Logger
}

// Run replays the traces, and returns when the last transfer has ended. A
// request that fails is a record in the log; all of them failing is an error.
// If ctx ends first, the log is closed as interrupted.
func Run(ctx context.Context, config Config) error { return run(ctx, config, wire.Dial) }

func run(ctx context.Context, config Config, dial dialer) error {
	log, settings := diag.OrDiscard(config.Diagnostics), config.Settings
	if config.Log == nil {
		return errors.New("the replay has no Log to write to")
	}
	if err := cmp.Or(settings.Validate(), settings.Resolve(conf.AtClient)); err != nil {
		return err
	}
	target, err := newTarget(config.Target, settings.Client, dial)
	if err != nil {
		return err
	}
	t, err := trace.Read(ctx, trace.Files(config.Traces...), settings.Trace)
	if err != nil {
		return err
	}
	t.Report(log)
	target.setSite(t.Host)
	w := workload.Build(t, settings.Trace)
	expected, err := sim.Duration(ctx, w, settings)
	if err != nil {
		return err
	}
	predictors, err := browserPredictors(ctx, w, settings, log)
	if err != nil {
		return err
	}
	servers, err := greetPatiently(ctx, target)
	if err != nil {
		return err
	}
	header, err := servers.describe(config.Name, settings, w)
	if err != nil {
		return err
	}
	for _, warning := range header.Warnings {
		log.Warn(warning)
	}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	start := time.Now()
	header.Started = start.UTC()
	writer, err := runlog.NewWriter(config.Log, header, stop)
	if err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	log.Infof("replaying %s of %s", diag.Count(w.Summary.Requests, "request"), diag.Count(w.Summary.Clients, "client"))
	done := progress.Show(log, expected)
	var failed failures
	replayLive(ctx, target, w, settings, predictors, start, func(event runlog.Event) {
		failed.note(event)
		writer.Record(event)
	})
	done()

	end := runlog.End{Interrupted: ctx.Err() != nil}
	if !end.Interrupted {
		end.Warnings = append(servers.faultsSince(ctx, target), predictors.Faults().Warnings(conf.AtClient)...)
	}
	if err := writer.Close(end); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	if end.Interrupted {
		return ctx.Err()
	}
	for _, warning := range end.Warnings {
		log.Warn(warning)
	}
	return failed.verdict(w.Summary.Requests, log)
}

func browserPredictors(ctx context.Context, w *workload.Workload, settings conf.Settings, log *logrus.Logger) (*host.Browsers, error) {
	if !settings.Predicts(conf.AtClient) {
		return nil, nil
	}
	future, err := sim.Future(ctx, w, settings)
	if err != nil {
		return nil, err
	}
	return host.NewBrowsers(ctx, settings, w.Training, future, log)
}

// failures are the user requests that failed. Only the engine's own goroutine
// records those, so it needs no lock.
type failures struct {
	count int
	first runlog.Event
}

func (f *failures) note(event runlog.Event) {
	if event.Type == runlog.TypeUser && event.Outcome == runlog.Failed {
		if f.count++; f.count == 1 {
			f.first = event
		}
	}
}

func (f *failures) verdict(requests int, log *logrus.Logger) error {
	if f.count == 0 {
		return nil
	}
	err := fmt.Errorf("%d of %d user requests failed; the first was %s: %s", f.count, requests, f.first.URL, f.first.Error)
	if f.count == requests {
		return err
	}
	log.Warn(err)
	return nil
}
