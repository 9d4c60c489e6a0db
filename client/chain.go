package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// chain is what our own servers said of themselves before the replay, nearest
// first. It is empty if the target is some other server.
type chain []*control.Info

var errNoSurrogate = errors.New("client.ReportHits is on, but the target is no surrogate or proxy of ours, and would not understand the reports")

var errNoLinks = errors.New("the surrogate sends no Link headers, and replayed browsers follow no other hints: start it with surrogate.Emit=link")

// describe returns the header of the run's log, with the servers' real settings
// in place of what the client's own file says about them.
func (c chain) describe(name string, settings conf.Settings, w *workload.Workload) (runlog.Header, error) {
	prefetches := settings.Client.EnablePrefetch != conf.PrefetchNever
	if len(c) == 0 && prefetches && settings.Client.ReportHits {
		return runlog.Header{}, errNoSurrogate
	}
	header := runlog.Header{Role: runlog.RoleClient, Workload: w.Summary}
	settings.Surrogate.Predictor, settings.Proxy = conf.Predictor{Name: conf.NoPredictor}, conf.Default().Proxy
	oracleAt := map[conf.Place]bool{conf.AtClient: plugin.IsOracle(settings.Client.Predictor.Name)}
	for i, server := range c {
		// A server of the first release does not say, and is judged by its predictor's name.
		isOracle := server.Oracle || plugin.IsOracle(server.Settings.PredictorAt(server.Role).Name)
		oracleAt[server.Role] = oracleAt[server.Role] || isOracle
		if server.Role != conf.AtProxy {
			header.Surrogate, settings.Surrogate, settings.Guard = server.ID, server.Settings.Surrogate, server.Settings.Guard
			if settings.Predicts(conf.AtSurrogate) && !slices.Contains(settings.Surrogate.Emit, conf.EmitLink) {
				return header, errNoLinks
			}
			header.Warnings = append(header.Warnings, doubts("the surrogate", server, conf.AtSurrogate, w)...)
			continue
		}
		header.Proxies = append(header.Proxies, server.ID)
		header.Warnings = append(header.Warnings, doubts(fmt.Sprint("proxy ", i+1), server, conf.AtProxy, w)...)
		if i == 0 {
			settings.Proxy = server.Settings.Proxy
		} else if !sameCacheAndLink(server.Settings.Proxy, settings.Proxy) {
			header.Warnings = append(header.Warnings, fmt.Sprintf(
				"proxy %d has another cache or link than proxy 1, and only that of proxy 1 is checked against the baseline's", i+1))
		}
		// The run is named for a predictor at any hop, and for an oracle above all.
		if settings.Proxy.Predictor.Name == conf.NoPredictor || isOracle {
			settings.Proxy.Predictor = server.Settings.Proxy.Predictor
		}
	}
	settings.Proxy.Count = len(header.Proxies)
	header.Oracles = slices.DeleteFunc(conf.Places(), func(at conf.Place) bool {
		return !oracleAt[at] || !settings.Predicts(at)
	})
	if name == "" && !prefetches && settings.Predictors() == conf.NoPredictor {
		name = "baseline"
	}
	header.Run, header.Settings = cmp.Or(name, settings.Predictors()), settings
	return header, replay.Check(settings)
}

func sameCacheAndLink(a, b conf.Proxy) bool {
	return a.CacheSize == b.CacheSize && a.MaxObjectSize == b.MaxObjectSize && a.UpstreamDelay == b.UpstreamDelay && a.UpstreamBandwidth == b.UpstreamBandwidth
}

// doubts are the ways in which a server that was started by hand can know too
// much or too little.
func doubts(name string, server *control.Info, at conf.Place, w *workload.Workload) (doubts []string) {
	predicts := server.Settings.PredictorAt(at).Name != conf.NoPredictor
	if server.Served > 0 && (predicts || at == conf.AtProxy) {
		doubts = append(doubts, fmt.Sprintf(
			"%s had already served %s, and may have learnt or cached this workload: restart it for each run", name, diag.Count(int(server.Served), "request")))
	}
	if predicts && server.Restored {
		doubts = append(doubts, name+" began with a saved state, and may have learnt this workload before")
	}
	if want := len(w.Training); predicts && want > 0 && server.Trained != want {
		doubts = append(doubts, fmt.Sprintf(
			"%s was trained on %s, where trace.Train means %d: start it with --train and the same settings", name, diag.Count(server.Trained, "request"), want))
	}
	if predicts && server.TrainedUntil.After(w.Start) {
		doubts = append(doubts, name+" was trained on requests from after the start of the replay, so it may know the future: give both the same trace.Train")
	}
	return doubts
}

// watchEvery is how soon a replay ends once a server's predictor has stopped.
const watchEvery = 5 * time.Second

// watch calls fail if that happens before ctx ends.
func (c chain) watch(ctx context.Context, t *target, fail func(error)) {
	predicts := slices.ContainsFunc(c, func(server *control.Info) bool {
		return server.Settings.PredictorAt(server.Role).Name != conf.NoPredictor
	})
	for predicts && clock.Sleep(ctx, watchEvery) == nil {
		now, _ := greet(ctx, t) // a server that is down shows in the requests
		if err := now.stopped(); err != nil {
			fail(err)
		}
	}
}

func (c chain) stopped() error {
	for _, server := range c {
		if server.Stopped {
			return server.Err()
		}
	}
	return nil
}

// healthSince asks the servers how their predictors fared during the replay.
func (c chain) healthSince(ctx context.Context, t *target) (warnings []string, failure error) {
	if len(c) == 0 {
		return nil, nil
	}
	after, err := greet(ctx, t)
	if err != nil {
		return []string{fmt.Sprintf("at the end of the run, %v", err)}, nil
	}
	for i, before := range c[:min(len(c), len(after))] {
		health := after[i].Health
		if before.Served > 0 { // else faults in training count too
			health.Faults -= before.Faults
		}
		warnings, failure = append(warnings, health.Warnings(before.Role)...), cmp.Or(failure, health.Err())
		if after[i].Unhinted > before.Unhinted && before.Settings.Predicts(conf.AtSurrogate) {
			warnings = append(warnings, "the surrogate sent no hints for a time, because its origin was slow or failing: surrogate.Shed=false keeps them coming")
		}
	}
	return warnings, failure
}
