package http1

import (
	"context"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// handoffListener is the listener that the http.Server gets. Its Accept returns the
// connections that the Server hands over.
type handoffListener struct {
	net.Listener
	conns chan net.Conn
	// stopped ends with the error for Accept as its cause.
	stopped context.Context
	stop    context.CancelCauseFunc
}

func (l *handoffListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.stopped.Done():
		return nil, context.Cause(l.stopped)
	}
}

func (l *handoffListener) Close() error {
	l.stop(net.ErrClosed)
	return l.Listener.Close()
}

// handoffConn is a connection in HTTP/1 as the http.Server gets it. It begins with the bytes which the fast
// path has already read, and filters all requests.
type handoffConn struct {
	net.Conn
	from   *conn
	filter requestFilter
	// unread has been through the filter.
	unread   []byte
	hijacked atomic.Bool
	// headerDeadline, unless it is zero, replaces the first read deadline, which would restart the timeout.
	headerDeadline time.Time

	// mayReturn is true if the fast path is on. answered counts the requests that the http.Server is done with.
	mayReturn bool
	answered  atomic.Int64
	// end is run once, either to close the connection or to return it to the fast path.
	end sync.Once
}

// handOver returns c as the http.Server is to get it.
func (c *conn) handOver(headerDeadline time.Time, mayReturn bool) net.Conn {
	handoff := &handoffConn{Conn: c.socket, from: c, headerDeadline: headerDeadline, mayReturn: mayReturn}
	if c.tls != nil {
		return secureHandoffConn{handoff}
	}
	return handoff
}

func (c *handoffConn) Read(p []byte) (int, error) {
	if c.mayReturn && c.isBetweenRequests() {
		simple, err := c.from.awaitSimpleRequest()
		if simple {
			c.end.Do(c.from.resume)
			err = io.EOF // at which the http.Server does nothing but call Close
		}
		if err != nil {
			return 0, err
		}
	}
	for len(c.unread) == 0 {
		n, err := c.from.reader.Read(p)
		if c.hijacked.Load() || c.filter.skips(n) {
			return n, err
		}
		c.unread = c.filter.edit(p[:n]) // an error that came with the bytes comes again
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// isBetweenRequests reports whether the http.Server has answered a request, and has had no byte of a further one.
func (c *handoffConn) isBetweenRequests() bool {
	f := &c.filter
	allAnswered := f.requests > 0 && f.requests == c.answered.Load()
	return allAnswered && f.part == beforeRequest && f.skip == 0 && len(c.unread) == 0
}

// Close leaves the connection open if the fast path has it again.
func (c *handoffConn) Close() (err error) {
	c.end.Do(func() { err = c.Conn.Close() })
	return err
}

func (c *handoffConn) SetReadDeadline(t time.Time) error {
	if !c.headerDeadline.IsZero() {
		t, c.headerDeadline = c.headerDeadline, time.Time{}
	}
	return c.Conn.SetReadDeadline(t)
}

// CloseWrite half-closes the connection, if it is TCP or TLS.
func (c *handoffConn) CloseWrite() error { return closeWrite(c.Conn) }

// NetConn returns the underlying connection, as tls.Conn.NetConn does.
func (c *handoffConn) NetConn() net.Conn { return c.Conn }

// noteState is called as an http.Server's ConnState is.
func (c *handoffConn) noteState(state http.ConnState) {
	switch state {
	case http.StateHijacked:
		c.hijacked.Store(true)
	case http.StateIdle:
		c.answered.Add(1)
	}
}
