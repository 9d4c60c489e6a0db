// Package spill has lists that move to a temporary file when they grow long, so that memory need not follow
// the length of a log.
package spill

import (
	"iter"
	"slices"
	"sync/atomic"
	"unsafe"
)

const (
	defaultLimit = 8 << 20
	// blockBytes is how much of a file is read or written at a time.
	blockBytes = 256 << 10
)

// List is a sequence of values that hold no pointers. The zero value is an empty list. While nothing changes
// it, any number of goroutines may read it. It must not be copied once it is in use.
type List[T any] struct {
	// Limit is how many bytes it may have before it moves to a file. 0 means 8 MiB.
	Limit int

	// file has the first stored values, and tail the rest.
	file   *file
	stored int
	tail   []T
	// full is true once a file could not take more, so that the rest stays in memory.
	full bool
}

var forcedLimit atomic.Int64

// ForceLimit gives every list this Limit until restore is called, so that a test of a small log uses files.
func ForceLimit(bytes int) (restore func()) {
	before := forcedLimit.Swap(int64(bytes))
	return func() { forcedLimit.Store(before) }
}

func sizeOf[T any]() int {
	var value T
	return int(unsafe.Sizeof(value))
}

// capacity returns how many values fit within the limit.
func (l *List[T]) capacity() int {
	limit := int(forcedLimit.Load())
	if limit == 0 {
		limit = l.Limit
	}
	if limit == 0 {
		limit = defaultLimit
	}
	return max(limit/sizeOf[T](), 1)
}

func (l *List[T]) blockLen() int { return min(max(blockBytes/sizeOf[T](), 1), l.capacity()) }

// Len counts the values.
func (l *List[T]) Len() int { return l.stored + len(l.tail) }

// Grow makes room for n more values, as far as the limit allows. If they will not fit, it moves to a file at once.
func (l *List[T]) Grow(n int) {
	switch {
	case l.file != nil || l.full:
	case len(l.tail)+n <= l.capacity():
		l.tail = slices.Grow(l.tail, n)
	default:
		l.flush()
	}
}

// Append adds a value at the end.
func (l *List[T]) Append(value T) {
	if len(l.tail) == cap(l.tail) {
		l.makeRoom()
	}
	l.tail = append(l.tail, value)
}

// AppendAll adds values at the end.
func (l *List[T]) AppendAll(values []T) {
	for len(values) > 0 {
		if len(l.tail) == cap(l.tail) {
			l.makeRoom()
		}
		n := min(len(values), cap(l.tail)-len(l.tail))
		l.tail, values = append(l.tail, values[:n]...), values[n:]
	}
}

func (l *List[T]) makeRoom() {
	const smallest = 64
	if !l.full && (l.file != nil || len(l.tail) >= l.capacity()) {
		l.flush()
	}
	if n := len(l.tail); n == cap(l.tail) {
		room := max(2*n, smallest)
		if !l.full {
			room = min(room, l.capacity())
		}
		l.tail = append(make([]T, 0, room), l.tail...)
	}
}

// flush moves the tail to the file. If that fails, the list goes on in memory.
func (l *List[T]) flush() {
	var err error
	if l.file == nil {
		l.file, err = createFile[T]()
	}
	if err == nil {
		_, err = l.file.WriteAt(bytesOf(l.tail), int64(l.stored)*int64(sizeOf[T]()))
	}
	if err != nil {
		l.full = true
		reportFailure(err)
		return
	}
	l.stored, l.tail = l.stored+len(l.tail), l.tail[:0]
	if cap(l.tail) != l.blockLen() {
		l.tail = make([]T, 0, l.blockLen())
	}
}

// Read returns the values from one index up to another. They are the list's own if it has them in memory, and
// are otherwise read into *buffer, which grows as needed.
func (l *List[T]) Read(from, to int, buffer *[]T) []T {
	if from >= l.stored {
		return l.tail[from-l.stored : to-l.stored : to-l.stored]
	}
	*buffer = slices.Grow((*buffer)[:0], to-from)[:to-from]
	values, inFile := *buffer, min(to, l.stored)-from
	l.file.read(bytesOf(values[:inFile]), int64(from)*int64(sizeOf[T]()))
	copy(values[inFile:], l.tail[:len(values)-inFile])
	return values
}

// Write replaces values from an index on.
func (l *List[T]) Write(from int, values []T) {
	inFile := min(max(l.stored-from, 0), len(values))
	if inFile > 0 {
		l.file.rewrite(bytesOf(values[:inFile]), int64(from)*int64(sizeOf[T]()))
	}
	if inFile < len(values) {
		copy(l.tail[from+inFile-l.stored:], values[inFile:]) // which costs nothing if they are the tail itself
	}
}

// At returns the value with an index. That may take a call to the system, so it does not suit a pass.
func (l *List[T]) At(i int) T {
	if i >= l.stored {
		return l.tail[i-l.stored]
	}
	return l.Read(i, i+1, new([]T))[0]
}

// Blocks yields the values from one index up to another, some at a time. A block is valid until the next.
func (l *List[T]) Blocks(from, to int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		var buffer []T
		for at, step := from, l.blockLen(); at < to; at += step {
			if !yield(l.Read(at, min(at+step, to), &buffer)) {
				return
			}
		}
	}
}

// All yields each value. A pointer is valid until the next, and its value must not be changed.
func (l *List[T]) All(yield func(*T) bool) {
	for block := range l.Blocks(0, l.Len()) {
		for i := range block {
			if !yield(&block[i]) {
				return
			}
		}
	}
}

// Update lets change alter each value from one index up to another, in order.
func (l *List[T]) Update(from, to int, change func(*T)) {
	for block := range l.Blocks(from, to) {
		for i := range block {
			change(&block[i])
		}
		l.Write(from, block)
		from += len(block)
	}
}

// Close empties the list, and frees its file without waiting for the garbage collector to do so.
func (l *List[T]) Close() {
	l.file.close()
	*l = List[T]{Limit: l.Limit}
}

// Cursor reads a part of a list in order, at its caller's pace.
type Cursor[T any] struct {
	list *List[T]
	// block has the values up to the index next that are yet to be taken.
	block, buffer []T
	next, end     int
}

// Cursor returns a Cursor over the values from one index up to another.
func (l *List[T]) Cursor(from, to int) Cursor[T] { return Cursor[T]{list: l, next: from, end: to} }

// Peek returns the next value, or nil at the end. It is valid until the first Peek after a Skip.
func (c *Cursor[T]) Peek() *T {
	if len(c.block) == 0 {
		return c.refill()
	}
	return &c.block[0]
}

func (c *Cursor[T]) refill() *T {
	if c.next == c.end {
		return nil
	}
	from := c.next
	c.next = min(from+c.list.blockLen(), c.end)
	c.block = c.list.Read(from, c.next, &c.buffer)
	return &c.block[0]
}

// Skip moves past the value that Peek has just returned.
func (c *Cursor[T]) Skip() { c.block = c.block[1:] }
