// Package client replays access logs as prefetching browsers, on real sockets.
package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Config describes a replay.
type Config struct {
	// Target is the URL of a proxy, a surrogate or an origin, with no path. No
	// other server is ever dialled.
	Target   string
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
func Run(ctx context.Context, config Config) error { return run(ctx, config, netconn.Dial) }

func run(ctx context.Context, config Config, dial dialer) error {
	if config.Log == nil {
		return errors.New("the replay has no Log to write to")
	}
	s := &session{Config: config, log: diag.OrDiscard(config.Diagnostics)}
	if err := cmp.Or(s.Settings.Validate(), s.Settings.Resolve(conf.AtClient)); err != nil {
		return err
	}
	var shardErr error
	s.shard, shardErr = shard.New(s.Shard, s.Shards)
	targetURL, urlErr := netconn.ParseServer(s.Target)
	if err := cmp.Or(shardErr, replay.CheckShards(s.Settings, s.shard.Count), urlErr); err != nil {
		return err
	}
	began := time.Now()
	t, err := trace.Read(ctx, trace.Files(s.Traces...), s.Settings.Trace)
	if err != nil {
		return err
	}
	t.Report(s.log)
	s.target = &target{url: targetURL, settings: s.Settings.Client, connect: dial, traceHost: t.Host}
	s.target.siteHost = cmp.Or(t.Host, weburl.Host(targetURL.Host))
	s.workload, s.requests = workload.Build(t, s.Settings.Trace).ForShard(s.shard)
	if s.shard.IsSplit() { // the other shards, and the target, may be slower to read the trace
		s.Wait = cmp.Or(s.Wait, 10*time.Second+2*time.Since(began).Round(time.Second))
	}
	s.Wait = cmp.Or(s.Wait, 3*time.Second) // so a script can start servers and clients together
	s.workload.Site, s.siteErr = pagelinks.OpenSite(s.Settings.Trace.Site, s.Settings.Surrogate.OriginHost)
	defer s.workload.Site.Close()
	return s.run(ctx)
}
