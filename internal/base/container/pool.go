// Package container has the small generic containers that several layers share.
package container

// Pool is a sync.Pool for one goroutine. The zero value is ready for use.
type Pool[T any] []*T

// Get returns something as it was given back, or else a zero one.
func (l *Pool[T]) Get() *T {
	last := len(*l) - 1
	if last < 0 {
		return new(T)
	}
	taken := (*l)[last]
	(*l)[last], *l = nil, (*l)[:last]
	return taken
}

// Put takes what nothing refers to any more.
func (l *Pool[T]) Put(used *T) { *l = append(*l, used) }

// Dequeue removes the first of a queue. Once that is empty, its last place is used again.
func Dequeue[T any](queue *[]T) (first T) {
	q := *queue
	if first, q[0] = q[0], first; len(q) == 1 {
		*queue = q[:0]
	} else {
		*queue = q[1:]
	}
	return first
}
