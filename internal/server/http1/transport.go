package http1

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/net/http/httpguts"
)

// Transport makes plain requests to one server on the caller's goroutine, and leaves
// others to an http.Transport. It obeys that one's timeouts, limits and DialContext,
// which must give TCP connections. It neither asks for gzip nor names a User-Agent.
type Transport struct {
	std    *http.Transport
	server *url.URL
	pool   pool
}

// NewTransport takes over std.
func NewTransport(std *http.Transport, server *url.URL) *Transport {
	t, dial := &Transport{std: std, server: server, pool: pool{limits: std}}, std.DialContext
	std.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) { // the other pool may hold what this one lacks
			t.CloseIdleConnections()
			return dial(ctx, network, address)
		}
		return conn, err
	}
	return t
}

// CloseIdleConnections is that of an http.Transport.
func (t *Transport) CloseIdleConnections() {
	t.pool.closeAll()
	t.std.CloseIdleConnections()
}

// mostSentAtOnce fits into an idle socket, so writing it needs no deadline.
const mostSentAtOnce = 4 << 10

// RoundTrip implements http.RoundTripper. One goroutine must read and close the
// body; only the end of the request's context interrupts that.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	head, plain := appendRequest(buffer[:0], r)
	if !plain || len(head) > mostSentAtOnce || !canProbe || r.URL.Host != t.server.Host || r.Context().Err() != nil {
		return t.std.RoundTrip(r)
	}
	for l := t.pool.take(); l != nil; l = t.pool.take() {
		response, err := l.exchange(r, head)
		if errors.Is(err, errNotQuiet) {
			continue
		}
		// A server may close a kept connection just as a request comes. One more try is all that it gets.
		if timeout, ok := errors.AsType[net.Error](err); err == nil || l.received > 0 || r.Context().Err() != nil || ok && timeout.Timeout() {
			return response, err
		}
		break
	}
	socket, err := t.std.DialContext(r.Context(), "tcp", net.JoinHostPort(r.URL.Hostname(), cmp.Or(r.URL.Port(), "80")))
	if err != nil {
		return nil, err
	}
	l, err := newLink(t, socket)
	if err != nil {
		return nil, err
	}
	return l.exchange(r, head)
}

// appendRequest spells the head of a plain request as net/http would.
func appendRequest(head []byte, r *http.Request) (_ []byte, plain bool) {
	target, host := r.URL.RequestURI(), cmp.Or(r.Host, r.URL.Host)
	if r.Method != http.MethodGet && r.Method != http.MethodHead || r.Body != nil && r.Body != http.NoBody || r.URL.Scheme != "http" || r.Close ||
		!isVisible(target) || !isPlainHost(host) || has(r.Header, "Connection", "Expect", "Upgrade") {
		return nil, false
	}
	for name, values := range r.Header {
		if !httpguts.ValidHeaderFieldName(name) || slices.ContainsFunc(values, func(value string) bool { return !httpguts.ValidHeaderFieldValue(value) }) {
			return nil, false
		}
	}
	head = append(append(append(append(head, r.Method...), ' '), target...), " HTTP/1.1"+crlf...)
	head = appendField(head, "Host", host)
	if agent := r.Header["User-Agent"]; len(agent) > 0 && agent[0] != "" {
		head = appendField(head, "User-Agent", agent[0])
	}
	head = appendFields(head, r.Header, func(name string) bool {
		return isFraming(name) || name == "Host" || name == "User-Agent" || name == "Trailer"
	})
	return append(head, crlf...), true
}

// isPlainHost leaves out those that net/http spells anew: with a zone, or not in ASCII.
func isPlainHost(host string) bool {
	return host != "" && httpguts.ValidHostHeader(host) && !strings.Contains(host, "%")
}
