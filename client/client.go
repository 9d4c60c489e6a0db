// Package client replays access logs as prefetching browsers, on real sockets.
package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/progress"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Config describes a replay.
type Config struct {
	// Target is the URL of a surrogate or an origin, with no path. No other
	// server is ever dialled.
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

// headStart gives the first browsers time to be up before their first step.
const headStart = 100 * time.Millisecond

// Run replays the traces, and returns when the last transfer has ended. A
// request that fails is a record in the log; all of them failing is an error.
// If ctx ends first, the log is closed as interrupted.
func Run(ctx context.Context, config Config) error { return run(ctx, config, wire.Dial) }

func run(ctx context.Context, config Config, dial dialer) error {
	log, settings := diag.OrDiscard(config.Diagnostics), config.Settings
	if config.Log == nil {
		return errors.New("the replay has no Log to write to")
	}
	if err := settings.Validate(); err != nil {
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
	surrogate, err := greetPatiently(ctx, target)
	if err != nil {
		return err
	}
	header, err := surrogate.describe(config.Name, settings, w)
	if err != nil {
		return err
	}
	for _, warning := range header.Warnings {
		log.Warn(warning)
	}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	r := &replay{target: target, settings: settings.Client, workload: w, start: time.Now().Add(headStart)}
	header.Started = r.start.UTC()
	if r.log, err = runlog.NewWriter(config.Log, header, stop); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	log.Infof("replaying %s of %s", diag.Count(w.Summary.Requests, "request"), diag.Count(w.Summary.Clients, "client"))
	done := progress.Show(log, expected)
	r.run(ctx)
	done()

	end := runlog.End{Interrupted: ctx.Err() != nil}
	if !end.Interrupted {
		end.Warnings = surrogate.faultsSince(ctx, target)
	}
	if err := r.log.Close(end); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	if end.Interrupted {
		return ctx.Err()
	}
	for _, warning := range end.Warnings {
		log.Warn(warning)
	}
	return r.verdict(log)
}

// replay is what all browsers share.
type replay struct {
	target   *target
	settings conf.Client
	workload *workload.Workload
	log      *runlog.Writer
	// start is fixed, so that one late request does not make the next late.
	start time.Time
	// running counts the goroutines of browsers, transfers and reports.
	running sync.WaitGroup

	failed       atomic.Int64
	firstFailure atomic.Pointer[runlog.Event]
}

func (r *replay) run(ctx context.Context) {
	for _, u := range r.workload.Users {
		if sleep(ctx, u.Steps[0].At-headStart-r.now()) != nil {
			break
		}
		r.running.Go(func() { newUser(ctx, r, u).browse() })
	}
	r.running.Wait()
}

func (r *replay) now() time.Duration { return time.Since(r.start).Truncate(time.Microsecond) }

func (r *replay) record(event runlog.Event) {
	if event.Type == runlog.TypeUser && event.Outcome == runlog.Failed && r.failed.Add(1) == 1 {
		r.firstFailure.Store(new(event))
	}
	r.log.Record(event)
}

func (r *replay) verdict(log *logrus.Logger) error {
	first := r.firstFailure.Load()
	if first == nil {
		return nil
	}
	failed, all := int(r.failed.Load()), r.workload.Summary.Requests
	err := fmt.Errorf("%d of %d user requests failed; the first was %s: %s", failed, all, first.URL, first.Error)
	if failed == all {
		return err
	}
	log.Warn(err)
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
