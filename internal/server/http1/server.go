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
// ErrorLog, ReadHeaderTimeout and IdleTimeout. At any other request it hands the connection over,
// with a requestFilter, and it takes it back at the next simple one that is not pipelined.
type Server struct {
	std *http.Server

	closing atomic.Bool
	mu      sync.Mutex
	conns   map[*conn]bool
}

// NewServer returns a Server in front of std, whose ConnState it wraps. Call its Shutdown and Close in place of std's.
func NewServer(std *http.Server) *Server {
	next := std.ConnState
	std.ConnState = func(conn net.Conn, state http.ConnState) {
		if handoff, ok := conn.(interface{ noteState(http.ConnState) }); ok {
			handoff.noteState(state)
		}
		if next != nil {
			next(conn, state)
		}
	}
	return &Server{std: std, conns: map[*conn]bool{}}
}

// Intercept starts to serve the simple requests of listener. Pass the listener that
// it returns to the http.Server's Serve.
func (s *Server) Intercept(listener net.Listener) net.Listener {
	return s.listen(listener, (*conn).serve)
}

// Filter is Intercept without the fast path. It hands every connection over at once.
func (s *Server) Filter(listener net.Listener) net.Listener {
	return s.listen(listener, (*conn).filter)
}

// serveFunc does the Server's own part with a connection. It returns what to hand over, or nil.
type serveFunc func(*conn) net.Conn

func (s *Server) listen(listener net.Listener, serve serveFunc) net.Listener {
	handoff := &handoffListener{Listener: listener, conns: make(chan net.Conn)}
	handoff.stopped, handoff.stop = context.WithCancelCause(context.Background())
	go s.accept(handoff, serve)
	return handoff
}

// accept backs off by itself when file descriptors run out. If the http.Server did,
// it would take no handoffs meanwhile, and would not learn when the shortage is over.
func (s *Server) accept(handoff *handoffListener, serve serveFunc) {
	const minPause, maxPause = 5 * time.Millisecond, time.Second
	for pause := minPause; ; {
		socket, err := handoff.Listener.Accept()
		if err == nil {
			s.start(newConn(s, socket, handoff), serve)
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

func (s *Server) start(c *conn, serve serveFunc) {
	s.mu.Lock()
	s.conns[c] = true
	s.mu.Unlock()
	go func() {
		if rest := serve(c); rest != nil {
			select {
			case c.handoff.conns <- rest:
			case <-c.handoff.stopped.Done():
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
			_ = c.accepted.Close()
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
		netconn.Reset(c.accepted)
	}
	return err
}
