package clock

import "time"

// Timers is a queue of values that fall due at times on a virtual clock. Of those
// due together, the lowest rank comes first, then the one added first, so a run has
// only one order. The zero value is an empty queue.
//
// It is a binary heap of its own because container/heap allocates on every push and pop.
type Timers[T any] struct {
	heap  []timer[T]
	added uint64
}

type timer[T any] struct {
	at    time.Duration
	rank  int
	order uint64
	value T
}

func (t *timer[T]) before(other *timer[T]) bool {
	if t.at != other.at {
		return t.at < other.at
	}
	return t.rank < other.rank || t.rank == other.rank && t.order < other.order
}

// Next returns when the first value falls due. ok is false if the queue is empty.
func (q *Timers[T]) Next() (at time.Duration, ok bool) {
	if len(q.heap) == 0 {
		return 0, false
	}
	return q.heap[0].at, true
}

// DueBy reports whether a value falls due at or before the given time.
func (q *Timers[T]) DueBy(at time.Duration) bool { return len(q.heap) > 0 && q.heap[0].at <= at }

// Add queues a value that falls due at the given time. rank breaks ties, lowest first.
func (q *Timers[T]) Add(at time.Duration, rank int, value T) {
	q.added++
	t := timer[T]{at, rank, q.added, value}
	q.heap = append(q.heap, t)
	i := len(q.heap) - 1
	for i > 0 {
		parent := (i - 1) / 2
		if !t.before(&q.heap[parent]) {
			break
		}
		q.heap[i], i = q.heap[parent], parent
	}
	q.heap[i] = t
}

// Pop removes the first value, and returns it with its time. The queue must not be empty.
func (q *Timers[T]) Pop() (at time.Duration, value T) {
	heap, n := q.heap, len(q.heap)-1
	first, last, i := heap[0], heap[n], 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && heap[child+1].before(&heap[child]) {
			child++
		}
		if !heap[child].before(&last) {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i] = last
	heap[n] = timer[T]{}
	q.heap = heap[:n]
	return first.at, first.value
}
