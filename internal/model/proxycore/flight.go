package proxycore

import (
	"container/list"
	"iter"
	"net/http"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

type purpose int

const (
	forClient purpose = iota
	prefetch
	// refresh validates a response that has been served stale.
	refresh
)

// Fetch is one transfer from upstream.
type Fetch struct {
	For *Request
	// Header is what to send. It must not be changed.
	Header http.Header
	// Bytes have arrived, headers included. The engine counts them.
	Bytes int64

	purpose purpose
	started time.Time
	place   *list.Element
	// leader is For until that has left. waiting have joined and have no answer yet.
	leader  *Request
	waiting []*Request
	// attached counts those, and the ones that are reading the body.
	attached    int
	unthrottled bool

	// stale is what was stored when it started. validating says that Header asks about it.
	stale      *cache.Entry
	validating bool

	response *Response
	// entry is being filled. It is nil if the body is not kept.
	entry *cache.Entry
	// reserved is the room that it has in memory, until its last reader has left.
	memory   *memory
	reserved int64
	// outdated is set if the object may have changed since the request was sent.
	outdated bool
}

// Throttled reports whether f is a prefetch that no request has joined.
func (f *Fetch) Throttled() bool { return f.purpose == prefetch && !f.unthrottled }

// KeepsBody reports whether the engine must keep the whole body, for End.
func (f *Fetch) KeepsBody() bool { return f.entry != nil }

func (f *Fetch) ended() bool { return f.place == nil }

func (f *Fetch) attach(r *Request) {
	r.flight = f
	f.attached++
}

func (f *Fetch) detach(r *Request) {
	r.flight = nil
	f.attached--
	if f.leader == r {
		f.leader = nil
	} else {
		f.waiting = slices.DeleteFunc(f.waiting, func(other *Request) bool { return other == r })
	}
	f.releaseIfOver()
}

func (f *Fetch) releaseIfOver() {
	if f.ended() && f.attached == 0 {
		f.memory.release(f)
	}
}

// dismiss detaches the requests that wait, and returns them.
func (f *Fetch) dismiss() []*Request {
	waiting := f.waiting
	f.waiting = nil
	for _, r := range waiting {
		f.detach(r)
	}
	return waiting
}

func (h *Proxy) launch(why purpose, r *Request, stale *cache.Entry) {
	f := &Fetch{For: r, Header: r.Header, purpose: why, started: h.now, stale: stale, memory: h.memory}
	if f.validating = stale != nil && stale.Validatable(); f.validating {
		f.Header = stale.Validation(r.cached)
	}
	if why == forClient {
		f.leader = r
		f.attach(r)
	}
	// A 304 to the client's own condition would leave others with nothing.
	if h.open[r.Key] == nil && r.cached.Ordinary() && (f.validating || !r.cached.Conditional()) {
		h.open[r.Key] = f
	}
	f.place = h.flights.PushBack(f)
	h.engine.Start(f)
}

func (h *Proxy) mayJoin(r *Request, f *Fetch) bool {
	if r.alone || !r.cached.Ordinary() || r.cached.Reload() || r.Confined != f.For.Confined {
		return false
	}
	if f.response != nil {
		return h.serves(f.entry, r)
	}
	return !h.isFutile(r.Key)
}

func (h *Proxy) serves(e *cache.Entry, r *Request) bool {
	return e != nil && e.Matches(r.cached) && e.Satisfies(r.cached, h.now)
}

func (h *Proxy) join(r *Request, f *Fetch) {
	if f.Throttled() {
		f.unthrottled = true
		h.engine.Unthrottle(f)
	}
	f.attach(r)
	// A body of unknown length may yet prove too large to share, so it is waited for.
	if f.response == nil || f.response.Length < 0 {
		f.waiting = append(f.waiting, r)
		return
	}
	a := h.answerFrom(r, f.entry, Collapsed)
	if a.Length > 0 {
		a.Fetch = f
	}
	h.respond(r, a)
}

// sendAlone has requests that waited in vain ask for themselves.
func (h *Proxy) sendAlone(requests ...*Request) {
	for _, r := range requests {
		r.alone = true
		h.route(r)
	}
}

// shut lets no more requests join f, and reports whether they could.
func (h *Proxy) shut(f *Fetch) bool {
	wasOpen := h.open[f.For.Key] == f
	if wasOpen {
		delete(h.open, f.For.Key)
	}
	return wasOpen
}

func (h *Proxy) abortIfUnwanted(f *Fetch) {
	switch {
	case f.ended() || f.attached > 0:
	case h.closed:
		h.abort(f)
	case f.response != nil && f.response.Length == 0: // it is as good as over
	case f.purpose == forClient || f.response != nil && !f.KeepsBody():
		h.abort(f)
	}
}

func (h *Proxy) abort(f *Fetch) {
	h.engine.Abort(f)
	h.finish(f, runlog.Aborted, nil)
}

func (h *Proxy) finish(f *Fetch, outcome runlog.Outcome, err error) {
	h.shut(f)
	h.flights.Remove(f.place)
	f.place = nil
	event := runlog.Event{
		Type: runlog.TypeUpstreamFetch, Client: f.For.Client, URL: f.For.URL, Method: f.For.Method, Outcome: outcome,
		Start: h.since(f.started), Elapsed: runlog.Millis(h.now.Sub(f.started)), Bytes: f.Bytes,
	}
	if f.response != nil {
		event.Status, event.Size = f.response.Status, max(f.response.Length, f.reserved, 0)
		event.Subresource = weburl.IsSubresource(f.For.URL, f.response.Header.Get("Content-Type"))
	}
	if f.purpose == prefetch {
		event.Type = runlog.TypeUpstreamPrefetch
		if f.response != nil && hinting.IsShed(event.Status, f.response.Header) {
			event.Outcome = runlog.Shed
		} else if event.Status > http.StatusOK && event.Status != http.StatusNotModified {
			event.Outcome = runlog.Failed
		}
	}
	if err != nil {
		event.Error = err.Error()
	}
	f.entry = nil
	f.releaseIfOver()
	if f.purpose == prefetch && event.Outcome == runlog.Fetched {
		h.engine.Prefetched(f.For, event.Status, event.Size)
	}
	h.engine.Record(event)
}

// newestFirst yields the flights. The one that it has yielded may be ended.
func (h *Proxy) newestFirst() iter.Seq[*Fetch] {
	return func(yield func(*Fetch) bool) {
		for place := h.flights.Back(); place != nil; {
			f := place.Value.(*Fetch)
			if place = place.Prev(); !yield(f) {
				return
			}
		}
	}
}
