package spill

import (
	"math/bits"
	"slices"
)

// Sort orders the values by a key, and leaves equal ones in their order.
func (l *List[T]) Sort(key func(*T) uint64) {
	s := sorter[T]{key: key}
	l.sortRuns(s.sort, key, nil)
}

// SortFunc is Sort for an order that no number gives. It is several times slower.
func (l *List[T]) SortFunc(compare func(a, b *T) int) {
	var order []int32
	var sorted []T
	l.sortRuns(func(values []T) []T {
		order, sorted = order[:0], slices.Grow(sorted[:0], len(values))
		for i := range values {
			order = append(order, int32(i))
		}
		slices.SortFunc(order, func(a, b int32) int {
			if order := compare(&values[a], &values[b]); order != 0 {
				return order
			}
			return int(a - b)
		})
		for _, i := range order {
			sorted = append(sorted, values[i])
		}
		return sorted
	}, func(*T) uint64 { return 0 }, compare)
}

// sortRuns is an external merge sort. sort orders as many values as fit in memory, and returns nil if they
// were in order. compare, unless it is nil, decides between equal keys.
func (l *List[T]) sortRuns(sort func([]T) []T, key func(*T) uint64, compare func(a, b *T) int) {
	if l.stored == 0 {
		if sorted := sort(l.tail); sorted != nil {
			l.tail = sorted
		}
		return
	}
	m := merger[T]{key: key, compare: compare}
	var buffer []T
	for from, length := 0, l.capacity(); from < l.Len(); from += length {
		to := min(from+length, l.Len())
		if sorted := sort(l.Read(from, to, &buffer)); sorted != nil {
			l.write(from, sorted)
		}
		m.runs = append(m.runs, &run[T]{Cursor: l.Cursor(from, to), number: len(m.runs)})
	}
	merged := List[T]{Limit: l.Limit}
	merged.Grow(l.Len())
	m.mergeInto(&merged)
	l.Close()
	*l = merged
}

// sorter sorts in memory by a key. It moves each value once, and keeps its memory for the next call.
type sorter[T any] struct {
	key          func(*T) uint64
	keyed, spare []keyedIndex
	sorted       []T
}

type keyedIndex struct {
	key   uint64
	index int
}

func (s *sorter[T]) sort(values []T) []T {
	inOrder := true
	for i := 1; i < len(values) && inOrder; i++ {
		inOrder = s.key(&values[i-1]) <= s.key(&values[i])
	}
	if inOrder {
		return nil
	}
	s.keyed, s.sorted = slices.Grow(s.keyed[:0], len(values)), slices.Grow(s.sorted[:0], len(values))
	for i := range values {
		s.keyed = append(s.keyed, keyedIndex{s.key(&values[i]), i})
	}
	if !sortNearlySorted(s.keyed) {
		s.radixSort()
	}
	for _, k := range s.keyed {
		s.sorted = append(s.sorted, values[k.index])
	}
	return s.sorted
}

// sortNearlySorted is an insertion sort, which takes one pass over the lines of a log. It gives up on others.
func sortNearlySorted(keyed []keyedIndex) (done bool) {
	const movesEach = 8
	movesLeft := 1 << 12
	for i, k := range keyed {
		at := i
		for ; at > 0 && keyed[at-1].key > k.key; at-- {
			keyed[at] = keyed[at-1]
		}
		keyed[at], movesLeft = k, movesLeft+movesEach-(i-at)
		if movesLeft < 0 {
			return false
		}
	}
	return true
}

// radixSort goes only by the bits in which keys differ.
func (s *sorter[T]) radixSort() {
	const digitBits = 11
	var differing uint64
	for _, k := range s.keyed {
		differing |= k.key ^ s.keyed[0].key
	}
	s.spare = slices.Grow(s.spare[:0], len(s.keyed))[:len(s.keyed)]
	for shift := bits.TrailingZeros64(differing); shift < bits.Len64(differing); shift += digitBits {
		var next [1 << digitBits]int
		for _, k := range s.keyed {
			next[k.key>>shift%(1<<digitBits)]++
		}
		before := 0
		for digit, count := range next {
			next[digit], before = before, before+count
		}
		for _, k := range s.keyed {
			place := &next[k.key>>shift%(1<<digitBits)]
			s.spare[*place] = k
			*place++
		}
		s.keyed, s.spare = s.spare, s.keyed
	}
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
