package container

import "slices"

// AppendBounded appends e to a queue, and drops its oldest elements to keep it within size.
func AppendBounded[E any](queue []E, e E, size int) []E {
	return append(slices.Delete(queue, 0, max(0, len(queue)+1-size)), e)
}

// Dequeue removes and returns the first element of a queue, which must not be empty.
func Dequeue[E any](queue *[]E) (first E) {
	q := *queue
	first, q[0] = q[0], first
	*queue = q[1:]
	if len(q) == 1 {
		*queue = q[:0] // keeps the slot, so that the next append need not allocate
	}
	return first
}
