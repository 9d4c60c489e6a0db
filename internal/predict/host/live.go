package host

import (
	"fmt"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// backlog is how many calls may wait for the predictor before more are dropped.
const backlog = 8192

// Live lets a server's goroutines share a Host. One goroutine makes the calls,
// in the order in which they came, and nobody waits for it past the deadline.
type Live struct {
	host  *Host
	calls *queue
	// reading is where updates wait, in order, while a page before them is read.
	// It is nil unless the predictor needs links.
	reading *queue
	// keeper is nil if no state is saved.
	keeper    *keeper
	close     func() error
	questions sync.Pool
}

// NewLive takes over h. It saves the predictor's state now and then, and when it
// is closed, unless file is nil.
func NewLive(h *Host, file *StateFile) *Live {
	l := &Live{host: h, calls: newQueue()}
	l.questions.New = func() any { return newQuestion(h) }
	if h.reader != nil {
		l.reading = newQueue()
	}
	if file != nil {
		l.keeper = newKeeper(file, l.calls)
	}
	l.close = sync.OnceValue(l.shutDown)
	return l
}

// Hints is Host.Hints, or nil if that takes longer than the deadline. The
// predictor may read the headers of x later still, so they must not change.
func (l *Live) Hints(x hintsapi.Exchange, siteHost string) []hinting.Hint {
	if !x.Successful() || l.idle() {
		return nil
	}
	// While a predictor hangs, no response need sit out the deadline to learn it.
	if l.calls.busyFor() > l.host.deadline {
		return l.overrun(false)
	}
	q := l.questions.Get().(*question)
	q.x, q.siteHost = x, siteHost
	if !l.enqueue(l.calls, q.ask) {
		return l.lose(false)
	}
	q.deadline.Reset(l.host.deadline)
	select {
	case hints := <-q.reply:
		q.deadline.Stop()
		q.taken.Store(false)
		l.questions.Put(q)
		return hints
	case <-q.deadline.C:
		return l.overrun(q.taken.Swap(true))
	}
}

// Capture returns where to copy the body of a response whose headers are in. It
// is nil unless that is a page, and the predictor needs links.
func (l *Live) Capture(x *hintsapi.Exchange, siteHost string) *pagelinks.Capture {
	if l.reading == nil || l.idle() {
		return nil
	}
	return l.host.reader.library.CaptureAtServer(x, siteHost)
}

// Update queues a Host.Update, and never waits.
func (l *Live) Update(x hintsapi.Exchange, siteHost string) { l.Finish(x, siteHost, nil, nil) }

// Finish is Update for a response whose body was watched. If that has links of
// which Hints knew nothing, the hints for them go to follow, unless it is nil.
func (l *Live) Finish(x hintsapi.Exchange, siteHost string, body *pagelinks.Capture, follow func([]hinting.Hint)) {
	if l.idle() {
		body.Drop()
		return
	}
	ended := new(x)
	update := func() {
		l.host.Update(*ended, siteHost)
		l.keeper.noteChange()
	}
	if l.reading == nil {
		l.enqueue(l.calls, update)
		return
	}
	queued := l.enqueue(l.reading, func() {
		var links []hintsapi.Link
		if l.host.survive("reading a page", func() { links = body.Read() }); links != nil && follow != nil {
			hadLinks := body.HadLinks()
			l.enqueue(l.calls, func() { follow(l.host.hintsAgain(*ended, siteHost, links, hadLinks)) })
		}
		l.enqueue(l.calls, update)
	})
	if !queued {
		body.Drop()
	}
}

// SkipHints takes the place of Hints for a response that is to get none, and never waits.
func (l *Live) SkipHints(x hintsapi.Exchange, siteHost string) {
	if !l.idle() {
		l.enqueue(l.calls, func() { l.host.SkipHints(x, siteHost) })
	}
}

// Report queues a Host.Report, and calls count unless the hit was known.
func (l *Live) Report(x hintsapi.Exchange, siteHost string, count func()) {
	if l.host.ledger == nil || l.idle() {
		l.Update(x, siteHost)
		count()
		return
	}
	report := func() {
		queued := l.enqueue(l.calls, func() {
			if l.host.Report(x, siteHost) {
				count()
			}
			l.keeper.noteChange()
		})
		if !queued {
			count()
		}
	}
	if l.reading == nil || !l.reading.add(report) {
		report()
	}
}

// Claim queues a visitor's word that the client of x had these URLs from its prefetches.
func (l *Live) Claim(x hintsapi.Exchange, siteHost string, urls []string) {
	if !l.idle() {
		l.calls.add(func() { // one that finds no room is no fault of the predictor
			for _, x.URL = range urls {
				l.host.claimHit(x, siteHost)
			}
			l.keeper.noteChange()
		})
	}
}

// Unused queues a Host.Unused.
func (l *Live) Unused(at time.Time, client, url string) {
	if _, listens := l.host.predictor.(hintsapi.WasteListener); listens && !l.idle() {
		l.enqueue(l.calls, func() { l.host.Unused(at, client, url) })
	}
}

// idle spares a server with no working predictor the trip to another goroutine.
func (l *Live) idle() bool {
	return l.host.idle || l.host.external != nil && l.host.health.stopped() != nil
}

// Health is Host.Health, which also knows of a call that has yet to return.
func (l *Live) Health() Health {
	health := l.host.Health()
	if busy := l.calls.busyFor(); busy > l.patience() && !health.Stopped && !l.keeper.isSaving() {
		health.Failure = l.host.says("hangs: it has been in one call for %v", busy.Round(time.Second))
	}
	return health
}

// patience is how long one call may take before the predictor is taken to hang.
func (l *Live) patience() time.Duration { return max(l.host.deadline, time.Second) }

// Close lets queued calls finish and saves the state, but gives up on a
// predictor that hangs.
func (l *Live) Close() error { return l.close() }

func (l *Live) shutDown() error {
	patience := l.patience()
	l.keeper.stop()
	l.reading.close(patience)
	if l.calls.close(patience) {
		defer l.host.Close()
		return l.keeper.saveLast()
	}
	// A plugin is killed by this, and must be gone before the program is.
	l.host.cancel()
	l.calls.close(2 * patience)
	if l.keeper != nil {
		return fmt.Errorf("%s is not saved again, because the predictor hangs", l.keeper.file.path)
	}
	return nil
}

// overrun takes whether the predictor has been asked.
func (l *Live) overrun(asked bool) []hinting.Hint {
	l.host.fault(fmt.Sprintf("overran %s.Deadline (%v)", l.host.at, l.host.deadline))
	return l.lose(asked)
}

func (l *Live) lose(asked bool) []hinting.Hint {
	l.host.health.update(func(t *tally) {
		if t.lost++; !asked {
			t.asked++
		}
	})
	return nil
}

func (l *Live) enqueue(q *queue, call func()) bool {
	queued := q.add(call)
	if !queued {
		l.host.fault("fell so far behind that a call was dropped")
	}
	return queued
}
