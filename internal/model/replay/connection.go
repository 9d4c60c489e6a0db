package replay

import (
	"math"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// connection is chrome's HTTP/2 connection to one host.
type connection struct {
	replay *Replay
	rank   int
	link   *network.Link[flow]
	sender *network.Connection[*Transfer]
	// ready is when its handshakes end. idleSince matters only while it has no streams.
	ready, idleSince time.Duration
	streams          int
	// sending is on the link. blocked is true while a wake-up is due for the congestion window.
	sending network.Segment[*Transfer]
	blocked bool
}

type connectionKey struct {
	host   string
	number int
}

// downloadConnection is the number of the connection that keeps downloads from slowing any page.
const downloadConnection = 1

// openStream gives a transfer its connection, and returns when its request reaches the server.
func (u *user) openStream(t *Transfer, jitter float64) time.Duration {
	r, key, path := u.replay, connectionKey{}, u.path
	path.RoundTrip = time.Duration(float64(path.RoundTrip) * jitter)
	key.host, _ = weburl.Split(t.URL)
	if t.Kind == kinds.Download {
		key.number = downloadConnection
	}
	c := u.connections[key]
	t.Connection, t.ConnectDelay, t.serverDelay = key.number, path.Handshake(), 0
	t.Reused = c != nil && (c.streams > 0 || r.now-c.idleSince < r.settings.Client.KeepAlive)
	if !t.Reused {
		ready := r.now + t.ConnectDelay
		if c == nil || r.now-c.idleSince > dnsLifetime {
			ready += path.RoundTrip
		}
		sender := network.NewConnection[*Transfer](u.path)
		c = &connection{replay: r, rank: u.rank, link: t.link, ready: ready, sender: sender}
		u.connections[key] = c
	}
	c.streams++
	t.stream = c
	return max(r.now, c.ready, t.NotBefore) + path.RoundTrip
}

// dnsLifetime is how long a browser is taken to remember an address. No log shows it, and five minutes is usual.
const dnsLifetime = 5 * time.Minute

func (c *connection) closeStream() {
	c.streams, c.idleSince = c.streams-1, c.replay.now
}

// write passes a chunk of a response to the server's end.
func (c *connection) write(t *Transfer, bytes int64) {
	t.received += bytes
	c.sender.Write(c.replay.now, t, t.Urgency, bytes)
	c.send(c.replay.now)
}

// send puts the next bytes on the link, if that is idle and the congestion window has room.
func (c *connection) send(now time.Duration) {
	if c.sending.Bytes > 0 || c.blocked {
		return
	}
	var retry time.Duration
	c.sending, retry = c.sender.Send(now, segmentLimit)
	if c.sending.Bytes > 0 {
		c.replay.network.Start(now, c.link, c, c.sending.Bytes)
	} else if retry > 0 {
		c.blocked = true
		c.replay.wakeUps.Add(retry, c.rank, c)
	}
}

// segmentLimit sends a document's first packet by itself, since the browser acts on it.
func segmentLimit(t *Transfer) int64 {
	if t.Kind == kinds.Navigation && t.carried == 0 {
		return network.SegmentBytes
	}
	return math.MaxInt64
}

func (c *connection) wake() {
	c.blocked = false
	c.send(c.replay.now)
}

func (c *connection) arrived(at time.Duration) {
	r, t, bytes := c.replay, c.sending.Key, c.sending.Bytes
	c.sending.Bytes = 0
	if t.state != released {
		t.carried += bytes
		for len(t.chunks) > 0 && t.chunks[0] <= bytes {
			bytes -= container.Dequeue(&t.chunks)
			r.server.Carried(t)
		}
		if len(t.chunks) > 0 {
			t.chunks[0] -= bytes
		}
		if t.isWhole() || t.Kind == kinds.Navigation || t.Prefetch {
			r.notify(t)
		}
	}
	c.send(at)
}

// Headers passes on the hints of a final response, before its first chunk. Only chrome acts on them so early.
func (r *Replay) Headers(now time.Duration, t *Transfer, hints []hinting.Hint) {
	r.advance(now)
	t.hints = hints
}

// EarlyHints passes on the subresources that a 103 response asks the browser to preload.
func (r *Replay) EarlyHints(now time.Duration, t *Transfer, urls []string) {
	r.advance(now)
	if t.state == flowing && t.stream != nil {
		t.preloads = append(t.preloads, urls...)
		r.notify(t)
	}
}

// reportProgress tells chrome what has come of a response so far.
func (r *Replay) reportProgress(t *Transfer) {
	if t.preloads != nil {
		t.user.browser.Preload(r.now, t.Transfer, t.preloads)
		t.preloads = nil
	}
	if t.carried == 0 {
		return
	}
	progress := browser.Progress{Bytes: t.carried}
	if !t.Subresource && t.Redirect == nil && !t.Kind.IsTrafficOnly() && !t.Rules {
		progress.Hints = t.user.keepOffers(t.URL, t.hints)
	} else if t.Subresource && !t.Prefetch {
		for _, hint := range t.hints {
			t.user.browser.Ignore(hint.URL)
		}
	}
	t.user.browser.Receive(r.now, t.Transfer, progress)
}
