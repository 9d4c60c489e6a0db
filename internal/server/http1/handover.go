package http1

import (
	"errors"
	"net"
	"sync"
	"time"
)

// backDoor is the listener of the http.Server.
type backDoor struct {
	net.Listener
	arrivals chan arrival
	closed   chan struct{}
	close    func()
}

type arrival struct {
	conn net.Conn
	err  error
}

func newBackDoor(listener net.Listener) *backDoor {
	closed := make(chan struct{})
	return &backDoor{listener, make(chan arrival), closed, sync.OnceFunc(func() { close(closed) })}
}

// pass reports whether the http.Server took it.
func (d *backDoor) pass(conn net.Conn, err error) bool {
	select {
	case d.arrivals <- arrival{conn, err}:
		return true
	case <-d.closed:
		return false
	}
}

func (d *backDoor) Accept() (net.Conn, error) {
	select {
	case a := <-d.arrivals:
		return a.conn, a.err
	case <-d.closed:
		return nil, net.ErrClosed
	}
}

func (d *backDoor) Close() error {
	d.close()
	return d.Listener.Close()
}

// handedConn is a connection with what has been read of it put back.
type handedConn struct {
	net.Conn
	unread []byte
	// headDue, unless it is zero, takes the place of the first deadline, which would start the wait anew.
	headDue time.Time
}

func (c *handedConn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *handedConn) SetReadDeadline(t time.Time) error {
	if !c.headDue.IsZero() {
		t, c.headDue = c.headDue, time.Time{}
	}
	return c.Conn.SetReadDeadline(t)
}

// CloseWrite is that of a TCP connection.
func (c *handedConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

// NetConn returns the connection within, as that of TLS does.
func (c *handedConn) NetConn() net.Conn { return c.Conn }
