package proxy

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"sync"
)

// body is a response's bytes as they arrive. While it is kept whole, any number
// of readers follow it, each at its own pace. Otherwise it has one reader, and
// holds only what that has yet to take.
type body struct {
	mu sync.Mutex
	// changed is closed and replaced at each change.
	changed chan struct{}
	// data starts at byte dropped of the body. taken is how far a reader has got.
	data           []byte
	dropped, taken int64
	// err is io.EOF once the body is whole.
	err error
}

func newBody() *body { return &body{changed: make(chan struct{})} }

func (b *body) change(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
	b.announce()
}

func (b *body) announce() {
	close(b.changed)
	b.changed = make(chan struct{})
}

// await returns with b locked, once ready says so or ctx has ended.
func (b *body) await(ctx context.Context, ready func() bool) error {
	for b.mu.Lock(); !ready(); b.mu.Lock() {
		changed := b.changed
		b.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			b.mu.Lock()
			return ctx.Err()
		}
	}
	return nil
}

// expect makes room for a body that is to be kept. A length of -1 is unknown.
func (b *body) expect(length int64) {
	data := make([]byte, 0, max(length, 0))
	b.change(func() { b.data = data })
}

func (b *body) add(p []byte) { b.change(func() { b.data = append(b.data, p...) }) }

// end takes nil for a whole body.
func (b *body) end(err error) { b.change(func() { b.err = cmp.Or(err, io.EOF) }) }

// whole returns a kept body, with no spare room behind it that the store would not count.
func (b *body) whole() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	if cap(b.data) > len(b.data) {
		b.data = bytes.Clone(b.data)
	}
	return b.data
}

// drain waits until the one reader has taken all there is, and drops that.
func (b *body) drain(ctx context.Context) error {
	const worthReusing = 128 << 10
	err := b.await(ctx, func() bool { return b.taken == b.dropped+int64(len(b.data)) })
	defer b.mu.Unlock()
	if err != nil {
		return err
	}
	if b.dropped, b.data = b.taken, b.data[:0]; cap(b.data) > worthReusing {
		b.data = nil
	}
	return nil
}

func (b *body) reader(ctx context.Context) io.Reader { return &bodyReader{ctx: ctx, body: b} }

type bodyReader struct {
	ctx    context.Context
	body   *body
	offset int64
}

func (r *bodyReader) Read(p []byte) (int, error) {
	b := r.body
	err := b.await(r.ctx, func() bool { return r.offset < b.dropped+int64(len(b.data)) || b.err != nil })
	defer b.mu.Unlock()
	if err != nil {
		return 0, err
	}
	n := copy(p, b.data[r.offset-b.dropped:])
	if n == 0 {
		return 0, b.err
	}
	if r.offset += int64(n); r.offset > b.taken {
		b.taken = r.offset
		b.announce()
	}
	return n, nil
}
