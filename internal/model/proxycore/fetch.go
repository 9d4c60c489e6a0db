package proxycore

import (
	"container/list"
	"iter"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

type purpose int

const (
	forClient purpose = iota
	forPrefetch
	// forRevalidation runs in the background, for stale-while-revalidate.
	forRevalidation
)

// Fetch is one transfer from upstream. Other requests for the same key may join it,
// which is collapsed forwarding.
type Fetch struct {
	// For is the request that caused it.
	For *Request
	// Header is what to send. It must not be changed.
	Header http.Header
	// Bytes counts what has arrived, headers included. The engine updates it.
	Bytes int64

	purpose purpose
	started time.Time
	// element is its place in Proxy.fetches, or nil once it has ended.
	element *list.Element
	// slot is its place in Proxy.slots.
	slot *list.Element
	// leader is the client's request that started it, until that leaves.
	leader *Request
	// waiting holds each *Request that has joined it, and has no answer yet.
	waiting list.List
	// attached counts the leader, the waiting requests and those that are reading the body.
	attached    int
	unthrottled bool

	// stale is what was stored when it started. If revalidating, Header has its validators.
	stale        *cache.Entry
	revalidating bool

	response *Response
	// entry is being filled. It is nil if the body is not kept.
	entry *cache.Entry
	// reserved is how many bytes of memory it holds, until its last reader has left.
	memory   *memory
	reserved int64
	// invalidated is set if the object may have changed since the request was sent.
	invalidated bool
}

// Throttled reports whether f is a prefetch that no request has joined.
func (f *Fetch) Throttled() bool { return f.purpose == forPrefetch && !f.unthrottled }

// KeepsBody reports whether the engine must keep the whole body, for End.
func (f *Fetch) KeepsBody() bool { return f.entry != nil }

func (f *Fetch) ended() bool { return f.element == nil }

func (f *Fetch) attach(r *Request) {
	r.fetch = f
	f.attached++
}

func (f *Fetch) detach(r *Request) {
	r.fetch = nil
	f.attached--
	if f.leader == r {
		f.leader = nil
	}
	if r.waiting != nil {
		f.waiting.Remove(r.waiting)
		r.waiting = nil
	}
	f.releaseIfDone()
}

func (f *Fetch) releaseIfDone() {
	if f.ended() && f.attached == 0 {
		f.memory.release(f)
	}
}

// detachWaiters detaches the waiting requests, and returns them.
func (f *Fetch) detachWaiters() (waiting []*Request) {
	for f.waiting.Len() > 0 {
		r := f.waiting.Front().Value.(*Request)
		f.detach(r)
		waiting = append(waiting, r)
	}
	return waiting
}

// detachAll detaches the leader and the waiting requests, and returns them in that order.
func (f *Fetch) detachAll() []*Request {
	if r := f.leader; r != nil {
		r.waiting = f.waiting.PushFront(r)
	}
	return f.detachWaiters()
}

func (p *Proxy) startFetch(why purpose, r *Request, stale *cache.Entry) {
	f := &Fetch{For: r, Header: r.Header, purpose: why, started: p.now, stale: stale, memory: p.memory}
	f.revalidating = stale != nil && stale.HasValidator()
	if f.revalidating {
		f.Header = stale.RevalidationHeader(r.cacheReq)
	}
	if why == forClient {
		f.leader = r
		f.attach(r)
	}
	// A 304 to the client's own condition would leave others with nothing.
	if p.collapsible[r.Key] == nil && r.cacheReq.Shareable() && (f.revalidating || !r.cacheReq.Conditional()) {
		p.collapsible[r.Key] = f
	}
	f.element = p.fetches.PushBack(f)
	p.slots.add(f)
	p.engine.Start(f)
}

func (p *Proxy) mayJoin(r *Request, f *Fetch) bool {
	if r.alone || !r.cacheReq.Shareable() || r.cacheReq.Reload() || r.DenyLocal != f.For.DenyLocal {
		return false
	}
	if f.response != nil {
		return p.serves(f.entry, r)
	}
	return !p.isUnshareable(r.Key)
}

func (p *Proxy) serves(e *cache.Entry, r *Request) bool {
	return e != nil && e.Matches(r.cacheReq) && e.Satisfies(r.cacheReq, p.now)
}

func (p *Proxy) join(r *Request, f *Fetch) {
	if f.Throttled() {
		f.unthrottled = true
		p.engine.Unthrottle(f)
	}
	f.attach(r)
	// A body of unknown length may yet prove too large to share, so it is waited for.
	if f.response == nil || f.response.Length < 0 {
		r.waiting = f.waiting.PushBack(r)
		return
	}
	a := p.answerFrom(r, f.entry, Collapsed)
	if a.Length > 0 {
		a.Fetch = f
	}
	p.respond(r, a)
}

// retryAlone routes requests again, and keeps them from joining another's fetch.
func (p *Proxy) retryAlone(requests ...*Request) {
	for _, r := range requests {
		r.alone = true
		p.route(r)
	}
}

// stopCollapsing lets no more requests join f, and reports whether they could until now.
func (p *Proxy) stopCollapsing(f *Fetch) bool {
	wasCollapsible := p.collapsible[f.For.Key] == f
	if wasCollapsible {
		delete(p.collapsible, f.For.Key)
	}
	return wasCollapsible
}

func (p *Proxy) abortIfUnwanted(f *Fetch) {
	switch {
	case f.ended() || f.attached > 0:
	case p.closed:
		p.abort(f)
	case f.response != nil && f.response.Length == 0: // it is as good as over
	case f.purpose == forClient || f.response != nil && !f.KeepsBody():
		p.abort(f)
	}
}

func (p *Proxy) abort(f *Fetch) {
	p.engine.Abort(f)
	p.finish(f, runlog.Aborted, nil)
}

func (p *Proxy) finish(f *Fetch, outcome runlog.Outcome, err error) {
	p.stopCollapsing(f)
	p.fetches.Remove(f.element)
	p.slots.remove(f)
	f.element = nil
	event := runlog.Event{
		Type: runlog.TypeUpstreamFetch, Client: f.For.Client, URL: f.For.URL, Method: f.For.Method, Outcome: outcome,
		Start: runlog.Millis(f.started.Sub(p.epoch)), Elapsed: runlog.Millis(p.now.Sub(f.started)), Bytes: f.Bytes,
		Kind: f.For.Kind, ID: f.For.ID,
	}
	var header http.Header
	var size int64
	if f.response != nil {
		event.Status, event.Size = f.response.Status, max(f.response.Length, f.reserved, 0)
		header, size = f.response.Header, event.Size
		if f.revalidating && event.Status == http.StatusNotModified { // which has no type or size of its own
			header, size = f.stale.Header(), f.stale.Size
		}
		event.Subresource = f.For.Kind.IsSubresource(kinds.IsSubresourceResponse(f.For.URL, header))
	}
	if f.purpose == forPrefetch {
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
	f.releaseIfDone()
	if f.purpose == forPrefetch && event.Outcome == runlog.Fetched {
		p.engine.Prefetched(hintsapi.Exchange{
			Client: event.Client, Kind: hintsapi.Prefetch, Method: http.MethodGet, URL: event.URL,
			Status: http.StatusOK, Size: size, Part: event.Subresource, ContentType: header.Get("Content-Type"),
		}, f.For.Site)
	}
	p.engine.Record(event)
}

// newestFirst yields the fetches of a list. The caller may end the one that it is given.
func newestFirst(fetches *list.List) iter.Seq[*Fetch] {
	return func(yield func(*Fetch) bool) {
		for element := fetches.Back(); element != nil; {
			f := element.Value.(*Fetch)
			element = element.Prev()
			if !yield(f) {
				return
			}
		}
	}
}
