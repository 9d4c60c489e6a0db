package guard

import "strings"

// These bound a table's memory.
const mostEntries, longestKey = 1 << 16, 256

// memo forgets all when it is full. It is not safe for concurrent use. The zero value is ready for use.
type memo[V any] struct{ known map[string]V }

// Get returns f(key). One table is for one f.
func (t *memo[V]) Get(key string, f func(string) V) V {
	value, ok := t.known[key]
	if ok {
		return value
	}
	if value = f(key); len(key) <= longestKey {
		if t.known == nil || len(t.known) == mostEntries {
			t.known = map[string]V{}
		}
		t.known[strings.Clone(key)] = value
	}
	return value
}
