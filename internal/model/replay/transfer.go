package replay

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// Transfer is a browser's transfer, with its progress through the delays and the network.
type Transfer struct {
	*browser.Transfer
	Client *trace.Client
	// ConnectDelay is what a new connection would cost, whether or not the transfer needs one.
	ConnectDelay time.Duration
	// Bandwidth is the transfer's maximum rate in bytes a second, or 0 for no limit.
	Bandwidth int

	user        *user
	link        *network.Link[*Transfer]
	serverDelay time.Duration
	state       state
	// chunks are the sizes of what has been received but not carried. The first is on the access link.
	chunks  []int64
	carried int64
	// The rest is set once the server has ended it.
	ended  bool
	result browser.Result
	hints  []hinting.Hint
}

type state int

const (
	connecting state = iota
	queued
	// A transfer counts towards origin.Concurrency in the next two states.
	atServer
	flowing
	released
)

// endDelay moves a transfer to its next state. It counts from when the delay was due, so late timers do not add up.
func (r *Replay) endDelay(t *Transfer, due time.Duration) {
	switch t.state {
	case connecting:
		t.state, r.queued = queued, append(r.queued, t)
		r.admit(due)
	case atServer:
		t.state = flowing
		r.server.Send(t)
	}
}

// admit lets requests into the origin, first come first served.
func (r *Replay) admit(at time.Duration) {
	for limit := r.settings.Origin.Concurrency; len(r.queued) > 0 && (limit == 0 || r.atOrigin < limit); {
		t := container.Dequeue(&r.queued)
		if t.state == queued { // else it was aborted
			t.state = atServer
			r.atOrigin++
			r.delays.Add(at+t.serverDelay, t.user.rank, t)
		}
	}
}

// Receive puts a chunk of a response on the access link, unless the transfer was aborted.
func (r *Replay) Receive(now time.Duration, t *Transfer, bytes int64) {
	r.advance(now)
	if t.state != flowing {
		return
	}
	t.chunks = append(t.chunks, bytes)
	if len(t.chunks) == 1 {
		r.network.Start(now, t.link, t, bytes)
	}
}

// End says that a response has no more chunks. The Replay fills in the result's Bytes and Hints.
func (r *Replay) End(now time.Duration, t *Transfer, result browser.Result, hints []hinting.Hint) {
	r.advance(now)
	t.ended, t.result, t.hints = true, result, hints
	if len(t.chunks) == 0 {
		r.finished = append(r.finished, t)
	}
}

// advance brings the network up to now. Each chunk starts at the moment that the
// previous one ended, so a late engine loses no bandwidth.
func (r *Replay) advance(now time.Duration) {
	r.now = now
	for at, ok := r.network.Next(); ok && at <= now; at, ok = r.network.Next() {
		t := r.network.Finish()
		t.carried += container.Dequeue(&t.chunks)
		r.server.Carried(t)
		if len(t.chunks) > 0 {
			r.network.Start(at, t.link, t, t.chunks[0])
		} else if t.ended {
			r.finished = append(r.finished, t)
		}
	}
}

func (r *Replay) complete(t *Transfer) {
	if t.state == released {
		return
	}
	result := t.result
	result.Bytes = t.carried
	if result.Err != nil {
		result.Size = r.sizeOf(t.URL)
	} else if t.Redirect == nil && !t.Kind.IsTrafficOnly() {
		result.Hints = t.user.routeHints(t.URL, t.hints)
	}
	r.release(t, r.settings.Client.HTTP11 && !result.Closed)
	t.user.browser.Complete(r.now, t.Transfer, result)
	t.user.leaveIfDone()
	r.transferPool.Put(t) // unlike an aborted one, which timers and servers may still refer to
}

func (r *Replay) sizeOf(url string) int64 {
	object, _ := r.workload.Object(url)
	return object.Size
}

func (r *Replay) release(t *Transfer, keep bool) {
	if t.state >= atServer {
		r.atOrigin--
	}
	t.state = released
	r.server.Release(t, keep)
	r.admit(r.now)
}
