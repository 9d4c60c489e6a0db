package proxycore

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// Headers tells the proxy that the head of a response has arrived.
func (h *Proxy) Headers(now time.Time, f *Fetch, response Response) {
	if f.ended() {
		return
	}
	h.now, f.response = now, &response
	switch {
	case response.Status == http.StatusNotModified && f.validating:
		h.validated(f)
	case f.stale != nil && f.stale.UsableOnError(f.For.cached, now, response.Status):
		h.shut(f)
		h.standIn(f)
	default:
		h.received(f)
	}
	h.abortIfUnwanted(f)
	h.startPrefetches()
}

// Grow tells the proxy how much of a body has arrived. It may stop keeping it,
// and the engine must then drop what it has before it calls again.
func (h *Proxy) Grow(now time.Time, f *Fetch, size int64) {
	switch h.now = now; {
	case f.ended():
	case !f.KeepsBody():
		h.memory.release(f) // the engine has let go of what it kept before
	case !h.memory.reserve(f, size):
		f.entry = nil
		h.noteFutile(f)
		h.sendAlone(f.dismiss()...)
		h.abortIfUnwanted(f)
		h.startPrefetches()
	}
}

// End tells the proxy that a transfer is over. It keeps body, which is all of
// it if the flight is Kept and err is nil.
func (h *Proxy) End(now time.Time, f *Fetch, body []byte, err error) {
	if f.ended() {
		return
	}
	h.now = now
	if err != nil {
		h.failed(f, err)
	} else {
		if e := f.entry; e != nil {
			e.Body, e.Size = body, f.reserved
			h.keep(f, e)
		}
		h.finish(f, runlog.Fetched, nil)
	}
	h.startPrefetches()
}

func (h *Proxy) received(f *Fetch) {
	response := f.response
	if f.supersedesStale() {
		h.store.Remove(f.stale)
	}
	if e := h.entryFor(f); e != nil && h.memory.reserve(f, max(response.Length, 0)) {
		f.entry, e.Size = e, response.Length
		h.markUnused(f, e)
	}
	if r := f.leader; r != nil {
		a := Answer{
			Source: Fetched, Status: response.Status, Header: response.Header.Clone(), Hints: response.Hints, next: response.Hints,
			Size: response.Length, Length: response.Length, Fetch: f, Stored: f.KeepsBody(),
		}
		if response.Status == http.StatusNotModified || r.Method == http.MethodHead {
			a.Size = -1
		}
		h.respond(r, a)
	}
	if !f.KeepsBody() || !f.entry.Fresh(h.now) {
		h.noteFutile(f)
	} else {
		h.futile.Remove(container.DigestOf(f.For.Key))
	}
	h.sortWaiting(f)
}

// supersedesStale reports whether the response shows what is stored to be out of
// date. An error does not, nor an answer to the request's own range or condition.
func (f *Fetch) supersedesStale() bool {
	status := f.response.Status
	return f.stale != nil && f.For.cached.Ordinary() && !f.refused() && status != http.StatusNotModified && status < http.StatusInternalServerError
}

// refused allows for a server that denies a prefetch, anyone's, what it would give a user.
func (f *Fetch) refused() bool { return f.For.Prefetch && f.response.Status != http.StatusOK }

// sortWaiting lets those read the body whom it serves. Of those who want another
// variant, one asks for each.
func (h *Proxy) sortWaiting(f *Fetch) {
	others := map[string]*Fetch{}
	for _, r := range f.dismiss() {
		switch {
		case h.serves(f.entry, r):
			h.join(r, f)
		case r.alone || !f.KeepsBody() || !f.entry.Fresh(h.now):
			h.sendAlone(r)
		case others[f.entry.VariantOf(r.cached)] != nil:
			r.alone = true
			h.join(r, others[f.entry.VariantOf(r.cached)])
		default:
			h.sendAlone(r)
			others[f.entry.VariantOf(r.cached)] = r.flight
		}
	}
}

func (h *Proxy) entryFor(f *Fetch) *cache.Entry {
	if f.response.Unframed || f.refused() {
		return nil
	}
	return cache.NewEntry(f.For.cached, f.response.Status, f.response.Header, f.started, h.now)
}

func (h *Proxy) markUnused(f *Fetch, e *cache.Entry) {
	if f.purpose == prefetch {
		e.Unused = &cache.Prefetch{URL: f.For.URL, Client: f.For.Client, Hints: f.response.Hints}
	}
}

func (h *Proxy) validated(f *Fetch) {
	updated, storable := f.stale.Validated(f.For.cached, f.response.Header, f.started, h.now)
	if h.store.Remove(f.stale); updated == nil {
		h.shut(f)
		if r := f.leader; r != nil {
			f.detach(r)
			h.launch(forClient, r, nil)
		}
		h.sendAlone(f.dismiss()...)
		return
	}
	if r := f.leader; r != nil {
		a := h.answerFrom(r, updated, Validated)
		a.Hints, a.next, a.Prefetched = f.response.Hints, f.response.Hints, f.stale.Unused != nil
		h.respond(r, a)
	}
	if !storable || !updated.Fresh(h.now) {
		h.noteFutile(f)
	}
	if !storable {
		h.sendAlone(f.dismiss()...)
		return
	}
	shared := updated.Shareable()
	h.markUnused(f, shared)
	h.keep(f, shared)
}

// keep stores a whole response, and answers the requests that waited for it.
func (h *Proxy) keep(f *Fetch, e *cache.Entry) {
	if !f.outdated && !h.store.Put(f.For.cached, e) {
		h.noteFutile(f)
	}
	h.shut(f)
	for _, r := range f.dismiss() {
		if h.serves(e, r) {
			h.respond(r, h.answerFrom(r, e, Collapsed))
		} else {
			h.sendAlone(r)
		}
	}
}

// standIn answers from the store after an error that the stored response allows for.
func (h *Proxy) standIn(f *Fetch) {
	for _, r := range h.everyone(f) {
		if !h.answerStale(r, f.response.Status) {
			h.sendAlone(r)
		}
	}
}

func (h *Proxy) failed(f *Fetch, err error) {
	if f.purpose == prefetch {
		h.noteFutile(f)
	}
	h.finish(f, runlog.Failed, err)
	// Upstream has had its chance at a client's request. Asking again would double the wait.
	if f.response != nil || f.purpose != forClient {
		h.sendAlone(f.dismiss()...)
		return
	}
	for _, r := range h.everyone(f) {
		if !h.answerStale(r, 0) {
			h.respond(r, Answer{Source: Refused, Err: err, Size: -1})
		}
	}
}

// everyone detaches the leader of an unanswered flight too.
func (h *Proxy) everyone(f *Fetch) []*Request {
	leader := f.leader
	if leader == nil {
		return f.dismiss()
	}
	f.detach(leader)
	return append([]*Request{leader}, f.dismiss()...)
}

func (h *Proxy) answerStale(r *Request, status int) bool {
	stored := h.store.Find(r.cached)
	if stored == nil || !stored.UsableOnError(r.cached, h.now, status) {
		return false
	}
	h.respond(r, h.answerFrom(r, stored, StaleOnError))
	return true
}
