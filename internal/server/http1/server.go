package http1

import (
	"cmp"
	"context"
	"errors"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
)

// Server serves simple requests in front of an http.Server, and obeys its Handler,
// ErrorLog, ReadHeaderTimeout and IdleTimeout. At a connection's first
// other request, it hands the connection over for good.
type Server struct {
	std *http.Server

	closing atomic.Bool
	mu      sync.Mutex
	conns   map[*conn]bool
}

// NewServer returns a Server in front of std. Call its Shutdown and Close in place of std's.
func NewServer(std *http.Server) *Server { return &Server{std: std, conns: map[*conn]bool{}} }

// Intercept starts to serve the simple requests of listener. Pass the listener that
// it returns to the http.Server's Serve.
func (s *Server) Intercept(listener net.Listener) net.Listener {
	handoff := &handoffListener{Listener: listener, conns: make(chan net.Conn)}
	handoff.stopped, handoff.stop = context.WithCancelCause(context.Background())
	go s.accept(handoff)
	return handoff
}

// accept backs off by itself when file descriptors run out. If the http.Server did,
// it would take no handoffs meanwhile, and would not learn when the shortage is over.
func (s *Server) accept(handoff *handoffListener) {
	const minPause, maxPause = 5 * time.Millisecond, time.Second
	for pause := minPause; ; {
		socket, err := handoff.Listener.Accept()
		if err == nil {
			s.start(socket, handoff)
			pause = minPause
			continue
		}
		if errno, ok := errors.AsType[syscall.Errno](err); !ok || !errno.Temporary() {
			handoff.stop(err)
			return
		}
		s.logf("cannot take a connection: %v", netconn.WithAdvice(err))
		select {
		case <-time.After(pause):
			pause = min(2*pause, maxPause)
		case <-handoff.stopped.Done():
			return
		}
	}
}

func (s *Server) logf(format string, args ...any) {
	cmp.Or(s.std.ErrorLog, log.Default()).Printf(format, args...)
}

func (s *Server) start(socket net.Conn, handoff *handoffListener) {
	c := newConn(s, socket)
	s.mu.Lock()
	s.conns[c] = true
	s.mu.Unlock()
	go func() {
		if rest := c.serve(); rest != nil {
			select {
			case handoff.conns <- rest:
			case <-handoff.stopped.Done():
				_ = rest.Close()
			}
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, c)
	}()
}

// Shutdown is http.Server.Shutdown, for the connections of both servers.
func (s *Server) Shutdown(ctx context.Context) error {
	s.closing.Store(true)
	s.closeIdle()
	err := s.std.Shutdown(ctx)
	for err == nil && s.closeIdle() > 0 {
		err = clock.Sleep(ctx, 5*time.Millisecond)
	}
	return err
}

// closeIdle closes the idle connections, and counts those whose goroutines have not ended.
func (s *Server) closeIdle() (left int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		if c.claimed.CompareAndSwap(false, true) {
			_ = c.socket.Close()
		}
	}
	return len(s.conns)
}

// Close is http.Server.Close, for the connections of both servers. It resets its own,
// so that no truncated body looks whole.
func (s *Server) Close() error {
	s.closing.Store(true)
	err := s.std.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		netconn.Reset(c.socket)
	}
	return err
}

// handoffListener is the listener that the http.Server gets. Its Accept returns the
// connections that the fast path hands over.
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

// handoffConn is a connection that replays the bytes which the fast path has already read.
type handoffConn struct {
	net.Conn
	unread []byte
	// headerDeadline, unless it is zero, replaces the first read deadline, which would restart the timeout.
	headerDeadline time.Time
}

func (c *handoffConn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *handoffConn) SetReadDeadline(t time.Time) error {
	if !c.headerDeadline.IsZero() {
		t, c.headerDeadline = c.headerDeadline, time.Time{}
	}
	return c.Conn.SetReadDeadline(t)
}

// CloseWrite half-closes the connection, if it is TCP.
func (c *handoffConn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

// NetConn returns the underlying connection, as tls.Conn.NetConn does.
func (c *handoffConn) NetConn() net.Conn { return c.Conn }
