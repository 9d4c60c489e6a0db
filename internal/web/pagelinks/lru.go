package pagelinks

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// These estimate the memory of a page, a link and a subresource, besides their text.
const pageOverhead, linkOverhead, subresourceOverhead = 300, 100, 20

// sizedLRU is an LRU cache that is bounded in bytes. It is safe for concurrent use.
type sizedLRU[K comparable, V any] struct {
	mu        sync.Mutex
	entries   *simplelru.LRU[K, sized[V]]
	bytesLeft int
}

type sized[V any] struct {
	value V
	size  int
}

func newSizedLRU[K comparable, V any](capacity int) *sizedLRU[K, V] {
	c := &sizedLRU[K, V]{bytesLeft: capacity}
	onEvict := func(_ K, e sized[V]) { c.bytesLeft += e.size }
	c.entries, _ = simplelru.NewLRU(math.MaxInt, onEvict) // fails only for a size below 1
	return c
}

func (c *sizedLRU[K, V]) get(key K) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries.Get(key)
	return e.value, ok
}

func (c *sizedLRU[K, V]) put(key K, value V, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries.Remove(key)
	c.entries.Add(key, sized[V]{value, size})
	c.bytesLeft -= size
	for c.bytesLeft < 0 {
		c.entries.RemoveOldest()
	}
}
