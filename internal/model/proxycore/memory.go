package proxycore

import (
	"math"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
)

// leastSpare lets a tiny cache be tried without its arrivals crowding each other out.
const leastSpare = 64 << 20

// memory bounds the bodies that the store's own limit does not: those that are
// arriving, and those that a slow client holds on to, evicted or not. When it
// is used up, responses stream through.
type memory struct {
	// largest is the largest body that is kept.
	largest, spare int64
	readers        map[*cache.Entry]int
}

func newMemory(settings conf.Proxy) *memory {
	m := &memory{largest: settings.MaxObjectSize, spare: math.MaxInt64, readers: map[*cache.Entry]int{}}
	if settings.CacheSize > 0 {
		m.largest, m.spare = min(m.largest, settings.CacheSize), max(settings.CacheSize, leastSpare)
	}
	return m
}

// reserve makes room for so much of a flight's body, if it can.
func (m *memory) reserve(f *Fetch, size int64) bool {
	more := max(size-f.reserved, 0)
	if size > m.largest || more > max(m.spare, 0) {
		return false
	}
	m.spare, f.reserved = m.spare-more, f.reserved+more
	return true
}

func (m *memory) release(f *Fetch) { m.spare, f.reserved = m.spare+f.reserved, 0 }

// pin counts the body of e until r leaves.
func (m *memory) pin(r *Request, e *cache.Entry) {
	if r.pinned, m.readers[e] = e, m.readers[e]+1; m.readers[e] == 1 {
		m.spare -= e.Size
	}
}

func (m *memory) unpin(r *Request) {
	e := r.pinned
	if e == nil {
		return
	}
	if r.pinned, m.readers[e] = nil, m.readers[e]-1; m.readers[e] == 0 {
		delete(m.readers, e)
		m.spare += e.Size
	}
}
