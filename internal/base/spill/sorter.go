package spill

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// sorter sorts in memory, and reuses its buffers. A result is valid until the next call.
type sorter[T any] struct {
	// order has indexes of values. next has, for each digit, where its next index goes.
	order, spare, next []int32
	sorted             []T
}

func (s *sorter[T]) byKey(values []T, key func(*T) uint64) []T {
	if sortNearlySorted(values, key) {
		return values
	}
	s.orderByRadix(values, key)
	return s.inOrder(values)
}

func (s *sorter[T]) byComparison(values []T, compare func(a, b *T) int) []T {
	s.resetOrder(len(values))
	slices.SortFunc(s.order, func(a, b int32) int { return cmp.Or(compare(&values[a], &values[b]), int(a-b)) })
	return s.inOrder(values)
}

func (s *sorter[T]) resetOrder(n int) {
	s.order = slices.Grow(s.order[:0], n)
	for i := range int32(n) {
		s.order = append(s.order, i)
	}
}

// inOrder makes a copy, which is several times as fast as moving the values in place.
func (s *sorter[T]) inOrder(values []T) []T {
	s.sorted = slices.Grow(s.sorted[:0], len(values))
	for _, i := range s.order {
		s.sorted = append(s.sorted, values[i])
	}
	return s.sorted
}

// sortNearlySorted is an insertion sort, which takes one pass over the lines of a log. It gives up on others.
func sortNearlySorted[T any](values []T, keyOf func(*T) uint64) (done bool) {
	const movesEach = 2
	movesLeft, greatest := 1<<12, uint64(0)
	for i := range values {
		key := keyOf(&values[i])
		if key >= greatest {
			greatest, movesLeft = key, movesLeft+movesEach
			continue
		}
		value, at := values[i], i
		for ; at > 0 && keyOf(&values[at-1]) > key; at-- {
			values[at] = values[at-1]
		}
		values[at], movesLeft = value, movesLeft-(i-at)
		if movesLeft < 0 {
			return false
		}
	}
	return true
}

// orderByRadix has about as many digits as values, so keys that number clients or requests take one pass.
func (s *sorter[T]) orderByRadix(values []T, keyOf func(*T) uint64) {
	least, greatest := uint64(math.MaxUint64), uint64(0)
	for i := range values {
		key := keyOf(&values[i])
		least, greatest = min(least, key), max(greatest, key)
	}
	keyBits := bits.Len64(greatest - least)
	digitBits := min(keyBits, bits.Len(uint(len(values))))
	s.resetOrder(len(values))
	s.spare = slices.Grow(s.spare[:0], len(values))[:len(values)]
	s.next = slices.Grow(s.next[:0], 1<<digitBits)[:1<<digitBits]
	for shift := 0; shift < keyBits; shift += digitBits {
		nextOf := func(value *T) *int32 { return &s.next[(keyOf(value)-least)>>shift&(1<<digitBits-1)] }
		clear(s.next)
		for i := range values {
			*nextOf(&values[i])++
		}
		before := int32(0)
		for digit, count := range s.next {
			s.next[digit], before = before, before+count
		}
		for _, i := range s.order {
			place := nextOf(&values[i])
			s.spare[*place] = i
			*place++
		}
		s.order, s.spare = s.spare, s.order
	}
}
