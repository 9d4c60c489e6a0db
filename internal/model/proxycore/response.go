package proxycore

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// Headers tells the proxy that the status and headers of a response have arrived.
func (p *Proxy) Headers(now time.Time, f *Fetch, response Response) {
	if f.ended() {
		return
	}
	p.now, f.response = now, &response
	switch {
	case response.Status == http.StatusNotModified && f.revalidating:
		p.handleNotModified(f)
	case f.stale != nil && f.stale.UsableOnError(f.For.cacheReq, now, response.Status):
		p.stopCollapsing(f)
		for _, r := range f.detachAll() {
			if !p.respondStale(r, response.Status) {
				p.retryAlone(r)
			}
		}
	default:
		p.handleResponse(f)
	}
	p.abortIfUnwanted(f)
	p.startPrefetches()
}

// Progress tells the proxy how many bytes of a body have arrived. If f.KeepsBody is
// false afterwards, the engine must drop what it has buffered before it calls again.
func (p *Proxy) Progress(now time.Time, f *Fetch, size int64) {
	p.now = now
	switch {
	case f.ended():
	case !f.KeepsBody():
		p.memory.release(f) // the engine has dropped what it had buffered
	case !p.memory.reserve(f, size):
		f.entry = nil
		p.markUnshareable(f)
		p.retryAlone(f.detachWaiters()...)
		p.abortIfUnwanted(f)
		p.startPrefetches()
	}
}

// End tells the proxy that a fetch is over. If f.KeepsBody and err is nil, body must
// be the whole body, and the proxy keeps it.
func (p *Proxy) End(now time.Time, f *Fetch, body []byte, err error) {
	if f.ended() {
		return
	}
	p.now = now
	if err != nil {
		p.handleFailure(f, err)
	} else {
		if e := f.entry; e != nil {
			e.Body, e.Size = body, f.reserved
			p.storeAndRespond(f, e)
		}
		p.finish(f, runlog.Fetched, nil)
	}
	p.startPrefetches()
}

// handleResponse answers the leader with a new response, and prepares to store it.
func (p *Proxy) handleResponse(f *Fetch) {
	response := f.response
	if f.supersedesStale() {
		p.store.Remove(f.stale)
	}
	if e := p.entryFor(f); e != nil && p.memory.reserve(f, max(response.Length, 0)) {
		f.entry, e.Size = e, response.Length
		p.markUnused(f, e)
	}
	if r := f.leader; r != nil {
		a := Answer{
			Source: Fetched, Status: response.Status, Header: response.Header.Clone(), Stored: f.KeepsBody(),
			Hints: response.Hints, toPrefetch: response.Hints, Size: response.Length, Length: response.Length, Fetch: f,
		}
		if response.Status == http.StatusNotModified || r.Method == http.MethodHead {
			a.Size = -1
		}
		p.respond(r, a)
	}
	if !f.KeepsBody() || !f.entry.Fresh(p.now) {
		p.markUnshareable(f)
	} else {
		p.unshareable.Remove(container.DigestOf(f.For.Key))
	}
	p.dispatchWaiters(f)
}

// supersedesStale reports whether the response shows what is stored to be out of
// date. An error does not, nor an answer to the request's own range or condition.
func (f *Fetch) supersedesStale() bool {
	status := f.response.Status
	inconclusive := f.prefetchRefused() || status == http.StatusNotModified || status >= http.StatusInternalServerError
	return f.stale != nil && f.For.cacheReq.Shareable() && !inconclusive
}

// prefetchRefused reports whether a prefetch, ours or a client's, got anything but a
// 200. A server may deny a prefetch what it would give a user.
func (f *Fetch) prefetchRefused() bool { return f.For.Prefetch && f.response.Status != http.StatusOK }

// dispatchWaiters serves the waiting requests that the response satisfies. Those that
// want other variants collapse into one new fetch for each variant.
func (p *Proxy) dispatchWaiters(f *Fetch) {
	byVariant := map[string]*Fetch{}
	for _, r := range f.detachWaiters() {
		switch {
		case p.serves(f.entry, r):
			p.join(r, f)
		case r.alone || !f.KeepsBody() || !f.entry.Fresh(p.now):
			p.retryAlone(r)
		case byVariant[f.entry.VariantKey(r.cacheReq)] != nil:
			r.alone = true
			p.join(r, byVariant[f.entry.VariantKey(r.cacheReq)])
		default:
			p.retryAlone(r)
			byVariant[f.entry.VariantKey(r.cacheReq)] = r.fetch
		}
	}
}

func (p *Proxy) entryFor(f *Fetch) *cache.Entry {
	if f.response.Unframed || f.prefetchRefused() {
		return nil
	}
	return cache.NewEntry(f.For.cacheReq, f.response.Status, f.response.Header, f.started, p.now)
}

func (p *Proxy) markUnused(f *Fetch, e *cache.Entry) {
	if f.purpose == forPrefetch {
		e.Unused = &cache.Prefetch{URL: f.For.URL, Client: f.For.Client, Hints: f.response.Hints}
	}
}

// handleNotModified finishes a revalidation that got a 304.
func (p *Proxy) handleNotModified(f *Fetch) {
	updated, storable := f.stale.Freshen(f.For.cacheReq, f.response.Header, f.started, p.now)
	p.store.Remove(f.stale)
	if updated == nil { // the 304 is for another version, so ask again with no validators
		p.stopCollapsing(f)
		if r := f.leader; r != nil {
			f.detach(r)
			p.startFetch(forClient, r, nil)
		}
		p.retryAlone(f.detachWaiters()...)
		return
	}
	if r := f.leader; r != nil {
		a := p.answerFrom(r, updated, Revalidated)
		a.Hints, a.toPrefetch, a.Prefetched = f.response.Hints, f.response.Hints, f.stale.Unused != nil
		p.respond(r, a)
	}
	if !storable || !updated.Fresh(p.now) {
		p.markUnshareable(f)
	}
	if !storable {
		p.retryAlone(f.detachWaiters()...)
		return
	}
	shared := updated.SharedCopy()
	p.markUnused(f, shared)
	p.storeAndRespond(f, shared)
}

// storeAndRespond stores a whole response, and answers the requests that waited for it.
func (p *Proxy) storeAndRespond(f *Fetch, e *cache.Entry) {
	if !f.invalidated && !p.store.Put(f.For.cacheReq, e) {
		p.markUnshareable(f)
	}
	p.stopCollapsing(f)
	for _, r := range f.detachWaiters() {
		if p.serves(e, r) {
			p.respond(r, p.answerFrom(r, e, Collapsed))
		} else {
			p.retryAlone(r)
		}
	}
}

func (p *Proxy) handleFailure(f *Fetch, err error) {
	if f.purpose == forPrefetch {
		p.markUnshareable(f)
	}
	p.finish(f, runlog.Failed, err)
	// If a client's fetch got no response at all, its waiters fail with it. A retry would double their wait.
	if f.response != nil || f.purpose != forClient {
		p.retryAlone(f.detachWaiters()...)
		return
	}
	for _, r := range f.detachAll() {
		if !p.respondStale(r, 0) {
			p.respond(r, Answer{Source: Failed, Err: err, Size: -1})
		}
	}
}

// respondStale answers r by stale-if-error, and reports whether it could.
func (p *Proxy) respondStale(r *Request, status int) bool {
	stored := p.store.Find(r.cacheReq)
	if stored == nil || !stored.UsableOnError(r.cacheReq, p.now, status) {
		return false
	}
	p.respond(r, p.answerFrom(r, stored, StaleIfError))
	return true
}
