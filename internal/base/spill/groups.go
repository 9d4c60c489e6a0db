package spill

import "iter"

// Groups yields each run of neighbours that have the same key. A group is valid until the next, and must not
// be changed. It is in memory whole, however long it is.
func (l *List[T]) Groups(key func(*T) uint64) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		for _, block := range l.wholeGroups(key) {
			if !yieldGroups(block, key, yield) {
				return
			}
		}
	}
}

// UpdateGroups lets change alter each of the Groups, but for its key.
func (l *List[T]) UpdateGroups(key func(*T) uint64, change func([]T)) {
	for from, block := range l.wholeGroups(key) {
		yieldGroups(block, key, func(group []T) bool {
			change(group)
			return true
		})
		l.Write(from, block)
	}
}

// wholeGroups yields blocks that split no group, each with the index of its first value.
func (l *List[T]) wholeGroups(key func(*T) uint64) iter.Seq2[int, []T] {
	return func(yield func(int, []T) bool) {
		var buffer []T
		for from, length := 0, l.blockLen(); from < l.Len(); {
			block := l.Read(from, min(from+length, l.Len()), &buffer)
			end := len(block)
			if from+end < l.Len() { // the last group may go on
				last := key(&block[end-1])
				for end > 0 && key(&block[end-1]) == last {
					end--
				}
			}
			if end == 0 {
				length *= 2
				continue
			}
			if !yield(from, block[:end]) {
				return
			}
			from, length = from+end, l.blockLen()
		}
	}
}

func yieldGroups[T any](values []T, key func(*T) uint64, yield func([]T) bool) bool {
	for len(values) > 0 {
		first, n := key(&values[0]), 1
		for n < len(values) && key(&values[n]) == first {
			n++
		}
		if !yield(values[:n:n]) {
			return false
		}
		values = values[n:]
	}
	return true
}
