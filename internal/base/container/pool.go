// Package container has the small data structures that several layers share.
package container

// Pool is a free list: a sync.Pool for one goroutine. The zero value is ready for use.
type Pool[T any] []*T

// Get returns a value just as it was given to Put, or a new zero value if the pool is empty.
func (p *Pool[T]) Get() *T {
	last := len(*p) - 1
	if last < 0 {
		return new(T)
	}
	value := (*p)[last]
	(*p)[last], *p = nil, (*p)[:last]
	return value
}

// Put adds a value to the pool. Nothing may refer to it afterwards.
func (p *Pool[T]) Put(value *T) { *p = append(*p, value) }
