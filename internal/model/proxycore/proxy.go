// Package proxycore is one caching, prefetching proxy, as a state machine. It has no
// socket, clock or goroutine: an engine tells it what happens and when, and
// carries out what it asks for.
package proxycore

import (
	"container/list"
	"net/http"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// Proxy makes the decisions of one proxy. It is not safe for concurrent use.
type Proxy struct {
	settings conf.Proxy
	engine   Engine
	// epoch is the time that records count from.
	epoch, now time.Time

	store  *cache.Store
	memory *memory

	// fetches holds every *Fetch under way, oldest first.
	fetches list.List
	slots   slots
	// collapsible has, by key, the fetch that other requests may join.
	collapsible map[string]*Fetch
	// unshareable has when each URL last proved not worth collapsing on or prefetching.
	unshareable *simplelru.LRU[container.Digest, time.Time]

	// queue has, by key, the prefetches that wait for a slot. When it is full, the oldest makes way.
	queue  *simplelru.LRU[string, *Request]
	closed bool
}

// New returns a proxy with an empty cache.
func New(settings conf.Proxy, engine Engine, epoch time.Time) *Proxy {
	p := &Proxy{
		settings: settings, engine: engine, epoch: epoch, collapsible: map[string]*Fetch{},
		store: cache.NewStore(settings.CacheSize), memory: newMemory(settings),
	}
	p.store.Wasted = func(unused *cache.Prefetch) { engine.Wasted(unused.Client, unused.URL) }
	// NewLRU fails only for a size below 1.
	p.unshareable, _ = simplelru.NewLRU[container.Digest, time.Time](maxUnshareable, nil)
	p.queue, _ = simplelru.NewLRU[string, *Request](max(settings.MaxLongHintL, 1), nil)
	return p
}

// Request hands the proxy a GET or a HEAD. The engine's Respond gets the answer, now
// or later, unless Leave comes first.
func (p *Proxy) Request(now time.Time, r *Request) {
	p.now = now
	r.prepare()
	if r.Method == http.MethodGet {
		p.queue.Remove(r.Key)
	}
	p.route(r)
	p.startPrefetches()
}

// Leave says that a request has all of its answer, or wants no more of it.
func (p *Proxy) Leave(now time.Time, r *Request) {
	p.now = now
	p.memory.unpin(r)
	if f := r.fetch; f != nil {
		f.detach(r)
		p.abortIfUnwanted(f)
		p.startPrefetches()
	}
}

// StopWaiting says that r has waited too long for an answer. If it waits for the end
// of another's body of unknown length, which may never come, it gets a fetch of its own.
func (p *Proxy) StopWaiting(now time.Time, r *Request) {
	p.now = now
	if f := r.fetch; f != nil && f.response != nil && r.waiting != nil {
		p.stopCollapsing(f)
		f.detach(r)
		p.retryAlone(r)
		p.abortIfUnwanted(f)
	}
}

// Invalidate drops what is stored for a key, and keeps fetches under way from storing it.
func (p *Proxy) Invalidate(key string) {
	p.store.Invalidate(key)
	delete(p.collapsible, key)
	for f := range newestFirst(&p.fetches) {
		f.invalidated = f.invalidated || f.For.Key == key
	}
}

// Close aborts the fetches that no request waits for, and starts no more prefetches.
func (p *Proxy) Close(now time.Time) {
	p.now, p.closed = now, true
	for f := range newestFirst(&p.fetches) {
		p.abortIfUnwanted(f)
	}
}

func (p *Proxy) route(r *Request) {
	stored := p.store.Find(r.cacheReq)
	r.missReason = p.missReason(r, stored)
	switch f := p.collapsible[r.Key]; {
	case stored != nil && stored.Satisfies(r.cacheReq, p.now):
		p.respond(r, p.answerFrom(r, stored, Hit))
	case stored != nil && r.cacheReq.Shareable() && stored.UsableWhileRevalidating(r.cacheReq, p.now):
		a := p.answerFrom(r, stored, Hit)
		a.revalidating = f == nil && !p.closed
		if a.revalidating {
			p.startFetch(forRevalidation, r.unconditional(), stored)
		}
		p.respond(r, a)
	case r.cacheReq.OnlyIfCached():
		p.respond(r, Answer{Source: Failed, Err: ErrNotCached})
	case f != nil && p.mayJoin(r, f):
		p.join(r, f)
	default:
		p.preemptPrefetch(r)
		p.startFetch(forClient, r, stored)
	}
}

// missReason returns the fwd parameter of Cache-Status (RFC 9211): why r would go upstream.
func (p *Proxy) missReason(r *Request, stored *cache.Entry) string {
	switch {
	case stored != nil && stored.Fresh(p.now):
		return "request"
	case stored != nil:
		return "stale"
	case p.store.Has(r.Key):
		return "vary-miss"
	}
	return "uri-miss"
}

// answerFrom builds the answer to r from an entry. A GET counts as the use of a prefetched one.
func (p *Proxy) answerFrom(r *Request, e *cache.Entry, source Source) Answer {
	p.store.Touch(e)
	reply := e.Reply(r.cacheReq, p.now)
	a := Answer{Source: source, Status: reply.Status, Header: reply.Header, Size: e.Size, Length: reply.Length}
	a.TTL = e.TTL(p.now)
	if e.Body != nil {
		a.Body = e.Body[reply.Offset:][:reply.Length]
		p.memory.pin(r, e)
	}
	if e.Unused != nil && r.Method == http.MethodGet {
		a.Prefetched = true
		// Only this client may see these hints, and only once: a second request
		// under its name may be another person behind the same address.
		if e.Unused.Client == r.Client {
			a.Hints = e.Unused.Hints
		}
		a.toPrefetch, e.Unused = e.Unused.Hints, nil
	}
	return a
}

func (p *Proxy) respond(r *Request, a Answer) {
	a.MissReason = r.missReason
	unseen := a.Source == Hit && !a.revalidating || a.Source == Collapsed
	if p.settings.ReportHits && unseen && r.FromUser() && a.Successful() {
		p.engine.Report(r, a)
	}
	p.engine.Respond(r, a)
}
