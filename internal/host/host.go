// Package host runs a predictor. Every program and engine that has one calls it
// through here, so a predictor behaves the same wherever it runs.
package host

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	_ "github.com/prefetchlab/prefetchlab/predictors" // any host can run the built-in ones
)

// Host calls a predictor on the caller's goroutine, with no deadline. It is not
// safe for concurrent use: servers wrap it in a Live.
type Host struct {
	name      string
	at        conf.Place
	predictor hintsapi.Predictor
	maxHints  int
	deadline  time.Duration
	guard     *guard
	log       *logrus.Logger

	now   time.Time
	tasks []*task

	faults *faultCounter
}

// task is a function given to Env.Every.
type task struct {
	interval time.Duration
	due      time.Time
	run      func(time.Time)
}

// Foresees reports whether the named predictor must be told the future.
func Foresees(name string) (foresees bool) {
	if spec, ok := hintsapi.Lookup(name); ok {
		_, foresees = spec.New().(hintsapi.Foreseer)
	}
	return foresees
}

// AnyForesees reports whether a run has such a predictor at any place.
func AnyForesees(settings conf.Settings) bool {
	return slices.ContainsFunc(conf.Places(), func(at conf.Place) bool {
		return settings.Predicts(at) && Foresees(settings.PredictorAt(at).Name)
	})
}

// New makes and initialises the predictor that the settings name for a place.
// future is for a hintsapi.Foreseer, and nil if it is not known.
func New(ctx context.Context, settings conf.Settings, at conf.Place, future map[string][]string, log *logrus.Logger) (*Host, error) {
	if err := settings.Resolve(at); err != nil {
		return nil, err
	}
	resolved := settings.PredictorAt(at)
	spec, _ := hintsapi.Lookup(resolved.Name)
	h := &Host{name: spec.Name, at: at, log: log, faults: &faultCounter{}}
	h.adoptLimits(settings)
	env := hintsapi.Env{
		Options: resolved.Options, Log: log, Every: h.every,
		Rand: rand.New(rand.NewPCG(uint64(settings.Run.Seed), 0)),
	}
	if err := h.initialise(ctx, spec, env, future); err != nil {
		return nil, fmt.Errorf("predictor %s did not start: %w", spec.Name, err)
	}
	return h, nil
}

func (h *Host) adoptLimits(settings conf.Settings) {
	if h.name == conf.NoPredictor {
		return
	}
	switch s, p := settings.Surrogate, settings.Proxy; h.at {
	case conf.AtSurrogate:
		if h.maxHints, h.deadline = s.MaxHints, s.Deadline; s.Guard {
			h.guard = newGuard(s.MinClients, false)
		}
	case conf.AtProxy:
		if h.maxHints, h.deadline = p.MaxHints, p.Deadline; p.Guard {
			h.guard = newGuard(p.MinClients, true)
		}
	case conf.AtClient:
		h.maxHints = settings.Client.MaxHints // no guard: a browser has no secret to keep from its user
	}
}

func (h *Host) initialise(ctx context.Context, spec hintsapi.Spec, env hintsapi.Env, future map[string][]string) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	h.predictor = spec.New()
	foreseer, foresees := h.predictor.(hintsapi.Foreseer)
	if foresees && future == nil {
		return errors.New("it reads the future, so it needs the trace that will be replayed: give it with --future")
	}
	if err = h.predictor.PrefetchInit(ctx, env); err == nil && foresees {
		foreseer.Foresee(future)
	}
	return err
}

// Train passes logged requests straight to the predictor, in order.
func (h *Host) Train(ctx context.Context, requests []trace.Request) error {
	for _, r := range requests {
		if err := ctx.Err(); err != nil {
			return err
		}
		h.Update(r.Exchange(r.Time(), hintsapi.UserRequest))
	}
	return nil
}

// Hints returns the canonical URLs to hint on a response, best first. A bare
// path is on siteHost.
func (h *Host) Hints(x hintsapi.Exchange, siteHost string) (urls []string) {
	if !x.Successful() {
		return nil
	}
	h.advance(&x)
	defer h.survive("GetHints")
	page := x.URL
	for _, hint := range h.predictor.GetHints(&x) {
		if len(urls) == h.maxHints {
			break
		}
		url, ok := locate(hint.URL, page, siteHost)
		if ok && url != page && !slices.Contains(urls, url) && h.guard.allows(url, page) {
			urls = append(urls, url)
		}
	}
	return urls
}

// Update tells the predictor of an exchange that has ended.
func (h *Host) Update(x hintsapi.Exchange) {
	h.advance(&x)
	h.guard.observe(&x)
	defer h.survive("UpdateStats")
	h.predictor.UpdateStats(&x)
}

// locate spells a hint as the exchanges for that object are spelt.
func locate(hint, page, siteHost string) (string, bool) {
	return weburl.Resolve(page, siteHost, weburl.Reference(hint))
}

func (h *Host) every(interval time.Duration, f func(time.Time)) {
	if interval <= 0 {
		panic("Env.Every needs an interval above zero")
	}
	h.tasks = append(h.tasks, &task{interval: interval, run: f})
}

// advance moves the clock up to x, or x up to the clock, and runs what is due.
func (h *Host) advance(x *hintsapi.Exchange) {
	if x.Time.Before(h.now) {
		x.Time = h.now
	}
	h.now = x.Time
	for _, t := range h.tasks {
		switch {
		case t.due.IsZero():
			t.due = h.now.Add(t.interval)
		case !h.now.Before(t.due):
			t.due = h.now.Add(t.interval - h.now.Sub(t.due)%t.interval)
			h.runTask(t)
		}
	}
}

func (h *Host) runTask(t *task) {
	defer h.survive("its periodic function")
	t.run(h.now)
}
