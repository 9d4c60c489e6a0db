package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/sim"
)

const defaultParallel = 6

// Live says how an experiment runs on real sockets. The zero value will do for
// a program that is installed beside the tools.
type Live struct {
	// Origin is the URL of a real origin. Without one, each run gets a stand-in.
	Origin string
	// BinDir holds prefetchlab, surrogate, proxy and client. It defaults to
	// the directory of this program; PATH is never searched.
	BinDir string
	// Program, if it is set, takes the place of BinDir. It is one whose main
	// function calls tools.Main.
	Program string
	// ClientShards is how many client processes share each run's browsers. 0 is one.
	ClientShards int
	// InJob spreads the processes over the nodes of the Slurm job that this program
	// runs in. They must see the programs and the experiment's Out at the same paths.
	InJob bool
	// Network, unless it is zero, has the addresses on which those nodes serve.
	Network netip.Prefix
}

func (live Live) shards() int { return cmp.Or(live.ClientShards, 1) }

func (live Live) check(runs []*run) error {
	_, err := shard.New(0, live.ClientShards)
	for _, r := range runs {
		err = cmp.Or(err, replay.CheckShards(r.settings, live.shards()))
	}
	if live.Origin != "" && err == nil {
		_, err = netconn.ParseServer(live.Origin)
	}
	return err
}

// Run replays the experiment, with an origin, a surrogate, any proxies and a
// client process for each run, and writes the results to w. When it returns, for
// whatever reason, every process that it started has ended.
func Run(ctx context.Context, w io.Writer, e Experiment, live Live) error {
	if e.Shards > 0 || live.InJob && e.Out == "" {
		return diag.Usage(errors.New("a live run takes no shard of its runs, and in a job it needs --out, on a file system that the nodes share"))
	}
	s, runs, err := begin(e)
	if err != nil {
		return err
	}
	defer s.end()
	l := &liveLab{session: s, Live: live}
	if err := l.setUp(ctx, runs); err != nil {
		return err
	}
	files, err := s.snapshots(ctx)
	if err != nil {
		return err
	}
	if err := s.prepare(ctx, runs, files); err != nil {
		return err
	}
	if err := s.checkNeeds(ctx, runs, live.Origin != ""); err != nil {
		return err
	}
	if err := l.adoptOrigin(ctx, runs); err != nil {
		return err
	}
	if err := l.replay(ctx, runs); err != nil {
		return err
	}
	return s.publish(w, report.Results{Runs: resultsOf(runs)})
}

type liveLab struct {
	*session
	Live
	tools     toolbox
	placement placement
}

func (l *liveLab) setUp(ctx context.Context, runs []*run) (err error) {
	if err := l.check(runs); err != nil {
		return diag.Usage(err)
	}
	if l.tools, err = findTools(l.Live); err != nil || !l.InJob {
		return err
	}
	// Other nodes read the copies of the traces.
	_ = os.Remove(l.scratch)
	if l.scratch, err = os.MkdirTemp(l.Out, ".scratch-"); err != nil {
		return err
	}
	return l.spread(ctx, runs)
}

// adoptOrigin finds a dead one before anything is started.
func (l *liveLab) adoptOrigin(ctx context.Context, runs []*run) error {
	if l.Origin == "" {
		return nil
	}
	server, err := netconn.ParseServer(l.Origin)
	if err != nil {
		return diag.Usage(err)
	}
	if err := netconn.Reachable(ctx, server); err != nil {
		return fmt.Errorf("the origin %s does not answer: %w", server, err)
	}
	for _, r := range runs {
		// With no host in the trace, the origin would be asked for the surrogate's.
		if s := &r.settings.Surrogate; s.OriginHost == "" && r.workload.Trace.Hosts == 0 {
			s.OriginHost = server.Host
		}
	}
	return nil
}

func (l *liveLab) replay(ctx context.Context, runs []*run) error {
	waves := slices.Collect(slices.Chunk(runs, cmp.Or(max(l.Parallel, 0), defaultParallel)))
	expected, err := expectedDuration(ctx, waves)
	if err != nil {
		return err
	}
	l.log.Infof("%s, %d at a time; the first replays %s of %s", diag.Count(len(runs), "run"), len(waves[0]),
		diag.Count(runs[0].workload.Summary.Requests, "request"), diag.Count(runs[0].workload.Summary.Clients, "client"))
	defer diag.ShowProgress(l.log, expected)()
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
	crew := newCrew(ctx, l.tools, l.log)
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
			for index := range l.shards() {
				args := l.clientArgs(r, targets[i], shard.Shard{Index: index, Count: l.shards()})
				replaying.Go(func() error { return crew.fail(crew.run(r.name, l.placement.client(index), "client", args)) })
			}
		}
		_ = replaying.Wait() // the crew has the first error
	}
	if err := crew.dismiss(); err != nil {
		return err
	}
	for _, r := range wave {
		if err := l.readResult(r); err != nil {
			return err
		}
		if err := r.judge(); err != nil {
			return err
		}
	}
	return nil
}

func (l *liveLab) readResult(r *run) error {
	var names []string
	for index := range l.shards() {
		names = append(names, shardLog(shard.Shard{Index: index, Count: l.shards()}))
	}
	for number := range r.settings.Proxy.Count {
		names = append(names, proxyLog(number+1))
	}
	var logs metrics.Logs
	for _, name := range names {
		if _, err := logs.Read(l.path(r, name), false); err != nil {
			return err
		}
	}
	_, results, err := logs.Runs()
	if err != nil {
		return err
	}
	r.result = results[0]
	r.result.Attach(logs.Hops)
	return nil
}

// startServers starts them from the origin on, and returns the URL of the last.
func (l *liveLab) startServers(crew *crew, r *run) (string, error) {
	if err := l.openRun(r); err != nil {
		return "", err
	}
	upstream, placed := l.Origin, 0
	next := func() place {
		placed++
		return l.placement.server(placed - 1)
	}
	if upstream == "" {
		var err error
		args := slices.Concat([]string{"origin"}, l.commonArgs(r, originLog), r.tracePaths())
		if upstream, err = crew.serve(r.name, next(), "prefetchlab", args); err != nil {
			return "", err
		}
	}
	upstream, err := crew.serve(r.name, next(), "surrogate", append(l.serverArgs(r, conf.AtSurrogate, surrogateLog), "--origin="+upstream))
	for number := r.settings.Proxy.Count; number > 0 && err == nil; number-- {
		upstream, err = crew.serve(r.name, next(), "proxy", append(l.serverArgs(r, conf.AtProxy, proxyLog(number)), "--upstream="+upstream))
	}
	return upstream, err
}

func (l *liveLab) serverArgs(r *run, at conf.Place, logName string) []string {
	args := append(l.commonArgs(r, logName), "--name="+r.name, "--set=server.IdleTimeout=0") // client.KeepAlive decides that
	args = append(args, l.placement.trust()...)
	for _, path := range r.tracePaths() {
		if r.settings.Trace.Train > 0 && r.settings.Predicts(at) {
			args = append(args, "--train="+path)
		}
		if plugin.IsOracle(r.settings.PredictorAt(at).Name) {
			args = append(args, "--future="+path)
		}
	}
	return args
}

// clientArgs has shards wait long for each other, since the crew stops them all if one fails.
func (l *liveLab) clientArgs(r *run, target string, s shard.Shard) []string {
	args := append(l.commonArgs(r, shardLog(s)), "--target="+target, "--name="+r.name, "--shard="+s.String())
	if s.Split() {
		args = append(args, "--wait=30m")
	}
	return append(args, r.tracePaths()...)
}

func (l *liveLab) commonArgs(r *run, logName string) []string {
	args := []string{"--config=" + l.path(r, settingsFile), "--log=" + l.path(r, logName)}
	if r.generatedSite != "" && l.needsLinks {
		args = append(args, "--set=trace.Site="+r.generatedSite)
	}
	return args
}

func (r *run) tracePaths() []string {
	paths := make([]string, len(r.traces))
	for i, file := range r.traces {
		paths[i] = file.Path
	}
	return paths
}
