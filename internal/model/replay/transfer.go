package replay

import (
	"slices"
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
	// Connection and Reused are the browser's, except that chrome has one connection to each host, and another
	// for its downloads.
	Connection int
	Reused     bool
	// Subresource is true if its URL is that of one.
	Subresource bool
	// ConnectDelay is what a new connection would cost, whether or not the transfer needs one.
	ConnectDelay time.Duration
	// Bandwidth is the transfer's maximum rate in bytes a second, or 0 for no limit.
	Bandwidth int

	user        *user
	link        *network.Link[flow]
	serverDelay time.Duration
	state       state
	// queuedAt is when it reached the origin, and originWait how long it then waited for its turn.
	queuedAt, originWait time.Duration
	// chunks are the sizes of what has been received but not carried. The first is on the access link.
	chunks  []int64
	carried int64
	// listed is true while it is in Replay.news.
	listed bool
	// stream is its connection under chrome, to which it has written the bytes received.
	stream   *connection
	received int64
	preloads []string
	// The rest is set once the server has ended it.
	ended  bool
	result browser.Result
	hints  []hinting.Hint
}

// flow is what has bytes on an access link: a transfer, or chrome's connection.
type flow interface {
	// arrived is called when the link has carried them.
	arrived(at time.Duration)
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
		t.state, t.queuedAt, r.queued = queued, due, append(r.queued, t)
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
			t.state, t.originWait = atServer, max(0, at-t.queuedAt)
			r.atOrigin++
			r.delays.Add(at+t.serverDelay, t.user.rank, t)
		}
	}
}

// Receive puts a chunk of a response on the access link, unless the transfer was aborted.
func (r *Replay) Receive(now time.Duration, t *Transfer, bytes int64) {
	r.advance(now)
	if t.state != flowing || bytes == 0 && t.stream != nil {
		return
	}
	t.chunks = append(t.chunks, bytes)
	if t.stream != nil {
		t.stream.write(t, bytes)
	} else if len(t.chunks) == 1 {
		r.network.Start(now, t.link, t, bytes)
	}
}

// End says that a response has no more chunks. The Replay fills in the result's Bytes and Hints.
func (r *Replay) End(now time.Duration, t *Transfer, result browser.Result, hints []hinting.Hint) {
	r.advance(now)
	t.ended, t.result, t.hints = true, result, hints
	if t.isWhole() {
		r.notify(t)
	}
}

func (t *Transfer) isWhole() bool { return t.ended && len(t.chunks) == 0 }

// notify has a later Step tell the browser how a transfer stands.
func (r *Replay) notify(t *Transfer) {
	if !t.listed {
		t.listed, r.news = true, append(r.news, t)
	}
}

// advance brings the network up to now.
func (r *Replay) advance(now time.Duration) {
	r.now = now
	for at, ok := r.network.Next(); ok && at <= now; at, ok = r.network.Next() {
		r.network.Finish().arrived(at)
	}
}

// arrived starts the next chunk at the moment that the previous one ended, so a late engine loses no bandwidth.
func (t *Transfer) arrived(at time.Duration) {
	r := t.user.replay
	t.carried += container.Dequeue(&t.chunks)
	r.server.Carried(t)
	if len(t.chunks) > 0 {
		r.network.Start(at, t.link, t, t.chunks[0])
	} else if t.ended {
		r.notify(t)
	}
}

// report tells a browser how its transfer stands.
func (r *Replay) report(t *Transfer) {
	t.listed = false
	if t.state != released && t.stream != nil {
		r.reportProgress(t)
	}
	if t.state != released && t.isWhole() {
		r.complete(t)
	}
}

func (r *Replay) complete(t *Transfer) {
	result := t.result
	result.Bytes, result.OriginWait = t.carried, t.originWait
	if result.Err != nil {
		result.Size = r.sizeOf(t.URL)
	} else if t.Redirect == nil && !t.Kind.IsTrafficOnly() && t.stream == nil {
		result.Hints = hinting.URLsOf(t.user.keepOffers(t.URL, t.hints))
	}
	r.release(t, (r.settings.Client.HTTP11 || t.stream != nil) && !result.Closed)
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
	t.user.transfers = slices.DeleteFunc(t.user.transfers, func(other *Transfer) bool { return other == t })
	if t.stream != nil {
		t.stream.closeStream()
	}
	r.server.Release(t, keep)
	r.admit(r.now)
}
