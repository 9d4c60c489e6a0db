// Package sim drives a replay, its proxies and the predictors from a virtual clock.
package sim

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Recorders take what the programs would log. Any may be nil or missing.
// Client and Join are called on one goroutine of their own.
type Recorders struct {
	Client, Surrogate func(runlog.Event)
	// Proxies are in order from the client.
	Proxies []func(runlog.Event)
	Join    Joiner
}

func orDiscard(record func(runlog.Event)) func(runlog.Event) {
	if record == nil {
		return func(runlog.Event) {}
	}
	return record
}

// Outcome is what a run leaves besides its events.
type Outcome struct {
	// Elapsed is the virtual time at which the last transfer ended.
	Elapsed time.Duration
	// Warnings say what may make the figures wrong, such as faults of the predictors.
	Warnings []string
}

// actor is a component of a simulation that acts at times of its own.
type actor interface {
	Next() (at time.Duration, ok bool)
	Step()
}

// simulation is a run that is ready to start.
type simulation struct {
	*world
	settings conf.Settings
	log      *logrus.Logger
	// predictors are those of the surrogate and the proxies.
	predictors []placedHost
	surrogate  *surrogate
	// proxies are in order from the client.
	proxies  []*proxy
	browsers *host.Browsers
	clients  *clients
}

type placedHost struct {
	*host.Host
	at conf.Place
}

// Run replays w. The same arguments always give the same events. A predictor
// that could not do its work is an error, and not a run that saves nothing.
func Run(
	ctx context.Context, w *workload.Workload, settings conf.Settings, log *logrus.Logger, to Recorders,
) (Outcome, error) {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	s := &simulation{world: &world{workload: w}, settings: settings, log: log}
	err := s.assemble(ctx, host.Config{Site: w.Site, OnStop: stop}, to)
	if err == nil {
		s.run(ctx, to)
	}
	warnings, failure := s.finish()
	if err := cmp.Or(context.Cause(ctx), err, failure); err != nil {
		return Outcome{}, err
	}
	return Outcome{Elapsed: s.now, Warnings: warnings}, nil
}

// finish closes the predictors, and returns what the results must say of the run.
func (s *simulation) finish() (warnings []string, failure error) {
	health := s.browsers.Close()
	warnings, failure = health.Warnings(conf.AtClient), health.Err()
	for _, predictor := range slices.Backward(s.predictors) {
		predictor.Close()
		health = predictor.Health()
		warnings, failure = append(warnings, health.Warnings(predictor.at)...), cmp.Or(failure, health.Err())
	}
	if s.surrogate != nil && s.surrogate.core.Unhinted() > 0 && s.settings.Predicts(conf.AtSurrogate) {
		warnings = append(warnings, surrogatecore.UnhintedWarning)
	}
	return warnings, failure
}

func (s *simulation) run(ctx context.Context, to Recorders) {
	s.records.start(to)
	defer s.records.finish()
	// Of those that are due together, the servers go first.
	var actors []actor
	for _, p := range s.proxies {
		actors = append(actors, p.upstreamLink)
	}
	actors = append(actors, s.world, s.clients)
	for !s.clients.replay.Done() && ctx.Err() == nil {
		var first actor
		for _, a := range actors {
			if at, ok := a.Next(); ok && (first == nil || at < s.now) {
				first, s.now = a, at
			}
		}
		first.Step()
	}
	for _, p := range s.proxies {
		p.core.Close(s.time())
	}
}

func (s *simulation) assemble(ctx context.Context, config host.Config, to Recorders) (err error) {
	w, settings, log := s.workload, s.settings, s.log
	if config.Future, err = Future(ctx, w, settings); err != nil {
		return err
	}
	trained := func(at conf.Place) (*host.Host, error) {
		predictor, err := host.New(ctx, settings, at, config, log)
		if err != nil {
			return nil, err
		}
		s.predictors = append(s.predictors, placedHost{predictor, at})
		return predictor, predictor.TrainFor(ctx, w, w.Training)
	}
	predictor, err := trained(conf.AtSurrogate)
	if err != nil {
		return err
	}
	s.surrogate = newSurrogate(s.world, settings, predictor, to.Surrogate)
	var nearest server = s.surrogate

	s.proxies = make([]*proxy, settings.Proxy.Count)
	recorders := make([]func(runlog.Event), len(s.proxies))
	copy(recorders, to.Proxies)
	for i := range slices.Backward(s.proxies) {
		if predictor, err = trained(conf.AtProxy); err != nil {
			return err
		}
		s.proxies[i] = newProxy(s.world, settings.Proxy, nearest, predictor, orDiscard(recorders[i]))
		s.proxies[i].hop = i + 1
		s.proxies[i].exactHeaders = settings.Client.Browser == conf.ChromeBrowser
		nearest = s.proxies[i]
	}

	if s.browsers, err = host.NewBrowsers(ctx, settings, w, config, log); err != nil {
		return err
	}
	s.clients = &clients{
		world: s.world, settings: settings.Client, target: nearest, pending: map[*replay.Transfer]*clientRequest{},
	}
	s.clients.replay = replay.New(w, settings, s.browsers, s.clients, s.clients.recordOnTime)
	return nil
}

// Duration estimates how long a live replay takes. That is longer than the
// workload's span, since the last transfers must end.
func Duration(ctx context.Context, w *workload.Workload, settings conf.Settings) (time.Duration, error) {
	outcome, err := Run(ctx, w, settings.Baseline(), diag.OrDiscard(nil), Recorders{})
	return outcome.Elapsed, err
}

// Future returns Fetches if one of the settings' predictors is an oracle, and else nil.
func Future(ctx context.Context, w *workload.Workload, settings conf.Settings) (map[string][]string, error) {
	if len(runlog.OraclesOf(settings)) == 0 {
		return nil, nil
	}
	return Fetches(ctx, w, settings)
}

// Fetches returns the URLs that each client fetches in the baseline, for its pages. Its cache
// hits, and what no prefetch can make a page wait less for, would only crowd those out of an oracle's hints.
func Fetches(ctx context.Context, w *workload.Workload, settings conf.Settings) (map[string][]string, error) {
	type userFetch struct {
		request     int
		client, url string
	}
	var fetches []userFetch
	_, err := Run(ctx, w, settings.Baseline(), diag.OrDiscard(nil), Recorders{Client: func(e runlog.Event) {
		trafficOnly := e.Kind.IsTrafficOnly() && settings.Trace.Pacing != conf.TracePacing
		if e.Type == runlog.TypeUser && e.Outcome == runlog.Fetched && !e.Redirect && !trafficOnly {
			fetches = append(fetches, userFetch{e.Request, e.Client, e.URL})
		}
	}})
	slices.SortFunc(fetches, func(a, b userFetch) int { return a.request - b.request })
	future := map[string][]string{}
	for _, f := range fetches {
		future[f.client] = append(future[f.client], f.url)
	}
	return future, err
}
