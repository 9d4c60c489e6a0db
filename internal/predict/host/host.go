// Package host runs a predictor. Every program and engine that has one calls it
// through here, so a predictor behaves the same wherever it runs.
package host

import (
	"cmp"
	"strings"
	"time"

	"context"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/predict/emit"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/hits"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// Host calls a predictor on the caller's goroutine, with no deadline. It is not
// safe for concurrent use: servers wrap it in a Live. Close it when done.
//
// Its methods take the siteHost on which a bare path is.
type Host struct {
	name string
	at   conf.Place
	// idle is true for the predictor that does nothing.
	idle      bool
	predictor hintsapi.Predictor
	// external is the predictor again, if it is one.
	external hintsapi.External
	needs    hintsapi.Needs
	deadline time.Duration
	guard    *guard.Guard
	emitter  emit.Policy
	// ledger is nil except at a surrogate.
	ledger   *hits.Tracker
	observer Observer
	// reader is nil unless ReadsPages.
	reader *reader
	clock  plugin.Clock
	log    *logrus.Logger
	// cancel ends the context that the predictor was given.
	cancel context.CancelFunc

	health *health
	// current is the exchange that is being handled, and shown the predictor's copy of one.
	current, shown hintsapi.Exchange
}

// Observer is told what a Host does by itself. Either function may be nil.
type Observer struct {
	// Hit gets the record of a hit that the Host has found, without its times.
	Hit      func(runlog.Event)
	Withheld func(guard.Reason)
}

// Observe sets the observer.
func (h *Host) Observe(o Observer) { h.observer = o }

// Needs returns what the predictor reads.
func (h *Host) Needs() hintsapi.Needs { return h.needs }

// ReadsPages reports whether links are looked up, for the predictor or for its guard.
func (h *Host) ReadsPages() bool { return h.reader != nil }

// Train passes logged requests straight to the predictor, in order.
func (h *Host) Train(ctx context.Context, requests []trace.Request, siteHost string) error {
	for _, r := range requests {
		h.Update(r.Exchange(r.Time(), hintsapi.UserRequest), siteHost)
		if err := cmp.Or(h.health.stopped(), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// longestURL makes a model that is bounded in entries bounded in bytes too.
const longestURL = 2048

// Update tells the predictor of an exchange that has ended.
func (h *Host) Update(x hintsapi.Exchange, siteHost string) {
	h.UpdateSimulated(x, guard.ReadHeader(x.ResponseHeader), siteHost)
}

// UpdateSimulated also takes the headers that the response would have had, for the guard alone.
func (h *Host) UpdateSimulated(exchange hintsapi.Exchange, head guard.HeaderFacts, siteHost string) {
	x := h.take(&exchange)
	if x == nil {
		return
	}
	// For others Hints has looked. By their end the client may have prefetched the page that they came from.
	if !x.Successful() {
		h.inferHit(x, siteHost)
	}
	h.ledger.Ended(x)
	h.learn(x, head, siteHost)
}

// take returns the Host's copy of x, or nil if the predictor is not to hear of it.
func (h *Host) take(x *hintsapi.Exchange) *hintsapi.Exchange {
	if h.idle || len(x.URL) > longestURL || strings.HasPrefix(x.URL, hinting.RoutePrefix) {
		return nil
	}
	if h.current = *x; len(x.Referer) > longestURL {
		h.current.Referer = ""
	}
	return &h.current
}

// learn is the last to use x.
func (h *Host) learn(x *hintsapi.Exchange, head guard.HeaderFacts, siteHost string) {
	h.guard.Observe(x, head)
	h.reader.complete(x, siteHost)
	h.noteAccess(x)
	h.call("UpdateStats", x, func() {
		h.reader.follow(x)
		h.predictor.UpdateStats(x)
	})
}

// Unused tells the predictor, if it listens, that a prefetch was evicted unused.
func (h *Host) Unused(at time.Time, client, url string) {
	if listener, listens := h.predictor.(hintsapi.WasteListener); listens {
		x := hintsapi.Exchange{Time: at, Client: client, Kind: hintsapi.Prefetch, URL: url}
		h.call("PrefetchUnused", &x, func() { listener.PrefetchUnused(&x) })
	}
}

// call moves the clock to x, and then makes a call to a predictor that still works.
func (h *Host) call(name string, x *hintsapi.Exchange, f func()) {
	if h.external != nil && h.health.stopped() != nil {
		return
	}
	h.survive("its periodic function", func() { h.clock.Advance(x) })
	if !h.survive(name, f) && name == "GetHints" {
		h.health.update(func(c *tally) { c.lost++ })
	}
	if h.external != nil {
		h.survive("Err", func() { h.stop(h.external.Err()) })
	}
}

// Close is the last call. Faults has what it finds.
func (h *Host) Close() {
	defer h.cancel()
	if external := h.external; external != nil {
		h.survive("Close", func() { h.stop(external.Close()) })
	}
}
