// Package client replays access logs as prefetching browsers, on real sockets.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// Config describes a replay.
type Config struct {
	// Target is the URL of a proxy, a surrogate or an origin, with no path. No
	// other server is ever dialled.
	Target string
	// TargetCA, unless it is empty, is a PEM file of the certificates by which an HTTPS target
	// is verified, in place of the system's.
	TargetCA string
	Traces   []string
	Settings conf.Settings
	// Log receives the run log, in which the run is called Name. An empty Name
	// becomes "baseline" or the name of the target's predictor.
	Log  io.Writer
	Name string
	// With Shards above 1, only the clients of Shard, which counts from 0, are replayed.
	Shard, Shards int
	// StartAt is when to start, by the target's clock. If it is zero, shards wait
	// for each other at the target's start barrier.
	StartAt time.Time
	// Wait is how long to wait for the target, and then for the other shards. 0 means
	// 3 seconds or, for a shard, 10 seconds plus twice the time taken to read the traces.
	Wait time.Duration
	// Diagnostics receives progress and warnings. It may be nil.
	Diagnostics *logrus.Logger
}

// Run replays the traces, and returns when the last transfer has ended. A
// request that fails is a record in the log; all of them failing is an error,
// and so is a predictor that could not do its work. If ctx ends first, the log
// is closed as interrupted.
func Run(ctx context.Context, config Config) error { return run(ctx, config, netconn.DialWith) }

func run(ctx context.Context, config Config, dial dialer) error {
	if config.Log == nil {
		return errors.New("the replay has no Log to write to")
	}
	s := &session{Config: config, log: diag.OrDiscard(config.Diagnostics)}
	if err := cmp.Or(s.Settings.Validate(), s.Settings.Resolve(conf.AtClient)); err != nil {
		return err
	}
	if err := replay.CheckBrowser(s.Settings); err != nil {
		return diag.Usage(err)
	}
	var shardErr error
	s.shard, shardErr = shard.New(s.Shard, s.Shards)
	targetURL, urlErr := netconn.ParseServer(s.Target)
	roots, rootsErr := readRoots(s.TargetCA)
	if err := cmp.Or(shardErr, replay.CheckShards(s.Settings, s.shard.Count), urlErr, rootsErr); err != nil {
		return err
	}
	began := time.Now()
	t, err := trace.ReadWithProgress(ctx, trace.Files(s.Traces...), s.Settings.Trace, s.log)
	if err != nil {
		return err
	}
	t.Report(s.log)
	s.target = newTarget(targetURL, roots, t.Host, s.Settings.Client, dial)
	if s.whole, err = workload.Build(t, s.Settings.Trace).OfClients(workload.SampleOf(&s.Settings)); err != nil {
		return err
	}
	s.workload, s.requests = s.whole.ForShard(s.shard)
	if s.shard.IsSplit() { // the other shards, and the target, may be slower to read the trace
		s.Wait = cmp.Or(s.Wait, 10*time.Second+2*time.Since(began).Round(time.Second))
	}
	s.Wait = cmp.Or(s.Wait, 3*time.Second) // so a script can start servers and clients together
	s.workload.Site, s.siteErr = pagelinks.OpenSite(s.Settings.Trace.Site, s.Settings.Surrogate.OriginHost)
	defer s.workload.Site.Close()
	return s.run(ctx)
}

// session is the state of one call to Run, once the traces are read.
type session struct {
	Config
	log    *logrus.Logger
	target *target
	shard  shard.Shard
	// workload has only this shard's users of the whole, and requests counts their requests.
	whole, workload *workload.Workload
	requests        int
	// siteErr matters only if the browsers need links. The mirror may be on another machine.
	siteErr error
}

// predictorFailure is the context's cause when a stopped predictor ends the replay.
type predictorFailure struct{ error }

func (s *session) run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	fail := func(err error) { stop(predictorFailure{err}) }
	expected, err := sim.Duration(ctx, s.workload, s.Settings)
	if err != nil {
		return err
	}
	if runlog.SpeculationOf(s.Settings) != "" {
		s.workload.Hyperlinks() // now, since the first user would wait for them
	}
	servers, header, err := s.checkServers(ctx)
	if err != nil {
		return err
	}
	predictors, err := s.startPredictors(ctx, header.Settings, fail)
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
	if _, err := writer.Status(); err != nil {
		_ = writer.Close(runlog.End{Interrupted: true})
		return fmt.Errorf("cannot write the log: %w", err)
	}
	_ = clock.Sleep(ctx, time.Until(start)) // an interruption ends the replay below
	s.log.Infof("replaying %s of %s", diag.Count(s.requests, "request"), diag.Count(len(s.workload.Users), "client"))
	endProgress := diag.ShowProgress(s.log, expected)
	monitor := &monitor{log: s.log}
	s.target.dialFailed = monitor.dialFailed
	var watching sync.WaitGroup
	defer func() { stop(nil); watching.Wait() }()
	watching.Go(func() { servers.watch(ctx, s.target, fail) })
	e := newEngine(ctx, s.target, start, func(event *runlog.Event) {
		if ctx.Err() == nil { // after that, transfers fail because they are cancelled
			monitor.observe(event)
			writer.Record(*event)
		}
	})
	busy := e.run(replay.New(s.workload, s.Settings, predictors, e.server(), e.record))
	e.close()
	endProgress()

	slow := s.slowPredictorWarning(busy, time.Since(start))
	end, failure := s.endRecord(ctx, servers, closePredictors())
	unprinted := slices.Concat(end.Warnings, slow)
	end.Warnings = slices.Concat(unprinted, monitor.finish())
	if err := writer.Close(end); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	if failure != nil {
		return failure
	}
	for _, warning := range unprinted {
		s.log.Warn(warning)
	}
	return monitor.checkFailures(s.requests)
}

// checkServers waits for the target, and returns the servers behind it and the run log's header.
func (s *session) checkServers(ctx context.Context) (servers chain, header runlog.Header, err error) {
	if servers, err = s.target.awaitChain(ctx, s.Wait); err != nil {
		return nil, header, err
	}
	if s.target.http2 != nil {
		if err := s.target.checkHTTP2(ctx); err != nil {
			return nil, header, err
		}
	}
	header, err = servers.logHeader(s.Name, s.Settings, s.workload)
	if err = cmp.Or(err, servers.stopped()); err != nil {
		return nil, header, err
	}
	header.Shard = s.shard
	if s.shard.IsSplit() {
		header.ShardRequests = s.requests
	}
	header.Warnings = append(header.Warnings, replay.Warnings(s.whole, header.Settings)...)
	for _, warning := range header.Warnings {
		s.log.Warn(warning)
	}
	header.Warnings = append(header.Warnings, s.workload.Trace.ResultWarnings...) // printed when the trace was read
	return servers, header, nil
}

// endRecord returns the log's last record, and an error if the run's figures are void.
func (s *session) endRecord(ctx context.Context, servers chain, browsers host.Health) (runlog.End, error) {
	if failure, ok := errors.AsType[predictorFailure](context.Cause(ctx)); ok {
		return runlog.End{Interrupted: true, Failure: failure.Error()}, failure
	}
	if ctx.Err() != nil {
		return runlog.End{Interrupted: true}, ctx.Err()
	}
	warnings, failure := servers.healthSince(ctx, s.target)
	end := runlog.End{Warnings: append(warnings, browsers.Warnings(conf.AtClient)...)}
	failure = cmp.Or(failure, browsers.Err())
	if failure != nil {
		end.Failure = failure.Error()
	}
	return end, failure
}

// slowPredictorWarning warns if the browsers' predictors took long. All browsers share
// one goroutine, so each waits for the others' predictors, and lag does not show that.
func (s *session) slowPredictorWarning(busy, elapsed time.Duration) []string {
	const harmlessShare, harmlessEach = 0.1, 5 * time.Millisecond
	each := busy / time.Duration(max(s.requests, 1))
	harmless := each <= harmlessEach && busy.Seconds() <= harmlessShare*elapsed.Seconds()
	if harmless || !s.Settings.Predicts(conf.AtClient) {
		return nil
	}
	return []string{fmt.Sprintf("the browsers' predictors held up the whole replay for %v, or %v a request, "+
		"which adds to its times: simulate it instead", busy.Round(time.Millisecond), each.Round(10*time.Microsecond))}
}

// startPredictors starts the browsers' predictors, if any. actual has the servers' real settings.
func (s *session) startPredictors(ctx context.Context, actual conf.Settings, fail func(error)) (*host.Browsers, error) {
	if !s.Settings.Predicts(conf.AtClient) {
		return nil, nil
	}
	future, err := sim.Future(ctx, s.workload, s.Settings)
	if err != nil {
		return nil, err
	}
	config := host.Config{Future: future, Site: s.workload.Site, OnStop: fail}
	predictors, err := host.NewBrowsers(ctx, actual, s.workload, config, s.log)
	s.target.links = predictors.LinkIndex()
	if s.target.links == nil {
		return predictors, err
	}
	if err := cmp.Or(s.siteErr, s.workload.Site.Preload(ctx)); err != nil {
		predictors.Close()
		return nil, err
	}
	return predictors, nil
}
