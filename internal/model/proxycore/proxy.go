// Package proxycore is one caching, prefetching proxy, as a state machine. It has no
// socket, clock or goroutine: an engine tells it what happens and when, and
// carries out what it asks for.
package proxycore

import (
	"container/list"
	"net/http"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// Proxy is not safe for concurrent use.
type Proxy struct {
	settings conf.Proxy
	engine   Engine
	// epoch is the time that records count from.
	epoch, now time.Time

	store  *cache.Store
	memory *memory

	// flights holds every *Flight, oldest first, and open those that may be joined.
	flights list.List
	open    map[string]*Fetch
	// futile has when a URL last proved not worth waiting for or prefetching.
	futile *simplelru.LRU[container.Digest, time.Time]

	hints  *browser.HintList
	listed map[string]listing
	closed bool
}

// New returns a proxy with an empty cache.
func New(settings conf.Proxy, engine Engine, epoch time.Time) *Proxy {
	h := &Proxy{
		settings: settings, engine: engine, epoch: epoch,
		store: cache.NewStore(settings.CacheSize), memory: newMemory(settings),
		open: map[string]*Fetch{}, hints: browser.NewHintList(settings.MaxLongHintL), listed: map[string]listing{},
	}
	h.store.Wasted = func(p *cache.Prefetch) { engine.Wasted(p.Client, p.URL) }
	h.futile, _ = simplelru.NewLRU[container.Digest, time.Time](futileURLs, nil) // fails only for a size below 1
	return h
}

// Request hands the proxy a GET or a HEAD. The engine's Respond gets the answer, now
// or later, unless Leave comes first.
func (h *Proxy) Request(now time.Time, r *Request) {
	h.now = now
	r.prepare()
	if r.Method == http.MethodGet {
		h.unlist(r.Key)
	}
	h.route(r)
	h.startPrefetches()
}

// Leave says that a request has all of its answer, or wants no more of it.
func (h *Proxy) Leave(now time.Time, r *Request) {
	h.now = now
	h.memory.unpin(r)
	if f := r.flight; f != nil {
		f.detach(r)
		h.abortIfUnwanted(f)
		h.startPrefetches()
	}
}

// StopWaiting says that r has waited long for an answer. If that is for the end of a
// body of unknown length, which may never come, r asks for itself.
func (h *Proxy) StopWaiting(now time.Time, r *Request) {
	h.now = now
	if f := r.flight; f != nil && f.response != nil && slices.Contains(f.waiting, r) {
		h.shut(f)
		f.detach(r)
		h.sendAlone(r)
		h.abortIfUnwanted(f)
	}
}

// Invalidate drops what is stored for a key, and what is on its way.
func (h *Proxy) Invalidate(key string) {
	h.store.Invalidate(key)
	delete(h.open, key)
	for f := range h.newestFirst() {
		f.outdated = f.outdated || f.For.Key == key
	}
}

// Close aborts the transfers that no request waits for, and starts no more prefetches.
func (h *Proxy) Close(now time.Time) {
	h.now, h.closed = now, true
	for f := range h.newestFirst() {
		h.abortIfUnwanted(f)
	}
}

func (h *Proxy) route(r *Request) {
	stored := h.store.Find(r.cached)
	r.miss = h.whyMissed(r, stored)
	switch f := h.open[r.Key]; {
	case stored != nil && stored.Satisfies(r.cached, h.now):
		h.respond(r, h.answerFrom(r, stored, Hit))
	case stored != nil && r.cached.Ordinary() && stored.UsableWhileRevalidating(r.cached, h.now):
		a := h.answerFrom(r, stored, Hit)
		if a.refreshing = f == nil && !h.closed; a.refreshing {
			h.launch(refresh, r.unconditional(), stored)
		}
		h.respond(r, a)
	case r.cached.OnlyIfCached():
		h.respond(r, Answer{Source: Refused, Err: ErrNotCached})
	case f != nil && h.mayJoin(r, f):
		h.join(r, f)
	default:
		h.yieldTo(r)
		h.launch(forClient, r, stored)
	}
}

// whyMissed returns the word of RFC 9211 for why r would go upstream.
func (h *Proxy) whyMissed(r *Request, stored *cache.Entry) string {
	switch {
	case stored != nil && stored.Fresh(h.now):
		return "request"
	case stored != nil:
		return "stale"
	case h.store.Has(r.Key):
		return "vary-miss"
	}
	return "uri-miss"
}

// answerFrom answers r from an entry, which uses up a prefetch.
func (h *Proxy) answerFrom(r *Request, e *cache.Entry, source Source) Answer {
	h.store.Touch(e)
	reply := e.Reply(r.cached, h.now)
	a := Answer{Source: source, Status: reply.Status, Header: reply.Header, Size: e.Size, Length: reply.Length, TTL: e.TTL(h.now)}
	if e.Body != nil {
		a.Body = e.Body[reply.Offset:][:reply.Length]
		h.memory.pin(r, e)
	}
	if e.Unused != nil && r.Method == http.MethodGet {
		// Only this client may see these hints, and only once: a second request
		// under its name may be another person behind the same address.
		if a.Prefetched = true; e.Unused.Client == r.Client {
			a.Hints = e.Unused.Hints
		}
		a.next, e.Unused = e.Unused.Hints, nil
	}
	return a
}

func (h *Proxy) respond(r *Request, a Answer) {
	a.Miss = r.miss
	unseen := a.Source == Hit && !a.refreshing || a.Source == Collapsed
	if h.settings.ReportHits && unseen && r.FromUser() && a.Successful() {
		h.engine.Report(r, a)
	}
	h.engine.Respond(r, a)
}

func (h *Proxy) since(t time.Time) runlog.Millis { return runlog.Millis(t.Sub(h.epoch)) }
