package proxy

import (
	"context"
	"net"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/server/relay"
)

const (
	maxResponseHead = 256 << 10
	maxIdle         = 1024
)

// way is a dialer and its pool of connections.
type way struct {
	dialer    *net.Dialer
	transport *http.Transport
}

func newWay(dialer *net.Dialer) way {
	t := relay.NewTransport(dialer)
	t.ResponseHeaderTimeout, t.MaxResponseHeaderBytes, t.MaxIdleConns = dialer.Timeout, maxResponseHead, maxIdle
	t.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dialer.DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return watchedConn{conn, dialer.Timeout}, nil
	}
	return way{dialer, t}
}

// watchedConn fails a write that takes too long. The transport's own timeout
// starts only once a request has been written.
type watchedConn struct {
	net.Conn
	timeout time.Duration
}

func (c watchedConn) Write(p []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(c.timeout)) // if it fails, so does Write
	return c.Conn.Write(p)
}
