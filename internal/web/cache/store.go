package cache

import (
	"math"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// maxVariants keeps a lookup short where a URL varies by user.
	maxVariants = 32
	// These stand for the memory of an entry and of a header line, besides their text.
	entryOverhead, lineOverhead = 600, 60
)

// Store holds entries up to a number of bytes. It is not safe for concurrent use.
type Store struct {
	room, size int64
	// variants are the entries of each key, oldest first.
	variants map[string][]*Entry
	byUse    *simplelru.LRU[*Entry, struct{}]
	// Wasted, unless it is nil, is told of each prefetch that has to make room unused.
	Wasted func(*Prefetch)
}

// NewStore returns an empty store. A room of 0 is unlimited.
func NewStore(room int64) *Store {
	s := &Store{room: room, variants: map[string][]*Entry{}}
	s.byUse, _ = simplelru.NewLRU(math.MaxInt, func(e *Entry, _ struct{}) { s.forget(e) }) // fails only for a size below 1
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

// Touch marks an entry as the one used last.
func (s *Store) Touch(e *Entry) { s.byUse.Get(e) }

// Put stores the response to r in place of those that r would have selected,
// unless one of them was asked for later. It reports whether e fits.
func (s *Store) Put(r *Request, e *Entry) bool {
	if slices.ContainsFunc(s.variants[e.key], func(old *Entry) bool { return old.sent.After(e.sent) && old.selectedBy(r) }) {
		return true
	}
	for _, old := range slices.Clone(s.variants[e.key]) {
		if old.selectedBy(r) {
			s.Remove(old)
		}
	}
	if e.cost = costOf(e); s.room > 0 && e.cost > s.room {
		return false
	}
	if len(s.variants[e.key]) == maxVariants {
		s.Remove(s.variants[e.key][0])
	}
	s.variants[e.key] = append(s.variants[e.key], e)
	s.byUse.Add(e, struct{}{})
	for s.size += e.cost; s.room > 0 && s.size > s.room; {
		if evicted, _, _ := s.byUse.RemoveOldest(); evicted.Unused != nil && s.Wasted != nil {
			s.Wasted(evicted.Unused)
		}
	}
	return true
}

// Remove drops an entry, if it is still there.
func (s *Store) Remove(e *Entry) { s.byUse.Remove(e) }

// Invalidate drops every variant of a key.
func (s *Store) Invalidate(key string) {
	for _, e := range slices.Clone(s.variants[key]) {
		s.Remove(e)
	}
}

func (s *Store) forget(e *Entry) {
	s.size -= e.cost
	if s.variants[e.key] = slices.DeleteFunc(s.variants[e.key], func(other *Entry) bool { return other == e }); !s.Has(e.key) {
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
		cost += lineOverhead + len(v.selector)
	}
	if e.Unused != nil {
		for _, hint := range e.Unused.Hints {
			cost += lineOverhead + len(hint.URL) + len(hint.Link)
		}
	}
	return int64(cost) + e.Size
}
