package proxycore

import (
	"math"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// minMemory keeps a tiny CacheSize from also limiting how many bodies can arrive at once.
const minMemory = 64 << 20

// memory bounds the bodies that the store's own limit does not: those that are
// arriving, and those that a slow client is still reading, evicted or not. When it
// is used up, responses stream through without being stored.
type memory struct {
	maxBody, free int64
	// readers counts the requests that have pinned each entry.
	readers map[*cache.Entry]int
}

func newMemory(settings conf.Proxy) *memory {
	m := &memory{maxBody: settings.MaxObjectSize, free: math.MaxInt64, readers: map[*cache.Entry]int{}}
	if settings.CacheSize > 0 {
		m.maxBody, m.free = min(m.maxBody, settings.CacheSize), max(settings.CacheSize, minMemory)
	}
	return m
}

// reserve raises f's reservation to size bytes, and reports whether it could.
func (m *memory) reserve(f *Fetch, size int64) bool {
	more := max(size-f.reserved, 0)
	if size > m.maxBody || more > max(m.free, 0) {
		return false
	}
	m.free, f.reserved = m.free-more, f.reserved+more
	return true
}

func (m *memory) release(f *Fetch) { m.free, f.reserved = m.free+f.reserved, 0 }

// pin counts the body of e as in use until r leaves.
func (m *memory) pin(r *Request, e *cache.Entry) {
	r.pinned = e
	m.readers[e]++
	if m.readers[e] == 1 {
		m.free -= e.Size
	}
}

func (m *memory) unpin(r *Request) {
	e := r.pinned
	if e == nil {
		return
	}
	r.pinned = nil
	m.readers[e]--
	if m.readers[e] == 0 {
		delete(m.readers, e)
		m.free += e.Size
	}
}
