package container

// maxMemoEntries bounds a Memo.
const maxMemoEntries = 1 << 14

// Memo caches the results of one function, and forgets them all when it is full. The zero value is empty.
type Memo[K comparable, V any] struct{ known map[K]V }

// Get returns f(key). Every call must pass the same f.
func (m *Memo[K, V]) Get(key K, f func(K) V) V {
	value, ok := m.known[key]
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
