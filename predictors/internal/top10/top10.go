// Package top10 hints the most popular documents, after the published
// description of Markatos and Chronaki.
package top10

import (
	"context"
	"encoding/json"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var (
	top = hintsapi.Option[int]{
		Name: "Top", Default: 10, Check: hintsapi.Between(1, 1000),
		Help: "How many of the most popular objects are hinted.",
	}
	interval = hintsapi.Option[time.Duration]{
		Name: "Interval", Default: time.Hour, Check: hintsapi.Between(time.Second, 366*24*time.Hour),
		Help: "How long objects and clients are counted before the counts are used.",
	}
	accessThreshold = hintsapi.Option[int]{
		Name: "AccessThreshold", Default: 5, Check: hintsapi.Between(0, 1_000_000_000),
		Help: "A client gets hints if it made more requests than this in the last interval.",
	}
	maxCounted = hintsapi.Option[int]{
		Name: "MaxCounted", Default: 100_000, Check: hintsapi.Between(2, 1_000_000_000),
		Help: "Objects, and clients, that are counted in an interval. When it is full, the rarer half is forgotten.",
	}
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "top10",
	Summary: "Top-10: hints the last interval's most popular objects to its frequent clients.",
	Options: []hintsapi.Declared{top, interval, accessThreshold, maxCounted},
	New:     func() hintsapi.Predictor { return &chart{} },
}

type chart struct {
	top, accessThreshold, maxCounted int

	Last    period `json:"last"`
	Current period `json:"current"`
	// hints are the most popular objects of Last.
	hints []hintsapi.Hint
}

type period struct {
	Objects counts.Tally `json:"objects"`
	Clients counts.Tally `json:"clients"`
}

func (c *chart) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: top.Name, Cautious: 1, Eager: 100}
}

func (c *chart) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	c.top, c.accessThreshold, c.maxCounted = top.Get(env), accessThreshold.Get(env), maxCounted.Get(env)
	env.Every(interval.Get(env), func(time.Time) {
		c.Last, c.Current = c.Current, period{}
		c.rank()
	})
	return nil
}

func (c *chart) rank() {
	urls := c.Last.Objects.Ranked()
	c.hints = nil
	for _, url := range urls[:min(len(urls), c.top)] {
		c.hints = append(c.hints, hintsapi.Hint{URL: url, Score: c.Last.Objects[url]})
	}
}

func (c *chart) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	requests := int(c.Last.Clients[x.Client])
	if x.Part || requests <= c.accessThreshold {
		return nil
	}
	return c.hints[:min(len(c.hints), requests)]
}

func (c *chart) UpdateStats(x *hintsapi.Exchange) {
	if x.IsAccess() {
		c.Current.Objects.Add(x.URL, c.maxCounted)
		c.Current.Clients.Add(x.Client, c.maxCounted)
	}
}

func (c *chart) ModelSize() int { return len(c.Last.Objects) + len(c.Current.Objects) }

func (c *chart) SaveState() (json.RawMessage, error) { return json.Marshal(c) }

func (c *chart) LoadState(state json.RawMessage) error {
	defer c.rank()
	return json.Unmarshal(state, c)
}
