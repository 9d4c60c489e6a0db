package counts

import (
	"encoding/json"
	"fmt"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Bounded is a map that forgets the entry that was used longest ago.
type Bounded[K comparable, V any] struct {
	*simplelru.LRU[K, *V]
}

// NewBounded calls forget, which may be nil, with each entry that it drops.
func NewBounded[K comparable, V any](limit int, forget func(key K, value *V)) Bounded[K, V] {
	entries, _ := simplelru.NewLRU(max(limit, 1), forget) // fails only for a size below 1
	return Bounded[K, V]{entries}
}

// Of returns the entry for a key, which it adds if need be.
func (b Bounded[K, V]) Of(key K) *V {
	value, ok := b.Get(key)
	if !ok {
		value = new(V)
		b.Add(key, value)
	}
	return value
}

// Table is a Bounded that can be saved.
type Table[V any] struct {
	Bounded[string, V]
}

// NewTable takes the arguments of NewBounded.
func NewTable[V any](limit int, forget func(key string, value *V)) Table[V] {
	return Table[V]{NewBounded(limit, forget)}
}

// ModelSize implements hintsapi.Sizer.
func (t Table[V]) ModelSize() int { return t.Len() }

type savedEntry[V any] struct {
	Key   string `json:"key"`
	Value *V     `json:"value"`
}

// SaveState lists the entries, the one used longest ago first.
func (t Table[V]) SaveState() (json.RawMessage, error) {
	entries, values := make([]savedEntry[V], t.Len()), t.Values()
	for i, key := range t.Keys() {
		entries[i] = savedEntry[V]{key, values[i]}
	}
	return json.Marshal(entries)
}

// LoadState adds what SaveState listed.
func (t Table[V]) LoadState(state json.RawMessage) error {
	var entries []savedEntry[V]
	if err := json.Unmarshal(state, &entries); err != nil {
		return err
	}
	for _, entry := range entries {
		if entry.Value == nil {
			return fmt.Errorf("the entry %q has no value", entry.Key)
		}
		t.Add(entry.Key, entry.Value)
	}
	return nil
}
