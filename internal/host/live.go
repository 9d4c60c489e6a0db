package host

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// backlog is how many calls may wait for the predictor before more are dropped.
const backlog = 8192

// Live lets a server's goroutines share a Host. One goroutine makes the calls,
// in the order in which they came, and nobody waits for it past the deadline.
type Live struct {
	host     *Host
	calls    chan func()
	stop     chan struct{}
	stopOnce sync.Once
	stopped  chan struct{}
	// callStart is when the call under way began, or nil.
	callStart atomic.Pointer[time.Time]
}

// NewLive takes over h. Close it when done.
func NewLive(h *Host) *Live {
	l := &Live{
		host: h, calls: make(chan func(), backlog), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	go l.work()
	return l
}

// Hints is Host.Hints, or nil if that takes longer than the deadline. The
// predictor may read the headers of x later still, so they must be copies.
func (l *Live) Hints(x hintsapi.Exchange, siteHost string) []string {
	if !x.Successful() || l.idle() {
		return nil
	}
	// While a predictor hangs, no response need sit out the deadline to learn it.
	if start := l.callStart.Load(); start != nil && time.Since(*start) > l.host.deadline {
		return l.overrun()
	}
	reply := make(chan []string, 1)
	var abandoned atomic.Bool
	queued := l.enqueue(func() {
		if !abandoned.Load() {
			reply <- l.host.Hints(x, siteHost)
		}
	})
	if !queued {
		return nil
	}
	timer := time.NewTimer(l.host.deadline)
	defer timer.Stop()
	select {
	case urls := <-reply:
		return urls
	case <-timer.C:
		abandoned.Store(true)
		return l.overrun()
	}
}

// Update queues a Host.Update, and never waits.
func (l *Live) Update(x hintsapi.Exchange) {
	if !l.idle() {
		l.enqueue(func() { l.host.Update(x) })
	}
}

// idle spares a server with no predictor the trip to another goroutine.
func (l *Live) idle() bool { return l.host.name == conf.NoPredictor }

// Faults is Host.Faults.
func (l *Live) Faults() Faults { return l.host.Faults() }

// Close lets queued calls finish, but gives up on a predictor that hangs.
func (l *Live) Close() {
	l.stopOnce.Do(func() { close(l.stop) })
	select {
	case <-l.stopped:
	case <-time.After(max(l.host.deadline, time.Second)):
	}
}

func (l *Live) overrun() []string {
	l.host.fault(fmt.Sprintf("overran %s.Deadline (%v)", l.host.at, l.host.deadline))
	return nil
}

func (l *Live) enqueue(call func()) bool {
	select {
	case l.calls <- call:
		return true
	default:
		l.host.fault("fell so far behind that a call was dropped")
		return false
	}
}

func (l *Live) work() {
	defer close(l.stopped)
	for {
		select {
		case call := <-l.calls:
			l.callStart.Store(new(time.Now()))
			call()
			l.callStart.Store(nil)
		case <-l.stop:
			if len(l.calls) == 0 {
				return
			}
		}
	}
}
