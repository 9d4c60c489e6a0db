package container

// maxMemoEntries bounds a Memo.
const maxMemoEntries = 1 << 16

// Memo caches the results of one function, and forgets them all when it is full. The zero value is empty.
type Memo[K comparable, V any] struct{ known map[K]V }

// Known returns the result for a key, if that is cached.
func (m *Memo[K, V]) Known(key K) (value V, ok bool) {
	value, ok = m.known[key]
	return value, ok
}

// Get returns f(key). Every call must pass the same f.
func (m *Memo[K, V]) Get(key K, f func(K) V) V {
	value, ok := m.Known(key)
	if ok {
		return value
	}
	if m.known == nil || len(m.known) == maxMemoEntries {
		m.known = map[K]V{}
	}
	value = f(key)
	m.known[key] = value
	return value
}
