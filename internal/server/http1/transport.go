package http1

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/net/http/httpguts"
)

// Transport sends simple requests to one server on the caller's goroutine, and leaves
// others to an http.Transport. It obeys that one's timeouts, limits and DialContext,
// which must return TCP connections. It adds neither Accept-Encoding nor User-Agent.
type Transport struct {
	std    *StdTransport
	dial   dialFunc
	server *url.URL
	pool   idlePool
}

type dialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// NewTransport returns a Transport for server in front of std, which it changes as NewStdTransport does.
func NewTransport(std *http.Transport, server *url.URL) *Transport {
	t, dial := &Transport{server: server, pool: idlePool{limits: std}}, std.DialContext
	t.dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) { // the other pool may hold some
			t.CloseIdleConnections()
			return dial(ctx, network, address)
		}
		return conn, err
	}
	std.DialContext = t.dial
	t.std = NewStdTransport(std)
	return t
}

// CloseIdleConnections empties the idle pools of both transports.
func (t *Transport) CloseIdleConnections() {
	t.pool.closeWhere(func(*upstreamConn) bool { return true })
	t.std.CloseIdleConnections()
}

// maxRequestBytes fit in an idle socket's buffer, so writing a request needs no deadline.
const maxRequestBytes = 4 << 10

// RoundTrip implements http.RoundTripper. One goroutine must read and close the
// body; only Interrupt, or the end of the request's context, interrupts that.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	request, simple := appendRequest(buffer[:0], r)
	fast := canProbe && simple && len(request) <= maxRequestBytes && r.URL.Host == t.server.Host
	if !fast || r.Context().Err() != nil {
		return t.std.RoundTrip(r)
	}
	for c := t.pool.get(); c != nil; c = t.pool.get() {
		response, err := c.roundTrip(r, request)
		if errors.Is(err, errNotIdle) {
			continue
		}
		timeout, ok := errors.AsType[net.Error](err)
		if err == nil || !isSafe(r.Method) || c.received > 0 || r.Context().Err() != nil || ok && timeout.Timeout() {
			return response, err
		}
		break // The server may have closed it just as the request came. Retry once, on a new connection.
	}
	address := net.JoinHostPort(r.URL.Hostname(), cmp.Or(r.URL.Port(), "80"))
	socket, err := t.dial(r.Context(), "tcp", address)
	if err != nil {
		return nil, err
	}
	c, err := newUpstreamConn(t, socket)
	if err != nil {
		return nil, err
	}
	return c.roundTrip(r, request)
}

// appendRequest encodes r as net/http would, if it is a simple request.
func appendRequest(buf []byte, r *http.Request) (_ []byte, simple bool) {
	target, host := r.URL.RequestURI(), cmp.Or(r.Host, r.URL.Host)
	body, simple := bodyToSend(r)
	if !simple || r.URL.Scheme != "http" || !isVisible(target) || !isSimpleHost(host) ||
		r.Close || has(r.Header, "Connection", "Expect", "Upgrade") {
		return nil, false
	}
	invalid := func(value string) bool { return !httpguts.ValidHeaderFieldValue(value) }
	for name, values := range r.Header {
		if !httpguts.ValidHeaderFieldName(name) || slices.ContainsFunc(values, invalid) {
			return nil, false
		}
	}
	buf = append(append(append(append(buf, r.Method...), ' '), target...), " HTTP/1.1"+crlf...)
	buf = appendField(buf, "Host", host)
	if agent := r.Header["User-Agent"]; len(agent) > 0 && agent[0] != "" {
		buf = appendField(buf, "User-Agent", agent[0])
	}
	if body != nil || !isSafe(r.Method) && r.Method != http.MethodDelete {
		buf = appendField(buf, "Content-Length", strconv.Itoa(len(body)))
	}
	buf = appendFields(buf, r.Header, func(name string) bool {
		return isFraming(name) || name == "Host" || name == "User-Agent" || name == "Trailer"
	})
	return append(append(buf, crlf...), body...), true
}

// isSimpleHost is false for the hosts that net/http rewrites: those with a zone, or not in ASCII.
func isSimpleHost(host string) bool {
	return host != "" && httpguts.ValidHostHeader(host) && !strings.Contains(host, "%")
}

// idlePool holds the upstream connections that wait for a request.
type idlePool struct {
	limits *http.Transport

	mu sync.Mutex
	// idle has the most recently used last.
	idle []*upstreamConn
	// sweeper is nil unless a sweep is due.
	sweeper *time.Timer
}

func (p *idlePool) get() (c *upstreamConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		c = p.idle[last]
		p.idle = slices.Delete(p.idle, last, last+1)
	}
	return c
}

func (p *idlePool) put(c *upstreamConn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) >= cmp.Or(p.limits.MaxIdleConnsPerHost, http.DefaultMaxIdleConnsPerHost) {
		c.close()
		return
	}
	c.reused, c.sweeps = true, 0
	p.idle = append(p.idle, c)
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(sweepInterval, p.sweep)
	}
}

// sweepInterval bounds how long a connection that its server has closed holds a file descriptor.
const sweepInterval = time.Second

func (p *idlePool) sweep() {
	timeout := p.limits.IdleConnTimeout
	p.closeWhere(func(c *upstreamConn) bool {
		c.sweeps++
		return timeout > 0 && time.Duration(c.sweeps)*sweepInterval >= timeout || !c.isIdle()
	})
}

func (p *idlePool) closeWhere(expired func(*upstreamConn) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(c *upstreamConn) bool {
		if !expired(c) {
			return false
		}
		c.close()
		return true
	})
	switch {
	case p.sweeper == nil:
	case len(p.idle) > 0:
		p.sweeper.Reset(sweepInterval)
	default:
		p.sweeper.Stop()
		p.sweeper = nil
	}
}
