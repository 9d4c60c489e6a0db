package plugin

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Clock implements Env.Every on the time of the exchanges. The zero value is ready for use.
type Clock struct {
	now   time.Time
	tasks []*task
}

type task struct {
	interval time.Duration
	due      time.Time
	run      func(time.Time)
}

// Env returns the Env of a predictor that runs on this clock.
func (c *Clock) Env(options hintsapi.Options, seed int, log hintsapi.Logger) hintsapi.Env {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	return hintsapi.Env{Options: options, Log: log, Every: c.every, Seed: seed, Rand: random}
}

func (c *Clock) every(interval time.Duration, f func(time.Time)) {
	if interval <= 0 {
		panic("Env.Every needs an interval above zero")
	}
	c.tasks = append(c.tasks, &task{interval: interval, run: f})
}

// Advance moves the clock to the time of x, and runs the tasks that are due. Time never goes
// back, so an earlier x is given the time of the clock.
func (c *Clock) Advance(x *hintsapi.Exchange) {
	if x.Time.Before(c.now) {
		x.Time = c.now
	}
	c.now = x.Time
	for _, t := range c.tasks {
		switch {
		case t.due.IsZero():
			t.due = c.now.Add(t.interval)
		case !c.now.Before(t.due):
			t.due = c.now.Add(t.interval - c.now.Sub(t.due)%t.interval)
			t.run(c.now)
		}
	}
}

// Resolve returns a value in canonical form for each option that spec declares: the one that is
// given, under its name in any letter case, or else the default. others are the rest of given.
func Resolve(spec hintsapi.Spec, given hintsapi.Options) (options, others hintsapi.Options, err error) {
	options, others = hintsapi.Options{}, hintsapi.Options{}
	for name, text := range given {
		others[strings.ToLower(name)] = text
	}
	for _, option := range spec.Options {
		name, _, value := option.Describe()
		if text, ok := others[strings.ToLower(name)]; ok {
			if value, err = option.Normalize(text); err != nil {
				return nil, nil, fmt.Errorf("%s = %q: %w", name, text, err)
			}
		}
		options[name] = value
		delete(others, strings.ToLower(name))
	}
	return options, others, nil
}
