package lab

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/metrics"
	"github.com/prefetchlab/prefetchlab/internal/progress"
	"github.com/prefetchlab/prefetchlab/internal/report"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// DefaultParallel is how many runs go side by side, unless Live says otherwise.
const DefaultParallel = 6

// The files of one run.
const (
	settingsFile = "settings.toml"
	clientLog    = "client.jsonl"
	surrogateLog = "surrogate.jsonl"
	originLog    = "origin.log"
)

// Live says how an experiment runs on real sockets. The zero value will do for
// a program that is installed beside the tools.
type Live struct {
	// Origin is the URL of a real origin. Without one, each run gets a stand-in.
	Origin string
	// Parallel is how many runs go side by side.
	Parallel int
	// BinDir holds prefetchlab, surrogate and client. It defaults to the
	// directory of this program; PATH is never searched.
	BinDir string
}

// Run replays the experiment, with an origin, a surrogate and a client process
// for each run, and writes the results to w. When it returns, for whatever
// reason, every process that it started has ended.
func Run(ctx context.Context, w io.Writer, e Experiment, live Live) error {
	runs, err := plan(e.Settings, e.Vary)
	if err = cmp.Or(err, report.CheckFormat(e.Format)); err != nil {
		return diag.Usage(err)
	}
	l := &liveLab{Live: live, log: e.log()}
	if l.BinDir, err = findTools(live.BinDir); err != nil {
		return err
	}
	if l.workspace, err = newWorkspace(e.Out); err != nil {
		return err
	}
	defer l.workspace.close()
	if l.traces, err = e.inputs(l.workspace); err != nil {
		return err
	}
	if err := buildWorkloads(ctx, runs, l.traces, l.log); err != nil {
		return err
	}
	if err := l.adoptOrigin(ctx, runs); err != nil {
		return err
	}
	if err := l.replay(ctx, runs); err != nil {
		return err
	}
	results, err := judge(runs)
	if err != nil {
		return err
	}
	defer results.Warn(l.log)
	return cmp.Or(results.Write(w, e.Format), l.workspace.saveResults(results))
}

type liveLab struct {
	Live
	log       *logrus.Logger
	workspace workspace
	traces    []trace.File
}

// adoptOrigin checks a real origin before anything is started.
func (l *liveLab) adoptOrigin(ctx context.Context, runs []*run) error {
	if l.Origin == "" {
		return nil
	}
	origin, err := wire.ParseServer(l.Origin)
	if err != nil {
		return diag.Usage(err)
	}
	if err := wire.Reachable(ctx, origin); err != nil {
		return fmt.Errorf("the origin %s does not answer: %w", origin, err)
	}
	for _, r := range runs {
		// With no host in the trace, the origin would be asked for the surrogate's.
		if s := &r.settings.Surrogate; s.OriginHost == "" && r.workload.Trace.Hosts == 0 {
			s.OriginHost = origin.Host
		}
	}
	return nil
}

func (l *liveLab) replay(ctx context.Context, runs []*run) error {
	waves := slices.Collect(slices.Chunk(runs, cmp.Or(max(l.Parallel, 0), DefaultParallel)))
	expected, err := expectedDuration(ctx, waves)
	if err != nil {
		return err
	}
	l.log.Infof("%s, %d at a time; the first replays %s of %s", diag.Count(len(runs), "run"), len(waves[0]),
		diag.Count(runs[0].workload.Summary.Requests, "request"), diag.Count(runs[0].workload.Summary.Clients, "client"))
	defer progress.Show(l.log, expected)()
	for _, wave := range waves {
		if err := l.replayWave(ctx, wave); err != nil {
			return err
		}
	}
	return nil
}

func expectedDuration(ctx context.Context, waves [][]*run) (total time.Duration, err error) {
	durations := map[*run]time.Duration{}
	for _, wave := range waves {
		var longest time.Duration
		for _, r := range wave {
			if r.baseline == nil {
				if durations[r], err = sim.Duration(ctx, r.workload, r.settings); err != nil {
					return 0, err
				}
			}
			longest = max(longest, durations[cmp.Or(r.baseline, r)])
		}
		total += longest
	}
	return total, nil
}

// replayWave has every server up before any client starts, so that one run's
// training does not slow another's replay.
func (l *liveLab) replayWave(ctx context.Context, wave []*run) error {
	crew := newCrew(ctx, l.BinDir, l.log)
	targets := make([]string, len(wave))
	var starting, replaying errgroup.Group
	for i, r := range wave {
		starting.Go(func() (err error) {
			targets[i], err = l.startServers(crew, r)
			return crew.fail(err)
		})
	}
	if starting.Wait() == nil {
		for i, r := range wave {
			replaying.Go(func() error { return crew.fail(crew.run(r.name, "client", l.clientArgs(r, targets[i]))) })
		}
		_ = replaying.Wait() // the crew has the first error
	}
	if err := crew.dismiss(); err != nil {
		return err
	}
	for _, r := range wave {
		var aggregator metrics.Aggregator
		log, err := runlog.ReadFile(l.path(r, clientLog), aggregator.Add)
		if err != nil {
			return err
		}
		r.result = aggregator.Result(log)
	}
	return nil
}

// startServers returns the URL of the run's surrogate.
func (l *liveLab) startServers(crew *crew, r *run) (string, error) {
	if err := os.Mkdir(l.path(r, ""), 0o777); err != nil {
		return "", err
	}
	if err := os.WriteFile(l.path(r, settingsFile), []byte(r.settings.TOML()), 0o666); err != nil {
		return "", err
	}
	origin := l.Origin
	if origin == "" {
		var err error
		args := slices.Concat([]string{"origin"}, l.commonArgs(r, originLog), l.tracePaths())
		if origin, err = crew.serve(r.name, "prefetchlab", args); err != nil {
			return "", err
		}
	}
	args := append(l.commonArgs(r, surrogateLog), "--origin="+origin, "--name="+r.name)
	predictor := r.settings.Surrogate.Predictor.Name
	for _, path := range l.tracePaths() {
		if r.settings.Trace.Train > 0 && predictor != conf.NoPredictor {
			args = append(args, "--train="+path)
		}
		if host.Foresees(predictor) {
			args = append(args, "--future="+path)
		}
	}
	return crew.serve(r.name, "surrogate", args)
}

func (l *liveLab) clientArgs(r *run, target string) []string {
	return slices.Concat(l.commonArgs(r, clientLog), []string{"--target=" + target, "--name=" + r.name}, l.tracePaths())
}

func (l *liveLab) commonArgs(r *run, logName string) []string {
	return []string{"--config=" + l.path(r, settingsFile), "--log=" + l.path(r, logName)}
}

func (l *liveLab) tracePaths() []string {
	paths := make([]string, len(l.traces))
	for i, file := range l.traces {
		paths[i] = file.Path
	}
	return paths
}

func (l *liveLab) path(r *run, name string) string {
	return filepath.Join(l.workspace.kept, r.dir, name)
}
