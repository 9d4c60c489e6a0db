package lab

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/prefetchlab/prefetchlab/internal/metrics"
	"github.com/prefetchlab/prefetchlab/internal/report"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/trace"
)

// Simulate is Run on a virtual clock, with no process or socket. Its results
// depend on the experiment alone, and not on the machine or on Parallel.
func Simulate(ctx context.Context, w io.Writer, e Experiment) error {
	s, runs, err := begin(e)
	if err != nil {
		return err
	}
	defer s.end()
	if err := s.prepareSimulation(ctx, runs); err != nil {
		return err
	}
	if err := s.simulateAll(ctx, runs, s.Out != ""); err != nil {
		return err
	}
	return s.publish(w, report.Results{Runs: resultsOf(runs)})
}

func (s *session) prepareSimulation(ctx context.Context, runs []*run) (err error) {
	if slices.ContainsFunc(runs, func(r *run) bool { return r.settings.Trace.Site != "" }) {
		s.log.Warn("a simulation takes sizes from the trace, not from trace.Site")
	}
	files := trace.Files(s.Traces...)
	// Only a varied way of reading makes for a second reading, which a pipe cannot give.
	if first := readingOf(runs[0].settings.Trace); slices.ContainsFunc(runs, func(r *run) bool { return readingOf(r.settings.Trace) != first }) {
		if files, err = s.snapshots(ctx); err != nil {
			return err
		}
	}
	return s.prepare(ctx, runs, files)
}

// simulateAll spreads runs over the cores, and judges each as soon as it can,
// which frees its records. A baseline comes before its variants, or is done.
func (s *session) simulateAll(ctx context.Context, runs []*run, keepLogs bool) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(cmp.Or(max(s.Parallel, 0), runtime.GOMAXPROCS(0)))
	finished := map[*run]chan struct{}{}
	for _, r := range runs {
		done, baselineDone := make(chan struct{}), finished[r.baseline]
		finished[r] = done
		group.Go(func() error {
			if err := s.simulate(ctx, r, keepLogs); err != nil {
				return err
			}
			close(done)
			if baselineDone != nil {
				select {
				case <-baselineDone:
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			return r.judge()
		})
	}
	return group.Wait()
}

func (s *session) simulate(ctx context.Context, r *run, keepLogs bool) (err error) {
	header := runlog.Header{
		Role: runlog.RoleClient, Run: r.name, Shard: runlog.Whole, Simulated: true,
		Started: r.workload.Start, Settings: r.settings, Workload: r.workload.Summary,
	}
	var aggregator metrics.Aggregator
	recorders := sim.Recorders{Client: aggregator.Add}
	end := runlog.End{Interrupted: true}
	if keepLogs {
		logs, openErr := s.openLogs(r, header)
		defer func() { err = cmp.Or(err, logs.close(end)) }()
		if openErr != nil {
			return openErr
		}
		recorders.Surrogate = logs[1].Record
		recorders.Client = func(event runlog.Event) {
			aggregator.Add(event)
			logs[0].Record(event)
		}
	}
	outcome, err := sim.Run(ctx, r.workload, r.settings, s.log, recorders)
	if err != nil {
		return err
	}
	end = runlog.End{Warnings: outcome.Warnings}
	r.result = aggregator.Result(runlog.Log{Header: header, End: &end})
	return nil
}

type logFile struct {
	*runlog.Writer
	file *os.File
}

// logFiles are the client's log, then the surrogate's.
type logFiles []logFile

func (s *session) openLogs(r *run, header runlog.Header) (logFiles, error) {
	if err := s.openRun(r); err != nil {
		return nil, err
	}
	var logs logFiles
	for _, name := range []string{clientLog, surrogateLog} {
		file, err := os.Create(s.path(r, name))
		if err != nil {
			return logs, err
		}
		writer, err := runlog.NewWriter(file, header, func(error) {}) // Close reports it
		if err != nil {
			return logs, errors.Join(err, file.Close())
		}
		logs = append(logs, logFile{writer, file})
		header.Role, header.Workload = runlog.RoleSurrogate, runlog.Workload{}
	}
	return logs, nil
}

func (logs logFiles) close(end runlog.End) (err error) {
	for _, log := range logs {
		err = cmp.Or(err, log.Close(end), log.file.Close())
	}
	return err
}
