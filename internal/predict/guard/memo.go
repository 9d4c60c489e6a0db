package guard

import "strings"

const maxMemoEntries, maxMemoKey = 1 << 16, 256

// memo caches the results of one function, and forgets them all when it is full.
type memo[V any] struct{ known map[string]V }

// get returns f(key). Every call must pass the same f.
func (m *memo[V]) get(key string, f func(string) V) V {
	value, ok := m.known[key]
	if ok {
		return value
	}
	value = f(key)
	if len(key) <= maxMemoKey {
		if m.known == nil || len(m.known) == maxMemoEntries {
			m.known = map[string]V{}
		}
		m.known[strings.Clone(key)] = value
	}
	return value
}
