// Package sim drives a replay, its proxies and the predictors from a virtual clock.
package sim

import (
	"context"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Recorders take what the programs would log. Any may be nil or missing.
type Recorders struct {
	Client, Surrogate func(runlog.Event)
	// Proxies are in order from the client.
	Proxies []func(runlog.Event)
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
	// Warnings tell of the predictors' faults.
	Warnings []string
}

// agent is a part of a simulation that acts at times of its own.
type agent interface {
	Next() (at time.Duration, ok bool)
	Step()
}

// simulation is a run that is ready to start.
type simulation struct {
	*world
	surrogate *surrogate
	// proxies are in order from the client.
	proxies  []*proxy
	browsers *host.Browsers
	clients  *clients
}

// Run replays w. The same arguments always give the same events.
func Run(ctx context.Context, w *workload.Workload, settings conf.Settings, log *logrus.Logger, to Recorders) (Outcome, error) {
	s, err := assemble(ctx, w, settings, log, to)
	if err != nil {
		return Outcome{}, err
	}
	// Of those that are due together, the servers go first.
	var agents []agent
	for _, p := range s.proxies {
		agents = append(agents, p.uplink)
	}
	agents = append(agents, s.world, s.clients)
	for !s.clients.replay.Done() {
		if err := ctx.Err(); err != nil {
			return Outcome{}, err
		}
		var first agent
		for _, a := range agents {
			if at, ok := a.Next(); ok && (first == nil || at < s.now) {
				first, s.now = a, at
			}
		}
		first.Step()
	}
	warnings := s.browsers.Faults().Warnings(conf.AtClient)
	for _, p := range s.proxies {
		p.hop.Close(s.time())
		warnings = append(warnings, p.predictor.Faults().Warnings(conf.AtProxy)...)
	}
	return Outcome{Elapsed: s.now, Warnings: append(warnings, s.surrogate.predictor.Faults().Warnings(conf.AtSurrogate)...)}, nil
}

func assemble(ctx context.Context, w *workload.Workload, settings conf.Settings, log *logrus.Logger, to Recorders) (*simulation, error) {
	future, err := Future(ctx, w, settings)
	if err != nil {
		return nil, err
	}
	trained := func(at conf.Place) (*host.Host, error) {
		predictor, err := host.New(ctx, settings, at, future, log)
		if err != nil {
			return nil, err
		}
		return predictor, predictor.Train(ctx, w.Training)
	}
	s := &simulation{world: &world{workload: w}, proxies: make([]*proxy, settings.Proxy.Count)}
	predictor, err := trained(conf.AtSurrogate)
	if err != nil {
		return nil, err
	}
	s.surrogate = newSurrogate(s.world, settings.Origin, predictor, orDiscard(to.Surrogate))

	var nearest server = s.surrogate
	recorders := make([]func(runlog.Event), len(s.proxies))
	copy(recorders, to.Proxies)
	for i := range slices.Backward(s.proxies) {
		if predictor, err = trained(conf.AtProxy); err != nil {
			return nil, err
		}
		s.proxies[i] = newProxy(s.world, settings.Proxy, nearest, predictor, orDiscard(recorders[i]))
		nearest = s.proxies[i]
	}

	if s.browsers, err = host.NewBrowsers(ctx, settings, w.Training, future, log); err != nil {
		return nil, err
	}
	s.clients = &clients{world: s.world, settings: settings.Client, target: nearest, calls: map[*replay.Transfer]*call{}, record: orDiscard(to.Client)}
	s.clients.replay = replay.New(w, settings, s.browsers, s.clients, s.clients.recordOnTime)
	return s, nil
}

// Duration estimates how long a live replay takes. That is longer than the
// workload's span, since the last transfers must end.
func Duration(ctx context.Context, w *workload.Workload, settings conf.Settings) (time.Duration, error) {
	outcome, err := Run(ctx, w, settings.Baseline(), diag.OrDiscard(nil), Recorders{})
	return outcome.Elapsed, err
}
