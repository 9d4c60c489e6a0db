package counts

import (
	"encoding/json"
	"fmt"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Table is a bounded map that can be saved. It forgets the entry that was used
// longest ago.
type Table[V any] struct {
	*simplelru.LRU[string, *V]
}

// NewTable calls forget, which may be nil, with each entry that it drops.
func NewTable[V any](limit int, forget func(key string, value *V)) Table[V] {
	entries, _ := simplelru.NewLRU(max(limit, 1), forget) // fails only for a size below 1
	return Table[V]{entries}
}

// Of returns the entry for a key, which it adds if need be.
func (t Table[V]) Of(key string) *V {
	value, ok := t.Get(key)
	if !ok {
		value = new(V)
		t.Add(key, value)
	}
	return value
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
