package spill

import "slices"

// Sort orders the values by a key, and leaves equal ones in their order.
func (l *List[T]) Sort(key func(*T) uint64) {
	var s sorter[T]
	l.sortRuns(func(values []T) []T { return s.byKey(values, key) }, key, nil)
}

// SortFunc is Sort for an order that no number gives. It is several times slower.
func (l *List[T]) SortFunc(compare func(a, b *T) int) {
	var s sorter[T]
	l.sortRuns(func(values []T) []T { return s.byComparison(values, compare) }, func(*T) uint64 { return 0 }, compare)
}

// sortRuns is an external merge sort. sort orders as many values as fit in memory.
// compare, unless it is nil, decides between equal keys.
func (l *List[T]) sortRuns(sort func([]T) []T, key func(*T) uint64, compare func(a, b *T) int) {
	if l.stored == 0 {
		l.tail = sort(l.tail)
		return
	}
	m := merger[T]{key: key, compare: compare}
	var buffer []T
	for from, length := 0, l.capacity(); from < l.Len(); from += length {
		to := min(from+length, l.Len())
		l.Write(from, sort(l.Read(from, to, &buffer)))
		m.runs = append(m.runs, &run[T]{Cursor: l.Cursor(from, to), number: len(m.runs)})
	}
	merged := List[T]{Limit: l.Limit}
	merged.Grow(l.Len())
	m.mergeInto(&merged)
	l.Close()
	*l = merged
}

// merger merges sorted runs, which it keeps as a binary heap.
type merger[T any] struct {
	runs    []*run[T]
	key     func(*T) uint64
	compare func(a, b *T) int
}

type run[T any] struct {
	Cursor[T]
	number int
	// key is that of its next value.
	key uint64
}

func (m *merger[T]) mergeInto(merged *List[T]) {
	for _, r := range m.runs {
		r.key = m.key(r.Peek())
	}
	for i := range slices.Backward(m.runs) {
		m.siftDown(i)
	}
	for len(m.runs) > 0 {
		first := m.runs[0]
		merged.Append(*first.Peek())
		first.Skip()
		if next := first.Peek(); next != nil {
			first.key = m.key(next)
		} else {
			last := len(m.runs) - 1
			m.runs[0], m.runs = m.runs[last], m.runs[:last]
		}
		m.siftDown(0)
	}
}

func (m *merger[T]) siftDown(i int) {
	for child := 2*i + 1; child < len(m.runs); i, child = child, 2*child+1 {
		if child+1 < len(m.runs) && m.before(m.runs[child+1], m.runs[child]) {
			child++
		}
		if !m.before(m.runs[child], m.runs[i]) {
			return
		}
		m.runs[i], m.runs[child] = m.runs[child], m.runs[i]
	}
}

func (m *merger[T]) before(a, b *run[T]) bool {
	if a.key != b.key {
		return a.key < b.key
	}
	if m.compare != nil {
		if order := m.compare(a.Peek(), b.Peek()); order != 0 {
			return order < 0
		}
	}
	return a.number < b.number
}
