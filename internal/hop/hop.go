// Package hop is one caching, prefetching proxy, as a state machine. It has no
// socket, clock or goroutine: an engine tells it what happens and when, and
// carries out what it asks for.
package hop

import (
	"container/list"
	"math"
	"net/http"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/browser"
	"github.com/prefetchlab/prefetchlab/internal/cache"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Hop is not safe for concurrent use.
type Hop struct {
	settings conf.Proxy
	engine   Engine
	// epoch is the time that records count from.
	epoch, now time.Time

	store *cache.Store
	// largest is the largest body that is stored.
	largest int64
	// spare is how many more bytes the bodies that are still arriving may hold.
	spare int64

	// flights holds every *Flight, oldest first, and open those that may be joined.
	flights list.List
	open    map[string]*Flight
	// futile has when a URL last proved not worth waiting for or prefetching.
	futile *simplelru.LRU[digest, time.Time]

	hints  *browser.HintList
	listed map[string]listing
	closed bool
}

// New returns a proxy with an empty cache.
func New(settings conf.Proxy, engine Engine, epoch time.Time) *Hop {
	h := &Hop{
		settings: settings, engine: engine, epoch: epoch,
		store: cache.NewStore(settings.CacheSize), largest: settings.MaxObjectSize, spare: math.MaxInt64,
		open: map[string]*Flight{}, hints: browser.NewHintList(settings.MaxLongHintL), listed: map[string]listing{},
	}
	if settings.CacheSize > 0 {
		h.largest = min(h.largest, settings.CacheSize)
		h.spare = max(settings.CacheSize, leastSpare)
	}
	h.futile, _ = simplelru.NewLRU[digest, time.Time](futileURLs, nil) // fails only for a size below 1
	return h
}

// leastSpare lets a tiny cache be tried without its arrivals crowding each other out.
const leastSpare = 64 << 20

// Ask hands the proxy a GET or a HEAD. The engine's Respond gets the answer, now
// or later, unless Leave comes first.
func (h *Hop) Ask(now time.Time, r *Request) {
	h.now = now
	r.prepare()
	if r.Method == http.MethodGet {
		h.unlist(r.Key)
	}
	h.route(r)
	h.startPrefetches()
}

// Leave says that a request has all of its answer, or wants no more of it.
func (h *Hop) Leave(now time.Time, r *Request) {
	h.now = now
	if f := r.flight; f != nil {
		f.detach(r)
		h.abortIfUnwanted(f)
		h.startPrefetches()
	}
}

// Invalidate drops what is stored for a key, and what is on its way.
func (h *Hop) Invalidate(key string) {
	h.store.Invalidate(key)
	delete(h.open, key)
	for f := range h.newestFirst() {
		f.outdated = f.outdated || f.For.Key == key
	}
}

// Close aborts the transfers that no request waits for, and starts no more prefetches.
func (h *Hop) Close(now time.Time) {
	h.now, h.closed = now, true
	for f := range h.newestFirst() {
		h.abortIfUnwanted(f)
	}
}

func (h *Hop) route(r *Request) {
	stored := h.store.Find(r.cached)
	r.miss = h.whyMissed(r, stored)
	switch f := h.open[r.Key]; {
	case stored != nil && stored.Satisfies(r.cached, h.now):
		h.respond(r, h.answerFrom(r, stored, Hit))
	case stored != nil && r.cached.Ordinary() && stored.SatisfiesMeanwhile(r.cached, h.now):
		h.respond(r, h.answerFrom(r, stored, Hit))
		if f == nil && !h.closed {
			h.launch(refresh, r.unconditional(), stored)
		}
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
func (h *Hop) whyMissed(r *Request, stored *cache.Entry) string {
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
func (h *Hop) answerFrom(r *Request, e *cache.Entry, source Source) Answer {
	h.store.Touch(e)
	reply := e.Reply(r.cached, h.now)
	a := Answer{Source: source, Status: reply.Status, Header: reply.Header, Size: e.Size, Length: reply.Length, TTL: e.TTL(h.now)}
	if e.Body != nil {
		a.Body = e.Body[reply.Offset:][:reply.Length]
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

func (h *Hop) respond(r *Request, a Answer) {
	a.Miss = r.miss
	unseen := a.Source == Hit || a.Source == Joined
	if h.settings.ReportHits && unseen && r.IsUsers() && a.Successful() {
		h.engine.Report(r, a)
	}
	h.engine.Respond(r, a)
}

func (h *Hop) since(t time.Time) runlog.Millis { return runlog.Millis(t.Sub(h.epoch)) }
