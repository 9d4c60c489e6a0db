package cache

import (
	"math"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// maxVariants keeps a lookup short where a URL varies by user.
	maxVariants = 32
	// These estimate the memory of an entry and of a header line, besides their text.
	entryOverhead, lineOverhead = 600, 60
)

// Store holds entries up to a number of bytes. It is not safe for concurrent use.
type Store struct {
	capacity, size int64
	// variants are the entries of each key, oldest first.
	variants map[string][]*Entry
	lru      *simplelru.LRU[*Entry, struct{}]
	// Wasted, unless it is nil, is called for each prefetch that is evicted before its first use.
	Wasted func(*Prefetch)
}

// NewStore returns an empty store. A capacity of 0 is unlimited.
func NewStore(capacity int64) *Store {
	s := &Store{capacity: capacity, variants: map[string][]*Entry{}}
	s.lru, _ = simplelru.NewLRU(math.MaxInt, s.onEvict) // fails only for a size below 1
	return s
}

// Find returns the newest entry that matches r, or nil.
func (s *Store) Find(r *Request) *Entry {
	for _, e := range slices.Backward(s.variants[r.Key]) {
		if e.Matches(r) {
			return e
		}
	}
	return nil
}

// Has reports whether any variant of a key is stored.
func (s *Store) Has(key string) bool { return len(s.variants[key]) > 0 }

// Touch marks an entry as the most recently used.
func (s *Store) Touch(e *Entry) { s.lru.Get(e) }

// Put stores the response to r in place of the entries that r selects, unless one
// of them was requested later. It reports false only if e is too large.
func (s *Store) Put(r *Request, e *Entry) bool {
	newer := func(other *Entry) bool { return other.requested.After(e.requested) && other.selectedBy(r) }
	if slices.ContainsFunc(s.variants[e.key], newer) {
		return true
	}
	for _, old := range slices.Clone(s.variants[e.key]) {
		if old.selectedBy(r) {
			s.Remove(old)
		}
	}
	e.cost = costOf(e)
	if s.capacity > 0 && e.cost > s.capacity {
		return false
	}
	if len(s.variants[e.key]) == maxVariants {
		s.Remove(s.variants[e.key][0])
	}
	s.variants[e.key] = append(s.variants[e.key], e)
	s.lru.Add(e, struct{}{})
	s.size += e.cost
	for s.capacity > 0 && s.size > s.capacity {
		evicted, _, _ := s.lru.RemoveOldest()
		if evicted.Unused != nil && s.Wasted != nil {
			s.Wasted(evicted.Unused)
		}
	}
	return true
}

// Remove drops an entry, if it is still there.
func (s *Store) Remove(e *Entry) { s.lru.Remove(e) }

// Invalidate drops every variant of a key.
func (s *Store) Invalidate(key string) {
	for _, e := range slices.Clone(s.variants[key]) {
		s.Remove(e)
	}
}

func (s *Store) onEvict(e *Entry, _ struct{}) {
	s.size -= e.cost
	s.variants[e.key] = slices.DeleteFunc(s.variants[e.key], func(other *Entry) bool { return other == e })
	if !s.Has(e.key) {
		delete(s.variants, e.key)
	}
}

func costOf(e *Entry) int64 {
	cost := entryOverhead + len(e.key)
	for name, lines := range e.header {
		for _, line := range lines {
			cost += lineOverhead + len(name) + len(line)
		}
	}
	for _, v := range e.vary {
		cost += lineOverhead + len(v.value)
	}
	if e.Unused != nil {
		for _, hint := range e.Unused.Hints {
			cost += lineOverhead + len(hint.URL) + len(hint.Link)
		}
	}
	return int64(cost) + e.Size
}
