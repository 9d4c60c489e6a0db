package http1

import (
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/clock"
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

// Front serves the plain requests of a listener, and returns the one for the http.Server.
func (s *Server) Front(listener net.Listener) net.Listener {
	back := newBackDoor(listener)
	go func() {
		for {
			socket, err := listener.Accept()
			if err == nil {
				s.start(socket, back)
			} else if !back.pass(nil, err) { // the http.Server waits out a lack of descriptors, or gives up
				return
			}
		}
	}()
	return back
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
func (s *Server) closeIdle() (busy int) {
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
