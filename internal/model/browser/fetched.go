package browser

import (
	"math"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// fetchedObjects is the browser's cache: the paper's Fetched_Objects, with an optional size limit and expiry.
type fetchedObjects struct {
	objects map[string]*fetchedObject
	// lru and size are kept only if there is a capacity.
	lru              *simplelru.LRU[string, struct{}]
	size, capacity   int64
	honoursFreshness bool
	// wasted is called for each prefetched object that is evicted before its first use.
	wasted func(url string)
}

type fetchedObject struct {
	size    int64
	arrived time.Duration
	// policy is nil unless the browser honours HTTP freshness. Objects share it, so it must not be changed.
	policy *freshness.Policy
	// unused is true from a prefetch until the object's first use.
	unused bool
	// prefetchStart is when that prefetch started. hints enter the hint list at that first use.
	prefetchStart time.Duration
	hints         []string

	// The rest is chrome's. offered are the hints in a document's headers.
	offered []hinting.Hint
	// isPage is true once a navigation has used it.
	isPage bool
	// kept is true while a prefetch can be used whatever its headers say.
	kept bool
	// expires, unless it is 0, is when the object can no longer be used.
	expires time.Duration
}

func (s *fetchedObjects) reset(settings *conf.Client, wasted func(url string)) {
	*s = fetchedObjects{objects: clearMap(s.objects), capacity: settings.CacheSize, wasted: wasted}
	s.honoursFreshness = settings.Freshness == conf.FreshByHTTP
	if s.capacity > 0 {
		s.lru, _ = simplelru.NewLRU[string, struct{}](math.MaxInt, nil) // fails only for a size below 1
	}
}

// clearMap returns an empty map. It reuses m, unless that is larger than most users need.
func clearMap[V any](m map[string]V) map[string]V {
	const usual = 50
	if m == nil || len(m) > usual {
		return map[string]V{}
	}
	clear(m)
	return m
}

// find returns the stored object or nil, and whether it can be used as it is.
func (s *fetchedObjects) find(url string, now time.Duration) (object *fetchedObject, fresh bool) {
	object = s.objects[url]
	return object, object != nil && s.isFresh(object, now)
}

func (s *fetchedObjects) isFresh(object *fetchedObject, now time.Duration) bool {
	if object.expires > 0 && now >= object.expires {
		return false
	}
	return !s.honoursFreshness || object.kept || object.policy != nil && now-object.arrived < object.policy.Lifetime
}

// put stores an object as the most recently used, unless it is no-store or too large.
func (s *fetchedObjects) put(url string, object *fetchedObject) {
	noStore := object.policy != nil && object.policy.NoStore && !object.kept
	unstorable := noStore || s.capacity > 0 && object.size > s.capacity
	if unstorable || s.capacity > 0 {
		s.remove(url)
	}
	if unstorable {
		return
	}
	s.objects[url] = object
	if s.capacity == 0 {
		return
	}
	s.lru.Add(url, struct{}{})
	s.size += object.size
	for s.size > s.capacity {
		oldest, _, _ := s.lru.GetOldest()
		s.evict(oldest)
	}
}

func (s *fetchedObjects) evict(url string) {
	unused := s.objects[url].unused
	s.remove(url)
	if unused {
		s.wasted(url)
	}
}

func (s *fetchedObjects) remove(url string) {
	if s.capacity > 0 && s.lru.Remove(url) {
		s.size -= s.objects[url].size
	}
	delete(s.objects, url)
}
