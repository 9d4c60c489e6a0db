// Package host runs a predictor. Every program and engine that has one calls it
// through here, so a predictor behaves the same wherever it runs.
package host

import (
	"cmp"
	"context"
	"iter"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/predict/emit"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/preload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Host calls a predictor on the caller's goroutine, with no deadline. It is not
// safe for concurrent use: servers wrap it in a Live. Close it when done.
//
// Its methods take siteHost, the host that a bare path belongs to.
type Host struct {
	name string
	at   conf.Place
	// disabled is true for the predictor that does nothing.
	disabled bool
	// ignoresKinds is true under trace pacing, where a logged request is a page or a subresource by its object.
	ignoresKinds bool
	// ignored is empty under trace pacing.
	ignored   weburl.IgnoredParams
	predictor hintsapi.Predictor
	// external is the predictor, if it runs outside this process.
	external hintsapi.External
	// isPlugin is false for a built-in predictor, whose silence is no sign of a fault: a sweep
	// may end at a threshold that nothing reaches.
	isPlugin bool
	// browsersNeverPrefetch is true under client.EnablePrefetch=0.
	browsersNeverPrefetch bool
	needs                 hintsapi.Needs
	deadline              time.Duration
	guard                 *guard.Guard
	emitter               emit.Policy
	// hits is nil except at a surrogate that looks for hits.
	hits     *hitTracker
	observer Observer
	// preloads is nil except at a surrogate that sends early hints.
	preloads *preload.Learner
	// clicks is nil unless ReadsPages.
	clicks *clickFinder
	clock  plugin.Clock
	log    *logrus.Logger
	// cancel ends the context that the predictor was given.
	cancel context.CancelFunc

	health *health
	// current is the exchange that is being handled. GetHints gets predictorCopy, which it may change.
	current, predictorCopy hintsapi.Exchange
	// predictions are those of the latest call of GetHints.
	predictions []runlog.Prediction
}

// Observer is told what a Host does by itself. Either function may be nil.
type Observer struct {
	// Hit gets the record of a hit that the Host has found, without its times.
	Hit      func(runlog.Event)
	Withheld func(url string, reason guard.Reason)
}

// Observe sets the observer.
func (h *Host) Observe(o Observer) {
	h.observer = o
	if o.Hit != nil {
		h.hits.keepHints()
	}
}

// Needs returns what the predictor reads.
func (h *Host) Needs() hintsapi.Needs { return h.needs }

// Preloads returns what learns pages' subresources, which may be nil. The Host tells it only of training.
func (h *Host) Preloads() *preload.Learner { return h.preloads }

// SentEarlyHints is called when the navigation x is sent a 103.
func (h *Host) SentEarlyHints(x hintsapi.Exchange) { h.hits.navigationStarted(&x) }

// HintsArePersonal reports whether the predictor may give two visitors of one page different hints.
func (h *Host) HintsArePersonal() bool {
	_, byPage := h.predictor.(interface{ HintsByPageAlone() })
	return !byPage
}

// ReadsPages reports whether the links of pages are looked up, for the predictor or for its guard.
func (h *Host) ReadsPages() bool { return h.clicks != nil }

// Train passes logged requests straight to the predictor, in order.
func (h *Host) Train(ctx context.Context, requests iter.Seq[trace.Request], siteHost string) error {
	for r := range requests {
		if h.ignoresKinds {
			r.Kind = kinds.Unknown
		}
		x := r.Exchange(r.Time(), hintsapi.UserRequest)
		h.Update(x, siteHost)
		h.preloads.Observe(&x)
		if err := cmp.Or(h.health.stopped(), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// maxURLLength bounds the bytes of a model whose number of entries is bounded.
const maxURLLength = 2048

// Update tells the predictor of an exchange that has ended.
func (h *Host) Update(x hintsapi.Exchange, siteHost string) {
	h.UpdateWithFacts(x, guard.FactsOfHeaders(x.ResponseHeader), siteHost)
}

// UpdateWithFacts is Update for a caller that knows what the response's headers show, or would have shown.
func (h *Host) UpdateWithFacts(exchange hintsapi.Exchange, facts guard.HeaderFacts, siteHost string) {
	x := h.accept(&exchange)
	if x == nil {
		return
	}
	// For a successful response Hints did this, before the client could go on to prefetch the Referer's page.
	if !x.Successful() {
		h.inferHit(x, siteHost)
	}
	h.hits.exchangeEnded(x)
	h.learn(x, facts, siteHost)
}

// Report is Update for a peer's report of a hit. It returns false, and does
// nothing, if that hit has just been found in another way.
func (h *Host) Report(x hintsapi.Exchange, siteHost string) (isNew bool) {
	if h.hits.isDuplicate(&x) {
		return false
	}
	h.Update(x, siteHost)
	return true
}

// accept returns the Host's copy of x, or nil if the predictor is not to hear of it.
func (h *Host) accept(x *hintsapi.Exchange) *hintsapi.Exchange {
	if h.disabled || len(x.URL) > maxURLLength || strings.HasPrefix(x.URL, hinting.RoutePrefix) {
		return nil
	}
	h.current = *x
	if len(x.Referer) > maxURLLength {
		h.current.Referer = ""
	}
	return &h.current
}

// identify takes trace.IgnoreParams out of x, and adds its links. It reports whether x continues a visit.
// The hitTracker must see x before that, since to a browser's cache each form of a URL is another object.
func (h *Host) identify(x *hintsapi.Exchange, siteHost string) (continuesVisit bool) {
	sentURL := x.URL
	x.URL, x.Referer = h.ignored.Strip(x.URL), h.ignored.Strip(x.Referer)
	return h.clicks.addLinks(x, sentURL, siteHost)
}

// learn passes x to the guard and the predictor, which may change it.
func (h *Host) learn(x *hintsapi.Exchange, facts guard.HeaderFacts, siteHost string) {
	// The guard must know both forms of the URL, since a page may link to either.
	sentURL := x.URL
	h.guard.Observe(x, facts)
	h.identify(x, siteHost)
	if len(x.URL) < len(sentURL) {
		h.guard.ObserveVariant(x, facts)
	}
	h.noteAccess(x)
	h.call("UpdateStats", x, func() {
		h.clicks.record(x)
		h.predictor.UpdateStats(x)
	})
}

// Unused tells the predictor, if it listens, that a prefetch was evicted unused.
func (h *Host) Unused(at time.Time, client, url string) {
	if listener, listens := h.predictor.(hintsapi.WasteListener); listens {
		x := hintsapi.Exchange{Time: at, Client: client, Kind: hintsapi.Prefetch, URL: h.ignored.Strip(url)}
		h.call("PrefetchUnused", &x, func() { listener.PrefetchUnused(&x) })
	}
}

// hasStopped reports whether the predictor has failed for good, as only an external one can.
func (h *Host) hasStopped() bool { return h.external != nil && h.health.stopped() != nil }

// call moves the clock to x, and then runs f, the predictor's method of that name, unless it has stopped.
func (h *Host) call(name string, x *hintsapi.Exchange, f func()) (panicked bool) {
	if h.hasStopped() {
		return false
	}
	h.recovering("its periodic function", func() { h.clock.Advance(x) })
	panicked = !h.recovering(name, f)
	if h.external != nil {
		h.recovering("Err", func() { h.stop(h.external.Err()) })
	}
	return panicked
}

// Close ends the predictor. Health reports any error in that.
func (h *Host) Close() {
	defer h.cancel()
	if h.external != nil {
		h.recovering("Close", func() { h.stop(h.external.Close()) })
	}
}
