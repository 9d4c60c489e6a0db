package http1

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// readBufferSize is what net/http allows beyond any MaxHeaderBytes, so headers that fit are never too long.
const readBufferSize = 4 << 10

// conn is a client's connection, for as long as its requests are simple.
type conn struct {
	server  *Server
	handoff *handoffListener
	// socket is accepted, or the TLS above it, whose state is then in tls. Other goroutines may close accepted.
	accepted, socket net.Conn
	tls              *tls.ConnectionState
	reader           *bufio.Reader
	parser           headerParser
	// claimed is set by a request that begins, or by the server to close an idle connection.
	claimed atomic.Bool

	ctx    context.Context
	remote string
	// cancel ends the context of the request under way.
	cancel   context.CancelFunc
	watcher  disconnectWatcher
	response response
}

func newConn(s *Server, socket net.Conn, handoff *handoffListener) *conn {
	c := &conn{server: s, handoff: handoff, accepted: socket, socket: socket, remote: socket.RemoteAddr().String()}
	c.reader = bufio.NewReaderSize(socket, readBufferSize)
	c.ctx = context.WithValue(context.Background(), http.ServerContextKey, s.std)
	c.ctx = context.WithValue(c.ctx, http.LocalAddrContextKey, socket.LocalAddr())
	c.watcher.conn = c
	return c
}

func deadlineAfter(timeout time.Duration) time.Time {
	if timeout <= 0 {
		return time.Time{}
	}
	return time.Now().Add(timeout)
}

// serve answers requests until the connection ends, and returns nil. At the first
// request that is not simple, it returns the connection to hand over.
func (c *conn) serve() (handoff net.Conn) {
	// Only the first request's headers are timed from before they begin.
	headerDeadline := deadlineAfter(c.server.std.ReadHeaderTimeout)
	for c.awaitRequest(cmp.Or(headerDeadline, deadlineAfter(c.server.std.IdleTimeout))) {
		var r http.Request
		data, _ := c.reader.Peek(c.reader.Buffered()) // which cannot fail, nor can discarding it
		length, simple := parseRequest(data, &c.parser, &r)
		if !simple {
			_ = c.socket.SetDeadline(time.Time{}) // if it fails, so does the next read
			return c.handOver(headerDeadline, true)
		}
		_, _ = c.reader.Discard(length)
		if !c.serveRequest(&r) {
			break
		}
		c.claimed.Store(false)
		headerDeadline = time.Time{}
	}
	if !c.response.hijacked {
		_ = c.socket.Close()
	}
	return nil
}

// filter is serve with the fast path off.
func (c *conn) filter() net.Conn {
	if !c.claimed.CompareAndSwap(false, true) { // the server has closed it
		return nil
	}
	return c.handOver(time.Time{}, false)
}

// awaitSimpleRequest waits for the first byte of a request, and reports whether that is simple. It consumes nothing.
func (c *conn) awaitSimpleRequest() (simple bool, err error) {
	if _, err := c.reader.Peek(1); err != nil {
		return false, err
	}
	data, _ := c.reader.Peek(c.reader.Buffered()) // which cannot fail
	_, simple = parseRequest(data, &c.parser, new(http.Request))
	return simple, nil
}

// resume serves a connection that was handed over. It takes a new conn, since the goroutine of c may not have ended.
func (c *conn) resume() {
	next := newConn(c.server, c.accepted, c.handoff)
	next.socket, next.tls, next.reader = c.socket, c.tls, c.reader
	c.server.start(next, (*conn).serve)
}

// awaitRequest waits for the first byte of a request, and reports whether it came.
func (c *conn) awaitRequest(deadline time.Time) bool {
	if c.server.closing.Load() {
		return false
	}
	_ = c.socket.SetReadDeadline(deadline) // if it fails, so does Peek
	_, err := c.reader.Peek(1)
	return err == nil && c.claimed.CompareAndSwap(false, true)
}

// serveRequest runs the handler, and reports whether the connection can take another request.
func (c *conn) serveRequest(r *http.Request) (reusable bool) {
	var ctx context.Context
	ctx, c.cancel = context.WithCancel(c.ctx)
	r.RemoteAddr, r.TLS = c.remote, c.tls
	c.response.begin(c, r.Method)
	c.watcher.start()
	returned := c.handle(r.WithContext(ctx))
	c.cancel()
	c.watcher.stop()
	return c.response.end(returned)
}

func (c *conn) handle(r *http.Request) (returned bool) {
	defer func() {
		cause := recover()
		if cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // net/http compares it by identity too
			c.server.logf("http: panic serving %s: %v\n%s", c.remote, cause, debug.Stack())
		}
	}()
	c.server.std.Handler.ServeHTTP(&c.response, r)
	return true
}

// watchDelay is how long a request runs before anything checks whether its client has left.
const watchDelay = 10 * time.Millisecond

// disconnectWatcher cancels a request when its client leaves. That takes a goroutine
// that reads the connection, which most requests are too short to need.
type disconnectWatcher struct {
	conn  *conn
	timer *time.Timer
	// armed is true from start to stop.
	armed   bool
	reading sync.WaitGroup

	mu      sync.Mutex
	stopped bool
}

func (w *disconnectWatcher) start() {
	w.armed, w.stopped = true, false
	w.reading.Add(1)
	if w.timer == nil {
		w.timer = time.AfterFunc(watchDelay, w.read)
	} else {
		w.timer.Reset(watchDelay)
	}
}

func (w *disconnectWatcher) read() {
	defer w.reading.Done()
	c := w.conn
	w.mu.Lock()
	stopped := w.stopped
	_ = c.socket.SetReadDeadline(time.Time{}) // if it fails, so does Peek
	w.mu.Unlock()
	if stopped {
		return
	}
	// A client that sends its next request has not left.
	_, err := c.reader.Peek(c.reader.Buffered() + 1)
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, bufio.ErrBufferFull) {
		c.cancel()
	}
}

// stop returns once the connection's reader is free.
func (w *disconnectWatcher) stop() {
	if !w.armed {
		return
	}
	w.armed = false
	if w.timer.Stop() {
		w.reading.Done()
		return
	}
	w.mu.Lock()
	w.stopped = true
	_ = w.conn.socket.SetReadDeadline(time.Unix(1, 0))
	w.mu.Unlock()
	w.reading.Wait()
}
