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
	if b.fetched.obeysHTTP {
		if t.stale, _ = b.fetched.find(url, b.now); t.stale != nil {
			t.ETag, t.LastModified = t.stale.policy.ETag, t.stale.policy.LastModified
		}
	}
	b.coming[url] = t
	return t
}

func (b *Browser) start(t *Transfer) {
	t.started = b.now
	t.Connection, t.Reused = b.connections.take(b.now)
	b.transfers = append(b.transfers, t)
	b.engine.Start(t)
}

// Complete tells the browser that a transfer has ended. The engine must not use it again.
func (b *Browser) Complete(now time.Duration, t *Transfer, result Result) {
	b.now = now
	b.release(t, b.settings.HTTP11 && !result.Closed)
	outcome, object := runlog.Fetched, b.objectFrom(t, &result)
	result.Size = object.size
	switch {
	case result.Shed:
		outcome = runlog.Shed
	case result.Err != nil:
		outcome = runlog.Failed
	case t.Prefetch && (len(t.users) == 0 || !b.fetched.isFresh(object, now)):
		b.keepUnused(t, object)
	default:
		b.use(t.URL, object)
	}
	if t.Prefetch {
		b.recordPrefetch(t, outcome, &result)
	}
	for i, u := range t.users {
		switch {
		case i == 0 && !t.Prefetch:
			if t.stale != nil && t.stale.unused && result.Status == http.StatusNotModified {
				u.staleHit, u.prefetched = true, t.stale.prefetched
			}
			b.answer(u, outcome, &result)
		case result.Err != nil || !b.fetched.isFresh(object, now):
			b.await(u) // it only joined, so it asks for itself, with its clock still running
		case i == 0:
			u.prefetched = t.started
			b.answer(u, runlog.PartialHit, &Result{Size: object.size})
		default:
			b.answer(u, runlog.CacheHit, &Result{Size: object.size})
		}
	}
	b.proceed()
	b.scratch.transfers.Put(t)
}

// objectFrom returns what the transfer brought, or the copy that it made good.
func (b *Browser) objectFrom(t *Transfer, result *Result) *fetchedObject {
	object := b.scratch.objects.Get()
	*object = fetchedObject{size: result.Size, arrived: b.now, hints: result.Hints}
	if !b.fetched.obeysHTTP {
		return object
	}
	p := new(*cmp.Or(result.Policy, &freshness.Policy{}))
	if object.policy = p; result.Status == http.StatusNotModified && t.stale != nil {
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
	b.connections.release(b.now, t.Connection, keepConnection)
	if b.settings.EnableCache || b.coming[t.URL] == t { // with a cache, a URL has one transfer
		delete(b.coming, t.URL)
	}
}
