package lab

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/results"
)

// Simulate writes the results of [SimulateResults] to w.
func Simulate(ctx context.Context, w io.Writer, e Experiment) error {
	return e.print(w, func(e Experiment) (*results.Results, error) { return SimulateResults(ctx, e) })
}

// SimulateResults replays the experiment on a virtual clock, with no process or socket. Its results
// depend on the experiment alone, and not on Parallel or the machine's speed.
func SimulateResults(ctx context.Context, e Experiment) (*results.Results, error) {
	s, runs, err := newSession(e.forSimulation())
	if err != nil {
		return nil, err
	}
	defer s.close()
	if e.Shards > 0 {
		return s.simulateShard(ctx, runs)
	}
	record := s.sweepManifest(runs, nil, "")
	if err := s.prepareAndSimulate(ctx, runs); err != nil {
		return nil, err
	}
	return s.save(record, ranking.Judge(&results.Results{RankBy: e.RankBy}, resultsOf(runs)))
}

func (s *session) prepareAndSimulate(ctx context.Context, runs []*run) error {
	if err := s.prepareSimulation(ctx, runs); err != nil {
		return err
	}
	s.progress.expect(len(runs))
	for _, r := range runs {
		r.counted = true
	}
	return s.simulateAll(ctx, runs)
}

func (s *session) prepareSimulation(ctx context.Context, runs []*run) (err error) {
	files, first := trace.Files(s.Traces...), readingKey(runs[0].settings.Trace)
	// If the runs read a trace in different ways, it is read again, which a pipe does not allow.
	if slices.ContainsFunc(runs, func(r *run) bool { return readingKey(r.settings.Trace) != first }) {
		if files, err = s.snapshots(ctx); err != nil {
			return err
		}
	}
	if err := s.prepare(ctx, runs, files); err != nil {
		return err
	}
	return s.checkNeeds(ctx, runs, false)
}

// simulateAll spreads runs over the cores, and compares each as soon as it can,
// which frees its records. A baseline comes before its variants, or is done.
func (s *session) simulateAll(ctx context.Context, runs []*run) error {
	group, ctx := s.newGroup(ctx)
	finished := map[*run]chan struct{}{}
	for _, r := range runs {
		done, baselineDone := make(chan struct{}), finished[r.baseline]
		finished[r] = done
		group.Go(func() error {
			if err := s.simulate(ctx, r); err != nil {
				return err
			}
			close(done)
			if r.counted {
				s.progress.finishRun()
			}
			if baselineDone != nil {
				select {
				case <-baselineDone:
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			err := r.compare()
			if err == nil && r.wantsRange {
				err = s.addRange(ctx, r)
			}
			if err != nil || r.onResult == nil {
				return err
			}
			return r.onResult()
		})
	}
	return group.Wait()
}

// newGroup returns a group that does as many simulations at once as the experiment may.
func (s *session) newGroup(ctx context.Context) (*errgroup.Group, context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cap(s.slots))
	return group, ctx
}

func (s *session) simulate(ctx context.Context, r *run) (err error) {
	s.slots <- struct{}{} // groups within groups would otherwise exceed the limit
	defer func() { <-s.slots }()
	newHeader := func(role runlog.Role) runlog.Header {
		return runlog.Header{
			Role: role, Run: r.name, Settings: r.settings,
			Shard: shard.Whole, Simulated: true, Started: r.workload.Start,
		}
	}
	var logs simulatedLogs
	if s.Out != "" && r.dir != "" {
		logs.dir, logs.err = s.path(r, ""), s.openRun(r)
	}
	end := runlog.End{Interrupted: true}
	defer func() { err = cmp.Or(err, logs.close(end)) }()

	var recorders sim.Recorders
	client := newHeader(runlog.RoleClient)
	client.Workload = r.workload.Summary
	client.Warnings = slices.Concat(replay.Warnings(r.workload, r.settings), r.workload.Trace.ResultWarnings,
		r.warnings)
	client.Oracles = runlog.OraclesOf(r.settings)
	hops, hopHeaders := make([]*metrics.Hop, r.settings.Proxy.Count), make([]runlog.Header, r.settings.Proxy.Count)
	for i := range hops {
		hops[i], hopHeaders[i] = new(metrics.Hop), newHeader(runlog.RoleProxy)
		hopHeaders[i].ID = r.proxyID(i + 1)
		client.Proxies = append(client.Proxies, hopHeaders[i].ID)
		recorders.Proxies = append(recorders.Proxies, logs.open(proxyLog(i+1), hopHeaders[i], hops[i].Add))
	}
	aggregator := metrics.Aggregator{Brief: r.brief}
	surrogate := newHeader(runlog.RoleSurrogate)
	surrogate.ID = r.proxyID(0)
	client.Surrogate = surrogate.ID
	if !r.brief {
		recorders.Join = aggregator.JoinServers(r.settings)
	}
	recorders.Client = logs.open(clientLog, client, aggregator.Add)
	recorders.Surrogate = logs.open(surrogateLog, surrogate, nil)
	if logs.err != nil {
		return logs.err
	}

	outcome, err := sim.Run(ctx, r.workload, r.settings, s.log(), recorders)
	if err != nil {
		return fmt.Errorf("run %s: %w", r.name, err)
	}
	end = runlog.End{Warnings: outcome.Warnings}
	r.result = aggregator.Result(runlog.Log{Header: client, End: &end})
	r.result.Predictor = cmp.Or(r.label, r.result.Predictor)
	for i, hop := range hops {
		hop.Finish(runlog.Log{Header: hopHeaders[i], End: &runlog.End{}})
	}
	r.result.Attach(hops)
	return nil
}

// proxyID is the same each time, and differs from that of any other run's proxy.
func (r *run) proxyID(number int) string {
	sum := sha256.Sum256(fmt.Appendln(nil, number, r.name, r.workload.Summary.TraceSHA256, r.settings.TOML()))
	return hex.EncodeToString(sum[:8])
}

// simulatedLogs writes the logs that the programs would have, if they are to be kept.
type simulatedLogs struct {
	// dir is "" if no logs are kept.
	dir   string
	files []logFile
	// err is from the first log that could not be created.
	err error
}

type logFile struct {
	*runlog.Writer
	role runlog.Role
	file *os.File
}

// open returns a function that passes an event to count and to the log, or nil if there is neither.
func (l *simulatedLogs) open(name string, header runlog.Header, count func(runlog.Event)) func(runlog.Event) {
	if l.dir == "" || l.err != nil {
		return count
	}
	log := logFile{role: header.Role}
	log.file, l.err = os.Create(filepath.Join(l.dir, name))
	if l.err != nil {
		return count
	}
	log.Writer = runlog.NewWriter(log.file, header, nil) // Close reports any error
	l.files = append(l.files, log)
	if count == nil {
		return log.Record
	}
	return func(event runlog.Event) {
		count(event)
		log.Record(event)
	}
}

// close gives the warnings to the client's log, which speaks for the run.
func (l *simulatedLogs) close(end runlog.End) (err error) {
	for _, log := range l.files {
		own := runlog.End{Interrupted: end.Interrupted}
		if log.role == runlog.RoleClient {
			own = end
		}
		err = cmp.Or(err, log.Close(own), log.file.Close())
	}
	return err
}
