package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// chain is what our own proxies and surrogate say of themselves, nearest first.
// It is empty if the target is some other server.
type chain []*control.Info

// Waiting for the target does not help with these.
var (
	errDirect    = errors.New("has no --upstream, so it would dial the hosts that the trace names")
	errUntrusted = errors.New("would take all clients for one, or refuse them")
)

// logHeader returns the header of the run log, with the servers' real settings
// in place of what the client's own file says about them.
func (c chain) logHeader(name string, settings conf.Settings, w *workload.Workload) (runlog.Header, error) {
	header := runlog.Header{Role: runlog.RoleClient, Workload: w.Summary}
	prefetches := settings.Client.EnablePrefetch != conf.PrefetchNever
	if len(c) == 0 && prefetches && settings.Client.ReportHits {
		return header, errors.New("client.ReportHits is on, but the target is no surrogate or proxy of ours, " +
			"and would not understand the reports")
	}
	settings.Surrogate.Predictor, settings.Proxy = conf.Predictor{Name: conf.NoPredictor}, conf.Default().Proxy
	oracleAt := map[conf.Place]bool{conf.AtClient: plugin.IsOracle(settings.Client.Predictor.Name)}
	for i, server := range c {
		// A server of the first release does not say, and is judged by its predictor's name.
		isOracle := server.Oracle || plugin.IsOracle(server.Settings.PredictorAt(server.Role).Name)
		oracleAt[server.Role] = oracleAt[server.Role] || isOracle
		if server.Role != conf.AtProxy {
			header.Surrogate = server.ID
			settings.Surrogate, settings.Guard = server.Settings.Surrogate, server.Settings.Guard
			if settings.Predicts(conf.AtSurrogate) && !followsHints(&settings) {
				return header, errors.New("the surrogate sends no Link headers, and the paper's browser follows " +
					"no other hints: start it with surrogate.Emit=link, or set client.Browser=chrome")
			}
			header.Warnings = append(header.Warnings, stateWarnings("the surrogate", server, w)...)
			continue
		}
		header.Proxies = append(header.Proxies, server.ID)
		header.Warnings = append(header.Warnings, stateWarnings(fmt.Sprint("proxy ", i+1), server, w)...)
		if i == 0 {
			settings.Proxy = server.Settings.Proxy
		} else if !sameCacheAndUpstreamLink(server.Settings.Proxy, settings.Proxy) {
			header.Warnings = append(header.Warnings, fmt.Sprintf("proxy %d has another cache or link than proxy 1, "+
				"and only that of proxy 1 is checked against the baseline's", i+1))
		}
		// The run is named after the first proxy that has a predictor, unless one has an oracle.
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
	header.Run, header.Settings = cmp.Or(name, runlog.Technique(settings.Predictors(), settings)), settings
	return header, replay.Check(settings)
}

// followsHints reports whether the browser knows a form of hint that the surrogate sends.
func followsHints(settings *conf.Settings) bool {
	return settings.Client.Browser == conf.ChromeBrowser || slices.Contains(settings.Surrogate.Emit, conf.EmitLink)
}

func sameCacheAndUpstreamLink(a, b conf.Proxy) bool {
	return a.CacheSize == b.CacheSize && a.MaxObjectSize == b.MaxObjectSize &&
		a.UpstreamDelay == b.UpstreamDelay && a.UpstreamBandwidth == b.UpstreamBandwidth
}

func hasPredictor(server *control.Info) bool {
	return server.Settings.PredictorAt(server.Role).Name != conf.NoPredictor
}

// stateWarnings lists the ways in which a server that was started by hand knows too much or too little.
func stateWarnings(name string, server *control.Info, w *workload.Workload) (warnings []string) {
	predicts := hasPredictor(server)
	if server.Served > 0 && (predicts || server.Role == conf.AtProxy) {
		warnings = append(warnings, name+" had already served "+diag.Count(int(server.Served), "request")+
			", and may have learnt or cached this workload: restart it for each run")
	}
	if predicts && server.Restored {
		warnings = append(warnings, name+" began with a saved state, and may have learnt this workload before")
	}
	if want := w.Training.Len(); predicts && want > 0 && server.Trained != want {
		warnings = append(warnings, fmt.Sprintf("%s was trained on %s, where trace.Train means %d: "+
			"start it with --train and the same settings", name, diag.Count(server.Trained, "request"), want))
	}
	if predicts && server.TrainedUntil.After(w.Start) {
		warnings = append(warnings, name+" was trained on requests from after the start of the replay, "+
			"so it may know the future: give both the same trace.Train")
	}
	return warnings
}

// watch polls the servers until ctx ends, and calls fail if a predictor has stopped.
func (c chain) watch(ctx context.Context, t *target, fail func(error)) {
	for slices.ContainsFunc(c, hasPredictor) && clock.Sleep(ctx, 5*time.Second) == nil {
		now, _ := t.queryChain(ctx) // a server that is down shows in the requests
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
	after, err := t.queryChain(ctx)
	if err != nil {
		return []string{fmt.Sprintf("at the end of the run, %v", err)}, nil
	}
	for i, before := range c[:min(len(c), len(after))] {
		health := after[i].Health
		if before.Served > 0 { // a fresh server's faults were in training, and count for this run
			health.Faults -= before.Faults
		}
		warnings, failure = append(warnings, health.Warnings(before.Role)...), cmp.Or(failure, health.Err())
		if after[i].Unhinted > before.Unhinted && before.Settings.Predicts(conf.AtSurrogate) {
			warnings = append(warnings, surrogatecore.UnhintedWarning)
		}
	}
	return warnings, failure
}

// awaitChain calls queryChain until it succeeds, the timeout passes, or waiting cannot help.
func (t *target) awaitChain(ctx context.Context, timeout time.Duration) (chain, error) {
	for start := time.Now(); ; {
		servers, err := t.queryChain(ctx)
		if err == nil || errors.Is(err, errDirect) || errors.Is(err, errUntrusted) || time.Since(start) > timeout {
			return servers, err
		}
		if err := clock.Sleep(ctx, 150*time.Millisecond); err != nil {
			return nil, err
		}
	}
}

// queryChain asks the target to describe itself and its upstream servers. It fails if a
// replay against them would be worthless, or would reach other hosts.
func (t *target) queryChain(ctx context.Context) (chain, error) {
	s, err := t.dial(ctx)
	if err != nil {
		return nil, fmt.Errorf("the target %s does not answer: %w", t.url, err)
	}
	defer s.close()
	response, body, err := s.call(ctx, t.request(http.MethodGet, control.InfoPath, "", nil))
	if errors.As(err, &timeoutError{}) {
		return nil, fmt.Errorf("%w; if the server at %s is still training, wait until it says that it is listening",
			err, t.url)
	}
	if err != nil || response.Header.Get(control.ServerHeader) == "" {
		return nil, ctx.Err() // some other server, which may treat an unknown path as it likes
	}
	name := fmt.Sprintf("the %s at %s", response.Header.Get(control.ServerHeader), t.url)
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s %w: %s", name, errUntrusted, strings.TrimSpace(string(body)))
	}
	info := new(control.Info)
	if err := json.Unmarshal(body, info); err != nil {
		return nil, fmt.Errorf("%s did not describe itself: %w", name, err)
	}
	var servers chain
	for ; info != nil; info = info.Upstream {
		if len(servers) > 0 {
			name = fmt.Sprintf("the %s behind %s", info.Role, name)
		}
		if info.Direct {
			return nil, fmt.Errorf("%s %w", name, errDirect)
		}
		if info.OriginError != "" {
			return nil, fmt.Errorf("%s cannot serve: %s", name, info.OriginError)
		}
		servers = append(servers, info)
	}
	return servers, nil
}
