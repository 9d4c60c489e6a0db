package host

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/preload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// Live lets a server's goroutines share a Host. One goroutine makes the calls,
// in the order in which they came, and nobody waits for it past the deadline.
//
// If calls come faster than it can make them, responses go without hints first, and only then are updates
// dropped. The other way round, the guard and a predictor's budget would miss what hints had caused.
type Live struct {
	host  *Host
	calls *queue
	// parsing holds updates, in order, while a page before them is parsed.
	// It is nil unless the predictor needs links.
	parsing    *queue
	hintsCalls sync.Pool
	close      func() error

	// file is nil if no state is saved.
	file *StateFile
	// changed is true if the model has learnt since the last snapshot, and saving during one.
	changed, saving atomic.Bool
}

// NewLive takes over h. It saves the predictor's state now and then, and when it
// is closed, unless file is nil.
func NewLive(h *Host, file *StateFile) *Live {
	h.guard.GoLive()
	l := &Live{host: h, calls: newQueue(), file: file}
	l.hintsCalls.New = func() any { return newHintsCall(h) }
	if h.clicks != nil {
		l.parsing = newQueue()
	}
	ctx, stopSaving := context.WithCancel(context.Background())
	var saver sync.WaitGroup
	if file != nil {
		saver.Go(func() { l.autosave(ctx) })
	}
	l.close = sync.OnceValue(func() error {
		stopSaving()
		saver.Wait()
		return l.shutDown()
	})
	return l
}

// Predict is Host.Predict, or nothing if that takes longer than the deadline. The caller may keep the
// predictions. The predictor may read the headers of x later still, so they must not change.
func (l *Live) Predict(x hintsapi.Exchange, siteHost string) ([]hinting.Hint, []runlog.Prediction) {
	if !x.Successful() || l.disabled() {
		return nil, nil
	}
	if isTrafficOnly(&x) {
		l.SkipHints(x, siteHost)
		return nil, nil
	}
	// While a predictor hangs, no response need sit out the deadline to learn it.
	if l.calls.busyFor() > l.host.deadline {
		l.overrun(false)
		return nil, nil
	}
	// At half the deadline, those that do wait have time to get their hints.
	if l.calls.isBehind(l.host.deadline / 2) {
		l.host.fault("fell so far behind that a response got no hints")
		l.countLost(false)
		l.SkipHints(x, siteHost)
		return nil, nil
	}
	c := l.hintsCalls.Get().(*hintsCall)
	c.x, c.siteHost = x, siteHost
	if !l.enqueue(l.calls, c.run) {
		l.countLost(false)
		return nil, nil
	}
	c.deadline.Reset(l.host.deadline)
	select {
	case hints := <-c.reply:
		predictions := c.predictions
		c.deadline.Stop()
		c.taken.Store(false)
		l.hintsCalls.Put(c)
		return hints, predictions
	case <-c.deadline.C:
		l.overrun(c.taken.Swap(true))
		return nil, nil
	}
}

// hintsCall is a call of Predict on its way to the predictor and back. It is pooled, to avoid allocation.
type hintsCall struct {
	x        hintsapi.Exchange
	siteHost string
	run      func()
	// taken is set by the predictor's goroutine, or by the caller as it gives up.
	taken    atomic.Bool
	reply    chan []hinting.Hint
	deadline *time.Timer
	// predictions are set before the reply is sent.
	predictions []runlog.Prediction
}

func newHintsCall(h *Host) *hintsCall {
	c := &hintsCall{reply: make(chan []hinting.Hint, 1), deadline: time.NewTimer(time.Hour)}
	c.deadline.Stop()
	c.run = func() {
		if !c.taken.Swap(true) {
			hints, predictions := h.Predict(c.x, c.siteHost)
			c.predictions = slices.Clone(predictions)
			c.reply <- hints
		}
	}
	return c
}

// Capture returns a writer for a copy of the body of a response whose headers are in. It
// is nil unless that is a page, and the predictor needs links.
func (l *Live) Capture(x *hintsapi.Exchange, siteHost string) *pagelinks.Capture {
	if l.parsing == nil || l.disabled() || isTrafficOnly(x) {
		return nil
	}
	page := *x
	page.URL = l.host.ignored.Strip(x.URL)
	return l.host.clicks.index.CaptureAtServer(&page, siteHost)
}

// Update queues a Host.Update, and never waits.
func (l *Live) Update(x hintsapi.Exchange, siteHost string) { l.Finish(x, siteHost, nil, nil) }

// Finish is Update for a response whose body was captured. If the body has links that Predict did
// not know, the hints for them are passed to follow, unless it is nil.
func (l *Live) Finish(x hintsapi.Exchange, siteHost string, body *pagelinks.Capture, follow func([]hinting.Hint)) {
	if l.disabled() {
		body.Drop()
		return
	}
	// The headers are read here, since what the predictor's goroutine does limits the whole server.
	ended, facts := new(x), guard.FactsOfHeaders(x.ResponseHeader)
	update := func() {
		l.host.UpdateWithFacts(*ended, facts, siteHost)
		l.changed.Store(true)
	}
	if l.parsing == nil {
		l.enqueue(l.calls, update)
		return
	}
	queued := l.enqueue(l.parsing, func() {
		var links []hintsapi.Link
		l.host.recovering("reading a page", func() { links = body.Parse() })
		if links != nil && follow != nil {
			hadLinks := body.HadLinks()
			l.enqueue(l.calls, func() { follow(l.host.hintsAgain(ended, siteHost, links, hadLinks)) })
		}
		l.enqueue(l.calls, update)
	})
	if !queued {
		body.Drop()
	}
}

// SkipHints takes the place of Predict for a response that is to get none, and never waits.
func (l *Live) SkipHints(x hintsapi.Exchange, siteHost string) {
	if !l.disabled() {
		l.enqueue(l.calls, func() { l.host.SkipHints(x, siteHost) })
	}
}

// Preloads is Host.Preloads.
func (l *Live) Preloads() *preload.Learner { return l.host.preloads }

// HintsArePersonal is Host.HintsArePersonal.
func (l *Live) HintsArePersonal() bool { return l.host.HintsArePersonal() }

// SentEarlyHints queues a Host.SentEarlyHints, and never waits.
func (l *Live) SentEarlyHints(x hintsapi.Exchange) {
	if !l.disabled() {
		l.enqueue(l.calls, func() { l.host.SentEarlyHints(x) })
	}
}

// Report queues a Host.Report, and calls count unless that finds the report to be a duplicate.
func (l *Live) Report(x hintsapi.Exchange, siteHost string, count func()) {
	if l.host.hits == nil || l.disabled() {
		l.Update(x, siteHost)
		count()
		return
	}
	report := func() {
		queued := l.enqueue(l.calls, func() {
			if l.host.Report(x, siteHost) {
				count()
			}
			l.changed.Store(true)
		})
		if !queued {
			count()
		}
	}
	if l.parsing == nil || !l.parsing.add(report) { // to stay behind the updates that wait there
		report()
	}
}

// Claim queues a script's report that the client of x took these URLs from its prefetches.
func (l *Live) Claim(x hintsapi.Exchange, siteHost string, urls []string) {
	if !l.disabled() {
		l.calls.add(func() { // anyone can send claims, so one that finds no room is no fault of the predictor
			for _, x.URL = range urls {
				if hit, ok := l.host.hits.claim(&x); ok {
					l.host.foundHit(hit, siteHost, runlog.ByScript)
				}
			}
			l.changed.Store(true)
		})
	}
}

// Unused queues a Host.Unused.
func (l *Live) Unused(at time.Time, client, url string) {
	if _, listens := l.host.predictor.(hintsapi.WasteListener); listens && !l.disabled() {
		l.enqueue(l.calls, func() { l.host.Unused(at, client, url) })
	}
}

// disabled reports whether there is no working predictor, and so no need to queue calls.
func (l *Live) disabled() bool { return l.host.disabled || l.host.hasStopped() }

// Health is Host.Health, which also knows of a call that has yet to return.
func (l *Live) Health() Health {
	health := l.host.Health()
	if busy := l.calls.busyFor(); busy > l.timeout() && !health.Stopped && !l.saving.Load() {
		health.Failure = l.host.message("hangs: it has been in one call for %v", busy.Round(time.Second))
	}
	return health
}

// Busy returns the time that all calls so far have taken, with the guard's part in them.
func (l *Live) Busy() time.Duration { return time.Duration(l.calls.busy.Load()) }

// timeout is how long one call may take before the predictor is taken to hang.
func (l *Live) timeout() time.Duration { return max(l.host.deadline, time.Second) }

// Close lets queued calls finish and saves the state, but gives up on a
// predictor that hangs.
func (l *Live) Close() error { return l.close() }

func (l *Live) shutDown() error {
	timeout := l.timeout()
	l.parsing.close(timeout)
	if l.calls.close(timeout) {
		defer l.host.Close()
		if l.file == nil || l.host.Health().Stopped {
			return nil
		}
		return l.file.Save()
	}
	// A plugin is killed by this, and must be gone before the program is.
	l.host.cancel()
	l.calls.close(2 * timeout)
	if l.file != nil {
		return fmt.Errorf("%s is not saved again, because the predictor hangs", l.file.path)
	}
	return nil
}

// overrun counts a missed deadline. asked is true if the call had reached the predictor.
func (l *Live) overrun(asked bool) {
	l.host.fault(fmt.Sprintf("overran %s.Deadline (%v)", l.host.at, l.host.deadline))
	l.countLost(asked)
}

// countLost counts a response that a fault left without hints.
func (l *Live) countLost(asked bool) {
	l.host.health.update(func(c *counters) {
		c.lost++
		if !asked {
			c.asked++
		}
	})
}

// enqueue adds a call to q, or counts a fault if there is no room.
func (l *Live) enqueue(q *queue, call func()) bool {
	queued := q.add(call)
	if !queued {
		l.host.fault("fell so far behind that a call was dropped")
	}
	return queued
}
