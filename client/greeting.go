package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// greeting is what the target said of itself before the replay.
type greeting struct {
	isSurrogate bool
	wire.Info
}

// patience lets a script start the servers and the client in one breath.
const patience = 3 * time.Second

// greetPatiently is greet, tried again for a while if it fails.
func greetPatiently(ctx context.Context, t *target) (greeting, error) {
	for start := time.Now(); ; {
		g, err := greet(ctx, t)
		if err == nil || time.Since(start) > patience {
			return g, err
		}
		if err := sleep(ctx, patience/20); err != nil {
			return g, err
		}
	}
}

// greet fails if a replay against the target would be worthless.
func greet(ctx context.Context, t *target) (greeting, error) {
	s, err := t.dial(ctx)
	if err != nil {
		return greeting{}, fmt.Errorf("the target %s does not answer: %w", t.url, err)
	}
	defer s.close()
	response, body, err := s.call(ctx, t.request(http.MethodGet, wire.InfoPath, "", nil))
	if _, silent := errors.AsType[silenceError](err); silent {
		return greeting{}, fmt.Errorf("%w; if the surrogate at %s is still training, wait until it says that it is listening", err, t.url)
	}
	if err != nil || response.Header.Get(wire.ServerHeader) == "" {
		return greeting{}, ctx.Err() // some other server, which may treat an unknown path as it likes
	}
	if response.StatusCode != http.StatusOK {
		return greeting{}, fmt.Errorf("the surrogate at %s would take all clients for one: %s", t.url, strings.TrimSpace(string(body)))
	}
	g := greeting{isSurrogate: true}
	if err := json.Unmarshal(body, &g.Info); err != nil {
		return greeting{}, fmt.Errorf("the surrogate at %s did not describe itself: %w", t.url, err)
	}
	if g.OriginError != "" {
		return greeting{}, fmt.Errorf("the surrogate at %s cannot serve: %s", t.url, g.OriginError)
	}
	return g, nil
}

// describe returns the header of the run's log, with the surrogate's real
// settings in place of what the client's own file says about them.
func (g greeting) describe(name string, settings conf.Settings, w *workload.Workload) (runlog.Header, error) {
	prefetches := settings.Client.EnablePrefetch != conf.PrefetchNever
	settings.Surrogate.Predictor = conf.Predictor{Name: conf.NoPredictor}
	if g.isSurrogate {
		settings.Surrogate = g.Settings.Surrogate
	} else if prefetches && settings.Client.ReportHits {
		return runlog.Header{}, errNoSurrogate
	}
	settings.Proxy = conf.Default().Proxy
	predictor := settings.Predictors()
	if name == "" && !prefetches && predictor == conf.NoPredictor {
		name = "baseline"
	}
	header := runlog.Header{
		Role: runlog.RoleClient, Run: cmp.Or(name, predictor), Shard: runlog.Whole, Settings: settings, Workload: w.Summary,
	}
	if settings.Predicts(conf.AtSurrogate) {
		header.Warnings = g.doubts(w)
	}
	return header, nil
}

var errNoSurrogate = errors.New("client.ReportHits is on, but the target is no surrogate and would not understand the reports")

// doubts are the ways in which a surrogate that was started by hand can know too
// much or too little.
func (g greeting) doubts(w *workload.Workload) []string {
	var doubts []string
	if g.Served > 0 {
		doubts = append(doubts, fmt.Sprintf(
			"the surrogate had already served %s, and may have learnt this workload: restart it for each run", diag.Count(int(g.Served), "request")))
	}
	if want := len(w.Training); want > 0 && g.Trained != want {
		doubts = append(doubts, fmt.Sprintf(
			"the surrogate was trained on %s, where trace.Train means %d: start it with --train and the same settings", diag.Count(g.Trained, "request"), want))
	}
	if g.TrainedUntil.After(w.Start) {
		doubts = append(doubts, "the surrogate was trained on requests from after the start of the replay, so it may know the future: give both the same trace.Train")
	}
	return doubts
}

// faultsSince asks the surrogate whether its predictor failed during the replay.
func (g greeting) faultsSince(ctx context.Context, t *target) []string {
	if !g.isSurrogate {
		return nil
	}
	after, err := greet(ctx, t)
	if err != nil {
		return []string{"at the end of the run, " + err.Error()}
	}
	if g.Served == 0 {
		g.Faults = 0 // faults in training count too
	}
	return host.Faults{Count: after.Faults - g.Faults, First: after.FirstFault}.Warnings(conf.AtSurrogate)
}
