package pagelinks

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// What memory takes besides text.
const pageOverhead, linkOverhead, partOverhead = 300, 100, 20

// bounded is a map that keeps within a number of bytes, by forgetting what was
// used longest ago. It is safe for concurrent use.
type bounded[K comparable, V any] struct {
	mu      sync.Mutex
	entries *simplelru.LRU[K, sized[V]]
	room    int
}

type sized[V any] struct {
	value V
	size  int
}

func newBounded[K comparable, V any](room int) *bounded[K, V] {
	b := &bounded[K, V]{room: room}
	b.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ K, e sized[V]) { b.room += e.size }) // fails only for a size below 1
	return b
}

func (b *bounded[K, V]) get(key K) (value V, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	e, ok := b.entries.Get(key)
	return e.value, ok
}

func (b *bounded[K, V]) put(key K, value V, size int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.entries.Remove(key)
	b.entries.Add(key, sized[V]{value, size})
	for b.room -= size; b.room < 0; {
		b.entries.RemoveOldest()
	}
}
