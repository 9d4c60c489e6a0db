package replay

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// Transfer is a browser's transfer on its way through the model.
type Transfer struct {
	*browser.Transfer
	Client *trace.Client
	// ConnectDelay is what a new connection costs it, whether it needs one or not.
	ConnectDelay time.Duration
	// Bandwidth is the most bytes a second that it can get, or 0 for no limit.
	Bandwidth int

	user        *user
	serverDelay time.Duration
	stage       stage
	// pieces have been received but not carried. The first is on the link.
	pieces  []int64
	carried int64
	// The rest is set once the server has ended it.
	ended  bool
	result browser.Result
	hints  []hinting.Hint
}

type stage int

const (
	connecting stage = iota
	queued
	// A transfer takes up a place at the origin in the next two.
	atServer
	flowing
	released
)

func (r *Replay) begin(t *Transfer) {
	r.server.Begin(t)
	if t.Reused {
		r.endDelay(t, r.now)
	} else {
		r.delay(t, r.now+t.ConnectDelay)
	}
}

// endDelay goes on from when the delay was due, so late timers do not add up.
func (r *Replay) endDelay(t *Transfer, due time.Duration) {
	switch t.stage {
	case connecting:
		t.stage, r.queued = queued, append(r.queued, t)
		r.admit(due)
	case atServer:
		t.stage = flowing
		r.server.Send(t)
	}
}

// admit lets requests into the origin, first come first served.
func (r *Replay) admit(at time.Duration) {
	for limit := r.settings.Origin.Concurrency; len(r.queued) > 0 && (limit == 0 || r.working < limit); {
		if t := container.Dequeue(&r.queued); t.stage == queued {
			t.stage = atServer
			r.working++
			r.delay(t, at+t.serverDelay)
		}
	}
}

// Receive puts a piece of a response on the link, unless the transfer was aborted.
func (r *Replay) Receive(now time.Duration, t *Transfer, bytes int64) {
	r.advance(now)
	if t.stage != flowing {
		return
	}
	if t.pieces = append(t.pieces, bytes); len(t.pieces) == 1 {
		r.network.Start(now, t.user.link, t, bytes)
	}
}

// End says that no more pieces will come. The result's Bytes and Hints are filled in.
func (r *Replay) End(now time.Duration, t *Transfer, result browser.Result, hints []hinting.Hint) {
	r.advance(now)
	if t.ended, t.result, t.hints = true, result, hints; len(t.pieces) == 0 {
		r.landed = append(r.landed, t)
	}
}

// advance brings the links up to now. Each piece follows the last at the moment
// that it ended, so a late engine loses no bandwidth.
func (r *Replay) advance(now time.Duration) {
	r.now = now
	for at, ok := r.network.Next(); ok && at <= now; at, ok = r.network.Next() {
		t := r.network.Finish()
		t.carried += container.Dequeue(&t.pieces)
		if r.server.Carried(t); len(t.pieces) > 0 {
			r.network.Start(at, t.user.link, t, t.pieces[0])
		} else if t.ended {
			r.landed = append(r.landed, t)
		}
	}
}

func (r *Replay) complete(t *Transfer) {
	if t.stage == released {
		return
	}
	result := t.result
	if result.Bytes = t.carried; result.Err != nil {
		result.Size = r.sizeOf(t.URL)
	} else {
		result.Hints = t.user.receive(t.URL, t.hints)
	}
	r.release(t, r.settings.Client.HTTP11 && !result.Closed)
	t.user.browser.Complete(r.now, t.Transfer, result)
	t.user.leaveIfDone()
	r.spareTransfers.Put(t) // unlike an aborted one, which timers and servers may still name
}

func (r *Replay) abort(t *Transfer) browser.Result {
	if len(t.pieces) > 0 {
		t.carried += t.pieces[0] - r.network.Stop(r.now, t.user.link, t)
	}
	r.release(t, false)
	return browser.Result{Bytes: t.carried, Size: r.sizeOf(t.URL)}
}

func (r *Replay) sizeOf(url string) int64 {
	object, _ := r.workload.Object(url)
	return object.Size
}

func (r *Replay) release(t *Transfer, keep bool) {
	if t.stage >= atServer {
		r.working--
	}
	t.stage = released
	r.server.Release(t, keep)
	r.admit(r.now)
}
