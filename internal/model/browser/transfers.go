package browser

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

func (b *Browser) newTransfer(url string) *Transfer {
	t := b.scratch.transfers.Get()
	*t = Transfer{URL: url, visit: b.visit, users: t.users[:0]}
	if b.fetched.honoursFreshness {
		if stale := b.fetched.objects[url]; stale != nil {
			t.stale, t.ETag, t.LastModified = stale, stale.policy.ETag, stale.policy.LastModified
		}
	}
	b.inFlight[url] = t
	return t
}

func (b *Browser) start(t *Transfer) {
	t.started = b.now
	t.Connection, t.Reused = b.takeConnection()
	b.transfers = append(b.transfers, t)
	b.engine.Start(t)
}

// Complete tells the browser that a transfer has ended. The engine must not use it again.
func (b *Browser) Complete(now time.Duration, t *Transfer, result Result) {
	b.now = now
	b.release(t, b.settings.HTTP11 && !result.Closed)
	outcome, object := runlog.Fetched, b.newObject(t, &result)
	result.Size = object.size
	switch {
	case result.Shed:
		outcome = runlog.Shed
	case result.Err != nil:
		outcome = runlog.Failed
	case t.Prefetch && (len(t.users) == 0 || !b.fetched.isFresh(object, now)):
		b.storePrefetched(t, object)
	default:
		b.markUsed(t.URL, object)
	}
	if t.Prefetch {
		b.recordPrefetch(t, outcome, &result)
	}
	for i, u := range t.users {
		switch {
		case i == 0 && !t.Prefetch:
			if t.stale != nil && t.stale.unused && result.Status == http.StatusNotModified {
				u.staleHit, u.prefetchStart = true, t.stale.prefetchStart
			}
			b.finishRequest(u, outcome, &result)
		case result.Err != nil || !b.fetched.isFresh(object, now):
			b.joinOrQueue(u) // it only joined, so it asks for itself, with its clock still running
		case i == 0:
			u.prefetchStart = t.started
			b.finishRequest(u, runlog.PartialHit, &Result{Size: object.size})
		default:
			b.finishRequest(u, runlog.CacheHit, &Result{Size: object.size})
		}
	}
	b.dispatch()
	b.scratch.transfers.Put(t)
}

// newObject returns what the transfer brought, or the stale copy as a 304 has renewed it.
func (b *Browser) newObject(t *Transfer, result *Result) *fetchedObject {
	object := b.scratch.objects.Get()
	*object = fetchedObject{size: result.Size, arrived: b.now, hints: result.Hints}
	if !b.fetched.honoursFreshness {
		return object
	}
	p := new(*cmp.Or(result.Policy, &freshness.Policy{}))
	object.policy = p
	if result.Status == http.StatusNotModified && t.stale != nil {
		object.size = t.stale.size
		p.ETag, p.LastModified = cmp.Or(p.ETag, t.ETag), cmp.Or(p.LastModified, t.LastModified)
		if !p.Stated {
			p.Lifetime = t.stale.policy.Lifetime
		}
	}
	return object
}

func (b *Browser) release(t *Transfer, keepConnection bool) {
	b.transfers = slices.DeleteFunc(b.transfers, func(other *Transfer) bool { return other == t })
	b.connections[t.Connection] = connection{open: keepConnection, idleSince: b.now}
	if b.settings.EnableCache || b.inFlight[t.URL] == t { // with a cache, a URL has one transfer
		delete(b.inFlight, t.URL)
	}
}

type connection struct {
	busy, open bool
	idleSince  time.Duration
}

func (b *Browser) hasFreeConnection() bool { return len(b.transfers) < len(b.connections) }

// takeConnection prefers a connection that is still open, and of those the one used last.
func (b *Browser) takeConnection() (index int, reused bool) {
	index = -1
	for i, c := range b.connections {
		alive := c.open && b.now-c.idleSince < b.settings.KeepAlive
		switch {
		case c.busy:
		case alive && (!reused || c.idleSince > b.connections[index].idleSince):
			index, reused = i, true
		case index < 0:
			index = i
		}
	}
	b.connections[index] = connection{busy: true}
	return index, reused
}
