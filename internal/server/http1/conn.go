package http1

import (
	"bufio"
	"cmp"
	"context"
	"net"
	"net/http"
	"runtime/debug"
	"sync/atomic"
	"time"
)

// headRoom is what net/http allows a head beyond any MaxHeaderBytes.
const headRoom = 4 << 10

// conn is a client's connection, while all its requests are plain.
type conn struct {
	server *Server
	socket net.Conn
	reader *bufio.Reader
	fields fieldReader
	// claimed is set by a request that begins, or by the server to close an idle connection.
	claimed atomic.Bool

	ctx    context.Context
	remote string
	// cancel ends the context of the request under way.
	cancel   context.CancelFunc
	watch    watch
	response response
}

func newConn(s *Server, socket net.Conn) *conn {
	c := &conn{server: s, socket: socket, reader: bufio.NewReaderSize(socket, headRoom), remote: socket.RemoteAddr().String()}
	c.ctx = context.WithValue(context.WithValue(context.Background(), http.ServerContextKey, s.std), http.LocalAddrContextKey, socket.LocalAddr())
	c.watch.conn = c
	return c
}

func after(timeout time.Duration) time.Time {
	if timeout <= 0 {
		return time.Time{}
	}
	return time.Now().Add(timeout)
}

// serve returns the connection if it is for the http.Server.
func (c *conn) serve() (rest net.Conn) {
	std := c.server.std
	// Only the first head is timed from before it begins.
	for headDue := after(std.ReadHeaderTimeout); c.await(cmp.Or(headDue, after(std.IdleTimeout))); headDue = (time.Time{}) {
		var r http.Request
		data, _ := c.reader.Peek(c.reader.Buffered()) // which cannot fail, nor can discarding it
		length, plain := readRequest(data, &c.fields, &r)
		if !plain {
			_ = c.socket.SetDeadline(time.Time{}) // if it fails, so does the next read
			return &handedConn{c.socket, data, headDue}
		}
		_, _ = c.reader.Discard(length)
		if !c.answer(&r) {
			break
		}
		c.claimed.Store(false)
	}
	if !c.response.hijacked {
		_ = c.socket.Close()
	}
	return nil
}

// await reports whether a request has begun.
func (c *conn) await(due time.Time) bool {
	if c.server.closing.Load() {
		return false
	}
	_ = c.socket.SetReadDeadline(due) // if it fails, so does Peek
	_, err := c.reader.Peek(1)
	return err == nil && c.claimed.CompareAndSwap(false, true)
}

// answer reports whether the connection is fit for another request.
func (c *conn) answer(r *http.Request) (fit bool) {
	var ctx context.Context
	ctx, c.cancel = context.WithCancel(c.ctx)
	r.RemoteAddr = c.remote
	c.note(http.StateActive)
	defer c.note(http.StateIdle)
	c.response.begin(c, r.Method)
	c.watch.start()
	returned := c.handle(r.WithContext(ctx))
	c.cancel()
	c.watch.stop()
	return c.response.end(returned)
}

func (c *conn) handle(r *http.Request) (returned bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // net/http knows it by identity too
			c.server.logf("http: panic serving %s: %v\n%s", c.remote, cause, debug.Stack())
		}
	}()
	c.server.std.Handler.ServeHTTP(&c.response, r)
	return true
}

func (c *conn) note(state http.ConnState) {
	if note := c.server.std.ConnState; note != nil {
		note(c.socket, state)
	}
}
