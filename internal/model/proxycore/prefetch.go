package proxycore

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const (
	// maxHintAge is how long a hint may wait in the queue. After that its user has moved on.
	maxHintAge = 30 * time.Second
	// A URL stays marked as unshareable for unshareableTTL, and at most maxUnshareable are.
	unshareableTTL, maxUnshareable = 5 * time.Minute, 100_000
)

// ApplyHints combines an answer's hints with own, which are from the proxy's predictor.
// It queues them for prefetching, and returns those that the hint policy gives the client.
// It keeps that predictor's predictions for r's record.
func (p *Proxy) ApplyHints(
	now time.Time, r *Request, a Answer, own []hinting.Hint, predictions []runlog.Prediction,
) []hinting.Hint {
	p.now = now
	r.hints, r.predictions = p.hintsForClient(r, a.Hints, own), predictions
	r.noteWithheld(a.Hints)
	if a.Successful() {
		p.PrefetchHints(now, r, slices.Concat(a.toPrefetch, own))
	}
	return r.hints
}

// noteWithheld marks the hints that r's client is not given: the predictor's own, and theirs from upstream.
func (r *Request) noteWithheld(theirs []hinting.Hint) {
	isGiven := func(url string) bool {
		return slices.ContainsFunc(r.hints, func(hint hinting.Hint) bool { return hint.URL == url })
	}
	for i, own := range r.predictions {
		if own.Withheld == "" && !isGiven(own.URL) {
			r.predictions[i].Withheld = string(guard.HintPolicy)
		}
	}
	for _, hint := range theirs {
		if hint.URL != "" && !isGiven(hint.URL) {
			r.predictions = append(r.predictions, runlog.Prediction{URL: hint.URL, Withheld: string(guard.HintPolicy)})
		}
	}
}

// PrefetchHints queues the URLs that were hinted for r, which may already have left.
func (p *Proxy) PrefetchHints(now time.Time, r *Request, hints []hinting.Hint) {
	p.now = now
	// Following the hints on a prefetch would multiply guesses at every hop.
	if !p.settings.Prefetch || !r.FromUser() {
		return
	}
	for _, hint := range hints {
		// A browser would ask for it in a tunnel, and it must not go out in the clear.
		if r.Gateway() || !strings.HasPrefix(strings.ToLower(hint.Link), "<https:") {
			p.enqueue(r, hint.URL)
		}
	}
	p.startPrefetches()
}

// hintsForClient applies the hint policy.
func (p *Proxy) hintsForClient(r *Request, theirs, ours []hinting.Hint) []hinting.Hint {
	switch p.settings.HintPolicy {
	case conf.PassHints:
		return theirs
	case conf.StripHints:
		return nil
	case conf.ReplaceHints:
		return ours
	}
	unwanted := func(hint hinting.Hint) bool {
		return p.settings.HintPolicy == conf.CachedHints && (hint.URL == "" || !p.hasFresh(r.prefetchOf(hint.URL)))
	}
	merged := slices.DeleteFunc(slices.Clone(theirs), unwanted)
	for _, hint := range ours {
		repeated := slices.ContainsFunc(merged, func(other hinting.Hint) bool { return other.URL == hint.URL })
		if len(merged) < p.settings.MaxHints && !repeated && !unwanted(hint) {
			merged = append(merged, hint)
		}
	}
	return merged
}

func (p *Proxy) hasFresh(r *Request) bool {
	stored := p.store.Find(r.cacheReq)
	return stored != nil && stored.Fresh(p.now)
}

func (p *Proxy) enqueue(cause *Request, url string) {
	if url == "" || url == cause.URL || p.settings.MaxLongHintL == 0 {
		return
	}
	r := cause.prefetchOf(url)
	if !p.mayFetchFrom(r.Site, cause) || !p.worthPrefetching(r) {
		return
	}
	r.hinted = p.now
	if !cause.ID.IsZero() {
		cause.queued++
		r.ID = runlog.ID{Request: cause.ID.Request, Hop: int32(cause.Hop), Prefetch: cause.queued}
	}
	if queued, ok := p.queue.Peek(r.Key); ok {
		*queued = *r // it keeps its place
	} else {
		p.queue.Add(r.Key, r)
	}
}

func (p *Proxy) mayFetchFrom(host string, cause *Request) bool {
	own, _ := weburl.Split(cause.Key)
	allowed := p.settings.PrefetchHosts
	return host == own || slices.Contains(allowed, host) || slices.Contains(allowed, "*")
}

func (p *Proxy) worthPrefetching(r *Request) bool {
	return p.collapsible[r.Key] == nil && !p.hasFresh(r) && !p.isUnshareable(r.Key)
}

func (p *Proxy) startPrefetches() {
	for !p.closed && p.queue.Len() > 0 && !p.slotsFull() {
		_, r, _ := p.queue.RemoveOldest()
		if p.now.Sub(r.hinted) < maxHintAge && p.worthPrefetching(r) {
			p.startFetch(forPrefetch, r, p.store.Find(r.cacheReq))
		}
	}
}

// slotsFull reports whether proxy.PrefetchConnections fetches are under way, so that no prefetch may start.
func (p *Proxy) slotsFull() bool { return p.slots.taken(p.now) >= p.settings.PrefetchConnections }

// preemptPrefetch frees a slot for a user request, by aborting the newest prefetch that nobody waits for.
func (p *Proxy) preemptPrefetch(r *Request) {
	if !p.settings.StopPrefetch || !r.FromUser() || r.Kind.IsTrafficOnly() || !p.slotsFull() {
		return
	}
	for f := range newestFirst(&p.slots.prefetches) {
		if f.attached == 0 && f.For.Key != r.Key {
			p.abort(f)
			return
		}
	}
}

// markUnshareable notes that f's response serves one request at most. For a while,
// requests for its URL are not collapsed, and it is not prefetched.
func (p *Proxy) markUnshareable(f *Fetch) {
	// Collapsing must go on while upstream fails, or it would get every request at once.
	failing := f.purpose != forPrefetch && f.response != nil && f.response.Status >= http.StatusInternalServerError
	if p.stopCollapsing(f) && !failing {
		p.unshareable.Add(container.DigestOf(f.For.Key), p.now)
	}
}

func (p *Proxy) isUnshareable(key string) bool {
	at, noted := p.unshareable.Peek(container.DigestOf(key))
	return noted && p.now.Sub(at) < unshareableTTL
}
