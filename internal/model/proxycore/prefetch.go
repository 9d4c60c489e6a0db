package proxycore

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const (
	// hintLife is how long a hint may wait. After that its user has moved on.
	hintLife = 30 * time.Second
	// streamAge is when a client's transfer stops taking a place from prefetches.
	// A few endless streams would otherwise stop them for good.
	streamAge = 30 * time.Second

	futileFor  = 5 * time.Minute
	futileURLs = 100_000
)

type listing struct {
	request *Request
	at      time.Time
}

// ApplyHints takes the hints of the proxy's own predictor for an answer. It returns
// the hints for the client, and prefetches those that it should.
func (h *Proxy) ApplyHints(now time.Time, r *Request, a Answer, own []hinting.Hint) []hinting.Hint {
	h.now = now
	given := h.choose(r, a.Hints, own)
	if a.Successful() {
		h.PrefetchHints(now, r, slices.Concat(a.next, own))
	}
	return given
}

// PrefetchHints prefetches what was hinted for a request, which may have left.
func (h *Proxy) PrefetchHints(now time.Time, r *Request, hints []hinting.Hint) {
	h.now = now
	// Following the hints on a prefetch would multiply guesses at every hop.
	if !h.settings.Prefetch || !r.FromUser() {
		return
	}
	for _, hint := range hints {
		// A browser would ask for it in a tunnel, and it must not go out in the clear.
		if r.Gateway() || !strings.HasPrefix(strings.ToLower(hint.Link), "<https:") {
			h.list(r, hint.URL)
		}
	}
	h.startPrefetches()
}

// choose is the hint policy.
func (h *Proxy) choose(r *Request, theirs, ours []hinting.Hint) []hinting.Hint {
	switch h.settings.HintPolicy {
	case conf.PassHints:
		return theirs
	case conf.StripHints:
		return nil
	case conf.ReplaceHints:
		return ours
	}
	unwanted := func(hint hinting.Hint) bool {
		return h.settings.HintPolicy == conf.CachedHints && (hint.URL == "" || !h.hasFresh(r.prefetchOf(hint.URL)))
	}
	merged := slices.DeleteFunc(slices.Clone(theirs), unwanted)
	for _, hint := range ours {
		repeated := slices.ContainsFunc(merged, func(other hinting.Hint) bool { return other.URL == hint.URL })
		if len(merged) < h.settings.MaxHints && !repeated && !unwanted(hint) {
			merged = append(merged, hint)
		}
	}
	return merged
}

func (h *Proxy) hasFresh(r *Request) bool {
	stored := h.store.Find(r.cached)
	return stored != nil && stored.Fresh(h.now)
}

func (h *Proxy) list(cause *Request, url string) {
	if url == "" || url == cause.URL || h.settings.MaxLongHintL == 0 {
		return
	}
	r := cause.prefetchOf(url)
	if !h.mayFetchFrom(r.Site, cause) || !h.worthPrefetching(r) {
		return
	}
	if _, listed := h.listed[r.Key]; !listed && len(h.listed) == h.settings.MaxLongHintL {
		oldest, _ := h.hints.Take()
		delete(h.listed, oldest)
	}
	h.hints.Add(r.Key)
	h.listed[r.Key] = listing{r, h.now}
}

func (h *Proxy) unlist(key string) {
	h.hints.Remove(key)
	delete(h.listed, key)
}

func (h *Proxy) mayFetchFrom(host string, cause *Request) bool {
	own, _ := weburl.Split(cause.Key)
	allowed := h.settings.PrefetchHosts
	return host == own || slices.Contains(allowed, host) || slices.Contains(allowed, "*")
}

func (h *Proxy) worthPrefetching(r *Request) bool {
	return h.open[r.Key] == nil && !h.hasFresh(r) && !h.isFutile(r.Key)
}

func (h *Proxy) startPrefetches() {
	for !h.closed && len(h.listed) > 0 && !h.crowded() {
		key, _ := h.hints.Take()
		next := h.listed[key]
		delete(h.listed, key)
		if h.now.Sub(next.at) < hintLife && h.worthPrefetching(next.request) {
			h.launch(prefetch, next.request, h.store.Find(next.request.cached))
		}
	}
}

// crowded reports whether the places that prefetches may use are all taken.
func (h *Proxy) crowded() bool {
	taken := 0
	for f := range h.newestFirst() {
		if f.purpose == prefetch || h.now.Sub(f.started) < streamAge {
			if taken++; taken >= h.settings.PrefetchConnections {
				return true
			}
		}
	}
	return false
}

// yieldTo frees a place for a user request that has to go upstream.
func (h *Proxy) yieldTo(r *Request) {
	if !h.settings.StopPrefetch || !r.FromUser() || !h.crowded() {
		return
	}
	for f := range h.newestFirst() {
		if f.purpose == prefetch && f.attached == 0 && f.For.Key != r.Key {
			h.abort(f)
			return
		}
	}
}

// noteFutile shuts a flight whose response does for one request at most. For a
// while, requests for its URL do not wait for each other, and it is not prefetched.
func (h *Proxy) noteFutile(f *Fetch) {
	// A failing upstream is the last that should get every request at once.
	failing := f.purpose != prefetch && f.response != nil && f.response.Status >= http.StatusInternalServerError
	if h.shut(f) && !failing {
		h.futile.Add(container.DigestOf(f.For.Key), h.now)
	}
}

func (h *Proxy) isFutile(key string) bool {
	at, noted := h.futile.Peek(container.DigestOf(key))
	return noted && h.now.Sub(at) < futileFor
}
