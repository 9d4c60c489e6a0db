package counts

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Table is a bounded map that evicts the least recently used entry. A predictor
// that embeds one is a hintsapi.Sizer and a hintsapi.Saver.
type Table[K comparable, V any] struct {
	*simplelru.LRU[K, *V]
}

// NewTable returns a Table that calls onEvict, which may be nil, with each entry that it evicts.
func NewTable[K comparable, V any](limit int, onEvict func(key K, value *V)) Table[K, V] {
	entries, _ := simplelru.NewLRU(max(limit, 1), onEvict) // fails only for a size below 1
	return Table[K, V]{entries}
}

// GetOrAdd returns the entry for a key, which it adds if need be.
func (t Table[K, V]) GetOrAdd(key K) *V {
	value, ok := t.Get(key)
	if !ok {
		value = new(V)
		t.Add(key, value)
	}
	return value
}

// Value returns a copy of the entry for a key, or the zero V. Like Peek, it does not count as a use.
func (t Table[K, V]) Value(key K) (value V) {
	if entry, ok := t.Peek(key); ok {
		return *entry
	}
	return value
}

// ModelSize implements hintsapi.Sizer.
func (t Table[K, V]) ModelSize() int { return t.Len() }

type savedEntry[K, V any] struct {
	Key   K  `json:"key"`
	Value *V `json:"value"`
}

// SaveState lists the entries, the least recently used first.
func (t Table[K, V]) SaveState() (json.RawMessage, error) {
	entries, values := make([]savedEntry[K, V], t.Len()), t.Values()
	for i, key := range t.Keys() {
		entries[i] = savedEntry[K, V]{key, values[i]}
	}
	return json.Marshal(entries)
}

// LoadState adds what SaveState listed.
func (t Table[K, V]) LoadState(state json.RawMessage) error {
	var entries []savedEntry[K, V]
	if err := json.Unmarshal(state, &entries); err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.Value == nil {
			return fmt.Errorf("the entry %#v has no value", entry.Key)
		}
		t.Add(entry.Key, entry.Value)
	}
	return nil
}

// Tally counts by key, where the order matters less than a quick lookup.
type Tally map[string]float64

// Add counts a key once more. To keep within limit keys, it evicts the lighter half.
func (t *Tally) Add(key string, limit int) {
	if *t == nil {
		*t = Tally{}
	}
	if _, known := (*t)[key]; !known && len(*t) >= limit {
		for _, light := range t.Ranked()[limit/2:] {
			delete(*t, light)
		}
	}
	(*t)[key]++
}

// Ranked returns the keys, heaviest first, ties by key.
func (t Tally) Ranked() []string {
	byRank := func(a, b string) int { return cmp.Or(cmp.Compare(t[b], t[a]), cmp.Compare(a, b)) }
	return slices.SortedFunc(maps.Keys(t), byRank)
}
