package hop

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/cache"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Headers tells the proxy that the head of a response has arrived.
func (h *Hop) Headers(now time.Time, f *Flight, response Response) {
	if f.ended() {
		return
	}
	h.now, f.response = now, &response
	switch {
	case response.Status == http.StatusNotModified && f.validating:
		h.validated(f)
	case f.stale != nil && f.stale.StandsIn(f.For.cached, now, response.Status):
		h.shut(f)
		h.standIn(f)
	default:
		h.received(f)
	}
	h.abortIfUnwanted(f)
	h.startPrefetches()
}

// Grow tells the proxy how much of a body has arrived. It may stop keeping it.
func (h *Hop) Grow(now time.Time, f *Flight, size int64) {
	if h.now = now; f.Kept() && !h.reserve(f, size) {
		h.giveUp(f)
		h.abortIfUnwanted(f)
		h.startPrefetches()
	}
}

// End tells the proxy that a transfer is over. It keeps body, which is all of
// it if the flight is Kept and err is nil.
func (h *Hop) End(now time.Time, f *Flight, body []byte, err error) {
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

func (h *Hop) received(f *Flight) {
	response := f.response
	// Anything but an error or an answer to the request's own range says that what is stored is out of date.
	if status := response.Status; f.stale != nil && status < http.StatusInternalServerError && f.For.cached.Ordinary() && status != http.StatusNotModified {
		h.store.Remove(f.stale)
	}
	if e := h.entryFor(f); e != nil && h.reserve(f, max(response.Length, 0)) {
		f.entry, e.Size = e, response.Length
		h.markUnused(f, e)
	}
	if r := f.leader; r != nil {
		a := Answer{
			Source: Fetched, Status: response.Status, Header: response.Header.Clone(), Hints: response.Hints, next: response.Hints,
			Size: response.Length, Length: response.Length, Flight: f, Stored: f.Kept(),
		}
		if response.Status == http.StatusNotModified || r.Method == http.MethodHead {
			a.Size = -1
		}
		h.respond(r, a)
	}
	if !f.Kept() || !f.entry.Fresh(h.now) {
		h.noteFutile(f)
	} else {
		h.futile.Remove(digestOf(f.For.Key))
	}
	for _, r := range f.release() {
		if h.serves(f.entry, r) {
			h.join(r, f)
		} else {
			h.sendAlone(r)
		}
	}
}

func (h *Hop) entryFor(f *Flight) *cache.Entry {
	// A server may refuse a prefetch that it would serve to a user.
	if f.response.Unframed || f.purpose == prefetch && f.response.Status != http.StatusOK {
		return nil
	}
	return cache.NewEntry(f.For.cached, f.response.Status, f.response.Header, f.started, h.now)
}

func (h *Hop) markUnused(f *Flight, e *cache.Entry) {
	if f.purpose == prefetch {
		e.Unused = &cache.Prefetch{Client: f.For.Client, Hints: f.response.Hints}
	}
}

func (h *Hop) validated(f *Flight) {
	updated, storable := f.stale.Validated(f.For.cached, f.response.Header, f.started, h.now)
	if h.store.Remove(f.stale); updated == nil {
		h.shut(f)
		if r := f.leader; r != nil {
			f.detach(r)
			h.launch(forClient, r, nil)
		}
		h.sendAlone(f.release()...)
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
		h.sendAlone(f.release()...)
		return
	}
	shared := updated.Shareable()
	h.markUnused(f, shared)
	h.keep(f, shared)
}

// keep stores a whole response, and answers the requests that waited for it.
func (h *Hop) keep(f *Flight, e *cache.Entry) {
	if !f.outdated && !h.store.Put(f.For.cached, e) {
		h.noteFutile(f)
	}
	h.shut(f)
	for _, r := range f.release() {
		if h.serves(e, r) {
			h.respond(r, h.answerFrom(r, e, Joined))
		} else {
			h.sendAlone(r)
		}
	}
}

// standIn answers from the store after an error that the stored response allows for.
func (h *Hop) standIn(f *Flight) {
	for _, r := range h.everyone(f) {
		if !h.answerStale(r, f.response.Status) {
			h.sendAlone(r)
		}
	}
}

func (h *Hop) failed(f *Flight, err error) {
	if f.purpose == prefetch {
		h.noteFutile(f)
	}
	h.finish(f, runlog.Failed, err)
	// Upstream has had its chance at a client's request. Asking again would double the wait.
	if f.response != nil || f.purpose != forClient {
		h.sendAlone(f.release()...)
		return
	}
	for _, r := range h.everyone(f) {
		if !h.answerStale(r, 0) {
			h.respond(r, Answer{Source: Refused, Err: err, Size: -1})
		}
	}
}

// everyone detaches the leader of an unanswered flight too.
func (h *Hop) everyone(f *Flight) []*Request {
	leader := f.leader
	if leader == nil {
		return f.release()
	}
	f.detach(leader)
	return append([]*Request{leader}, f.release()...)
}

func (h *Hop) answerStale(r *Request, status int) bool {
	stored := h.store.Find(r.cached)
	if stored == nil || !stored.StandsIn(r.cached, h.now, status) {
		return false
	}
	h.respond(r, h.answerFrom(r, stored, StoodIn))
	return true
}

// reserve makes room for so much of a body, if it can.
func (h *Hop) reserve(f *Flight, size int64) bool {
	more := max(size-f.reserved, 0)
	if size > h.largest || more > h.spare {
		return false
	}
	h.spare, f.reserved = h.spare-more, f.reserved+more
	return true
}

func (h *Hop) letGo(f *Flight) { h.spare, f.reserved, f.entry = h.spare+f.reserved, 0, nil }

// giveUp stops keeping a body that has grown too large.
func (h *Hop) giveUp(f *Flight) {
	h.letGo(f)
	h.noteFutile(f)
	h.sendAlone(f.release()...)
}
