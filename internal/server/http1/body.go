package http1

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
)

// body is that of a server's response. At its end the link goes back to the pool.
type body struct {
	link   *link
	closes bool

	// decoded is the body as net/http reads it. If it is nil, so many bytes are left.
	decoded io.Reader
	left    int64
	// err is set once the link is no longer this body's.
	err error
}

// Arrived reports whether a Read would surely not wait.
func (b *body) Arrived() bool {
	return b.err != nil || b.decoded == nil && b.link.reader.Buffered() > 0
}

func (b *body) Read(p []byte) (n int, err error) {
	switch {
	case b.err != nil:
		return 0, b.err
	case b.decoded != nil:
		n, err = b.decoded.Read(p)
	default:
		n, err = b.link.reader.Read(p[:min(int64(len(p)), b.left)])
		if b.left -= int64(n); b.left == 0 {
			err = io.EOF
		} else if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
	}
	if errors.Is(err, io.EOF) {
		b.release()
	} else if err != nil {
		b.fail(err)
	}
	return n, b.err
}

func (b *body) Close() error {
	if b.err == nil {
		b.fail(http.ErrBodyReadAfterClose)
	}
	return nil
}

// release is for a response that is whole. Bytes past its end would pass for the next.
func (b *body) release() {
	if b.err = io.EOF; b.link.letGo() && !b.closes && b.link.reader.Buffered() == 0 {
		b.link.transport.pool.give(b.link)
	} else {
		b.link.close()
	}
}

func (b *body) fail(err error) {
	b.err = cmp.Or(context.Cause(b.link.ctx), err)
	b.link.letGo()
	b.link.close()
}
