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

// Server stands in front of an http.Server, and obeys its Handler, ConnState,
// ErrorLog, ReadHeaderTimeout and IdleTimeout. At the first request that is not
// a plain one, it hands the connection over for good.
type Server struct {
	std *http.Server

	closing atomic.Bool
	mu      sync.Mutex
	conns   map[*conn]bool
}

// NewServer takes over the Shutdown and Close of std.
func NewServer(std *http.Server) *Server { return &Server{std: std, conns: map[*conn]bool{}} }

// Intercept serves the plain requests of a listener, and returns the one for the http.Server.
func (s *Server) Intercept(listener net.Listener) net.Listener {
	back := newBackDoor(listener)
	go s.accept(back)
	return back
}

// accept waits out a lack of descriptors by itself. The http.Server would take no
// connection from us meanwhile, and would not learn when the lack is over.
func (s *Server) accept(back *backDoor) {
	const leastPause, mostPause = 5 * time.Millisecond, time.Second
	for pause := leastPause; ; {
		socket, err := back.Listener.Accept()
		if err == nil {
			s.start(socket, back)
			pause = leastPause
			continue
		}
		if errno, ok := errors.AsType[syscall.Errno](err); !ok || !errno.Temporary() {
			back.pass(nil, err)
			return
		}
		s.logf("cannot take a connection: %v", netconn.WithAdvice(err))
		select {
		case <-time.After(pause):
			pause = min(2*pause, mostPause)
		case <-back.closed:
			return
		}
	}
}

func (s *Server) logf(format string, args ...any) {
	cmp.Or(s.std.ErrorLog, log.Default()).Printf(format, args...)
}

func (s *Server) start(socket net.Conn, back *backDoor) {
	c := newConn(s, socket)
	s.mu.Lock()
	s.conns[c] = true
	s.mu.Unlock()
	go func() {
		if rest := c.serve(); rest != nil && !back.pass(rest, nil) {
			_ = rest.Close()
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, c)
	}()
}

// Shutdown is http.Server.Shutdown.
func (s *Server) Shutdown(ctx context.Context) error {
	s.closing.Store(true)
	s.closeIdle()
	err := s.std.Shutdown(ctx)
	for err == nil && s.closeIdle() > 0 {
		err = clock.Sleep(ctx, 5*time.Millisecond)
	}
	return err
}

// closeIdle counts the connections that are left.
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

// Close is http.Server.Close.
func (s *Server) Close() error {
	s.closing.Store(true)
	err := s.std.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.conns {
		_ = c.socket.Close()
	}
	return err
}
