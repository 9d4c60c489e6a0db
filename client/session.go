package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
)

// session is a replay that has its workload.
type session struct {
	Config
	settings conf.Settings
	target   *target
	shard    shard.Shard
	// workload has only the users of the shard, who make so many requests.
	workload    *workload.Workload
	requests    int
	log         *logrus.Logger
	readingTime time.Duration
	// siteErr matters only if the browsers need links. The mirror may be on another machine.
	siteErr error
}

// predictorFailure is a cause for which a replay ends early.
type predictorFailure struct{ error }

func (s *session) run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	w, fail := s.workload, func(err error) { stop(predictorFailure{err}) }
	expected, err := sim.Duration(ctx, w, s.settings)
	if err != nil {
		return err
	}
	servers, header, err := s.meetServers(ctx)
	if err != nil {
		return err
	}
	predictors, err := s.browserPredictors(ctx, header.Settings, fail)
	if err != nil {
		return err
	}
	closePredictors := sync.OnceValue(predictors.Close)
	defer closePredictors()

	start, err := s.agreeOnStart(ctx, servers, &header)
	if err != nil {
		return err
	}
	header.Started = start.UTC()
	header.Machine, _ = os.Hostname() // it is only for people to read
	writer := runlog.NewWriter(s.Log, header, stop)
	if _, err := writer.Lost(); err != nil {
		_ = writer.Close(runlog.End{Interrupted: true})
		return fmt.Errorf("cannot write the log: %w", err)
	}
	_ = clock.Sleep(ctx, time.Until(start)) // an interruption ends the replay below
	s.log.Infof("replaying %s of %s", diag.Count(s.requests, "request"), diag.Count(len(w.Users), "client"))
	done := diag.ShowProgress(s.log, expected)
	machine := &lookout{log: s.log}
	s.target.dialFailed = machine.noteFailure
	var watching sync.WaitGroup
	defer func() { stop(nil); watching.Wait() }()
	watching.Go(func() { servers.watch(ctx, s.target, fail) })
	var failed failures
	busy := replayLive(ctx, s.target, w, s.settings, predictors, start, func(event runlog.Event) {
		failed.note(event)
		machine.noteEvent(&event)
		writer.Record(event)
	})
	done()

	held := s.heldUp(busy, time.Since(start))
	end, failure := s.ending(ctx, servers, closePredictors())
	unsaid := slices.Concat(end.Warnings, held)
	end.Warnings = slices.Concat(unsaid, machine.conclude())
	if err := writer.Close(end); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	if failure != nil {
		return failure
	}
	for _, warning := range unsaid {
		s.log.Warn(warning)
	}
	return failed.verdict(s.requests, s.log)
}

// patience lets a script start the servers and the clients in one breath.
func (s *session) patience() time.Duration {
	if s.shard.Split() {
		// The others, and the target, may be slower to read the trace.
		return cmp.Or(s.Wait, 10*time.Second+2*s.readingTime.Round(time.Second))
	}
	return cmp.Or(s.Wait, 3*time.Second)
}

func (s *session) meetServers(ctx context.Context) (servers chain, header runlog.Header, err error) {
	if servers, err = greetPatiently(ctx, s.target, s.patience()); err != nil {
		return nil, header, err
	}
	header, err = servers.describe(s.Name, s.settings, s.workload)
	if err = cmp.Or(err, servers.stopped()); err != nil {
		return nil, header, err
	}
	if header.Shard = s.shard; s.shard.Split() {
		header.ShardRequests = s.requests
	}
	for _, warning := range header.Warnings {
		s.log.Warn(warning)
	}
	header.Warnings = append(header.Warnings, s.workload.Trace.Doubts...) // which reading it has shown already
	return servers, header, nil
}

// ending returns the last record, and why the run has no figures, if it has none.
func (s *session) ending(ctx context.Context, servers chain, browsers host.Health) (runlog.End, error) {
	if failure, ok := errors.AsType[predictorFailure](context.Cause(ctx)); ok {
		return runlog.End{Interrupted: true, Failure: failure.Error()}, failure
	}
	if ctx.Err() != nil {
		return runlog.End{Interrupted: true}, ctx.Err()
	}
	warnings, failure := servers.healthSince(ctx, s.target)
	end := runlog.End{Warnings: append(warnings, browsers.Warnings(conf.AtClient)...)}
	if failure = cmp.Or(failure, browsers.Err()); failure != nil {
		end.Failure = failure.Error()
	}
	return end, failure
}

// heldUp warns of browsers' predictors that are slow. All browsers share one
// goroutine, so each waits for the others', and lag does not show that.
func (s *session) heldUp(busy, elapsed time.Duration) []string {
	const harmlessShare, harmlessEach = 0.1, 5 * time.Millisecond
	each := busy / time.Duration(max(s.requests, 1))
	if !s.settings.Predicts(conf.AtClient) || each <= harmlessEach && busy.Seconds() <= harmlessShare*elapsed.Seconds() {
		return nil
	}
	return []string{fmt.Sprintf("the browsers' predictors held up the whole replay for %v, or %v a request, which adds to its times: simulate it instead",
		busy.Round(time.Millisecond), each.Round(10*time.Microsecond))}
}

// browserPredictors takes settings that have the servers' real predictors.
func (s *session) browserPredictors(ctx context.Context, settings conf.Settings, fail func(error)) (*host.Browsers, error) {
	if !s.settings.Predicts(conf.AtClient) {
		return nil, nil
	}
	future, err := sim.Future(ctx, s.workload, s.settings)
	if err != nil {
		return nil, err
	}
	predictors, err := host.NewBrowsers(ctx, settings, s.workload, host.Config{Future: future, Site: s.workload.Site, OnStop: fail}, s.log)
	if s.target.library = predictors.LinkIndex(); s.target.library == nil {
		return predictors, err
	}
	if err := cmp.Or(s.siteErr, s.workload.Site.Preload(ctx)); err != nil {
		predictors.Close()
		return nil, err
	}
	return predictors, nil
}
