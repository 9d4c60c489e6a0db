package host

import (
	"context"
	"sync/atomic"
	"time"
)

// backlog is how many calls may wait in a queue before more are dropped.
const backlog = 8192

// queue makes calls one at a time, on a goroutine of its own.
type queue struct {
	calls   chan func()
	stop    func()
	stopped chan struct{}
	// callStart is how long after opened the call under way began, or 0.
	opened    time.Time
	callStart atomic.Int64
	// busy is the sum of the times that calls have taken, and usual a moving average of them.
	busy, usual atomic.Int64
	// abandoned drops the calls that are left.
	abandoned atomic.Bool
}

func newQueue() *queue {
	ctx, stop := context.WithCancel(context.Background())
	q := &queue{opened: time.Now(), calls: make(chan func(), backlog), stop: stop, stopped: make(chan struct{})}
	go q.work(ctx.Done())
	return q
}

// add never waits. It reports whether there was room.
func (q *queue) add(call func()) bool {
	select {
	case q.calls <- call:
		return true
	default:
		return false
	}
}

// busyFor returns how long the call under way has taken.
func (q *queue) busyFor() time.Duration {
	if start := q.callStart.Load(); start != 0 {
		return time.Since(q.opened) - time.Duration(start)
	}
	return 0
}

// isBehind reports whether the queue is nearly full, or its calls will take longer than limit if they are like
// the latest.
func (q *queue) isBehind(limit time.Duration) bool {
	waiting := int64(len(q.calls))
	return waiting > backlog*3/4 || time.Duration(waiting*q.usual.Load()) > limit
}

// close gives the calls that are left some time, and then drops them. It reports
// whether the goroutine has ended, which it has not if one call hangs.
func (q *queue) close(timeout time.Duration) bool {
	const maxWaits = 3
	if q == nil {
		return true
	}
	q.stop()
	for waits := 1; ; waits++ {
		select {
		case <-q.stopped:
			return true
		case <-time.After(timeout):
			q.abandoned.Store(waits >= maxWaits)
			if q.busyFor() >= timeout {
				return false
			}
		}
	}
}

func (q *queue) work(stop <-chan struct{}) {
	defer close(q.stopped)
	for !q.abandoned.Load() {
		select {
		case call := <-q.calls:
			q.run(call)
		case <-stop:
			if len(q.calls) == 0 {
				return
			}
		}
	}
}

func (q *queue) run(call func()) {
	// memory is long, so that one pause of the machine does not pass for a slow predictor.
	const memory = 1024
	start := time.Since(q.opened)
	q.callStart.Store(int64(max(start, 1)))
	call()
	q.callStart.Store(0)
	took, usual := int64(time.Since(q.opened)-start), q.usual.Load()
	q.busy.Add(took)
	q.usual.Store(usual + (took-usual)/memory)
}
