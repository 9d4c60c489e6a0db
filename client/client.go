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
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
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
	// With Shards above 1, it replays only the clients of Shard, which counts from 0.
	Shard, Shards int
	// StartAt is when to start, by the target's clock. If it is zero, shards meet
	// at the target and start together.
	StartAt time.Time
	// Wait is how long to wait for the target, and then for the other shards. 0 is
	// 3 seconds, or for a shard 10 and twice as long as it took to read the traces.
	Wait time.Duration
	// Diagnostics may be nil.
	Diagnostics *logrus.Logger
}

// Run replays the traces, and returns when the last transfer has ended. A
// request that fails is a record in the log; all of them failing is an error,
// and so is a predictor that could not do its work. If ctx ends first, the log
// is closed as interrupted.
func Run(ctx context.Context, config Config) error { return run(ctx, config, netconn.Dial) }

func run(ctx context.Context, config Config, dial dialer) error {
	log, settings := diag.OrDiscard(config.Diagnostics), config.Settings
	if config.Log == nil {
		return errors.New("the replay has no Log to write to")
	}
	if err := cmp.Or(settings.Validate(), settings.Resolve(conf.AtClient)); err != nil {
		return err
	}
	share, err := shard.New(config.Shard, config.Shards)
	if err = cmp.Or(err, replay.CheckShards(settings, share.Count)); err != nil {
		return err
	}
	target, err := newTarget(config.Target, settings.Client, dial)
	if err != nil {
		return err
	}
	began := time.Now()
	t, err := trace.Read(ctx, trace.Files(config.Traces...), settings.Trace)
	if err != nil {
		return err
	}
	t.Report(log)
	target.setSite(t.Host)
	w, requests := workload.Build(t, settings.Trace).Share(share)
	s := &session{Config: config, settings: settings, target: target, shard: share, workload: w, requests: requests, log: log, readingTime: time.Since(began)}
	w.Site, s.siteErr = pagelinks.OpenSite(settings.Trace.Site, settings.Surrogate.OriginHost)
	defer w.Site.Close()
	return s.run(ctx)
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
