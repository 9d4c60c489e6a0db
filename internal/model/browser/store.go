package browser

import (
	"math"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// store is the paper's Fetched_Objects, with a limit and a sense of staleness.
type store struct {
	objects map[string]*fetchedObject
	// byUse has the URLs, if there is a limit.
	byUse      *simplelru.LRU[string, struct{}]
	size, room int64
	obeysHTTP  bool
	// wasted is told of each unused object that has to make room.
	wasted func(url string)
}

type fetchedObject struct {
	size    int64
	arrived time.Duration
	// policy is nil unless the browser goes by HTTP's freshness.
	policy *freshness.Policy
	// unused is true from a prefetch until the object's first use.
	unused bool
	// prefetched is when that prefetch started, and hints wait for that use.
	prefetched time.Duration
	hints      []string
}

func (s *store) reset(settings *conf.Client, wasted func(url string)) {
	*s = store{objects: emptied(s.objects), room: settings.CacheSize, obeysHTTP: settings.Freshness == conf.FreshByHTTP, wasted: wasted}
	if s.room > 0 {
		s.byUse, _ = simplelru.NewLRU[string, struct{}](math.MaxInt, nil) // fails only for a size below 1
	}
}

// emptied keeps a map's memory, unless that is more than most users need.
func emptied[V any](m map[string]V) map[string]V {
	const usual = 50
	if m == nil || len(m) > usual {
		return map[string]V{}
	}
	clear(m)
	return m
}

// find returns the stored object or nil, and whether it can be used as it is.
func (s *store) find(url string, now time.Duration) (object *fetchedObject, fresh bool) {
	object = s.objects[url]
	return object, object != nil && s.isFresh(object, now)
}

func (s *store) isFresh(object *fetchedObject, now time.Duration) bool {
	return !s.obeysHTTP || object.policy != nil && now-object.arrived < object.policy.Lifetime
}

// put stores an object as the latest used, unless it may not or cannot be stored.
func (s *store) put(url string, object *fetchedObject) {
	unfit := object.policy != nil && object.policy.NoStore || s.room > 0 && object.size > s.room
	if unfit || s.room > 0 {
		s.remove(url)
	}
	if unfit {
		return
	}
	if s.objects[url] = object; s.room == 0 {
		return
	}
	s.byUse.Add(url, struct{}{})
	for s.size += object.size; s.size > s.room; {
		oldest, _, _ := s.byUse.GetOldest()
		unused := s.objects[oldest].unused
		if s.remove(oldest); unused {
			s.wasted(oldest)
		}
	}
}

func (s *store) remove(url string) {
	if s.room > 0 && s.byUse.Remove(url) {
		s.size -= s.objects[url].size
	}
	delete(s.objects, url)
}
