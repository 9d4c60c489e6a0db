package proxy

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// end is one side of a tunnel. Some of what it sent may already be in reader.
type end struct {
	net.Conn
	reader io.Reader
}

func (p *Proxy) tunnel(w http.ResponseWriter, r *http.Request) {
	p.base.DebugRequest(p.base.Count(), r)
	line := accessLine{
		start: time.Now(), address: p.base.Trust.Address(r), result: "TCP_TUNNEL", status: http.StatusOK,
		method: r.Method, url: r.URL.Host, peer: p.upstream.peer(r.URL.Hostname(), true),
	}
	event := runlog.Event{Type: runlog.TypeUser, Client: p.base.Describe(r).Client, URL: r.URL.Host, Method: r.Method, Outcome: runlog.Fetched}
	var err error
	if line.bytes, err = p.join(w, r); err != nil {
		var reason string
		line.status, reason = explain(err)
		event.Outcome, event.Error = runlog.Failed, err.Error()
		relay.Refuse(w, line.status, reason)
	}
	event.Status, event.Bytes = line.status, line.bytes
	p.accessLog.write(line)
	p.base.RecordSince(line.start, event)
	event.Type = runlog.TypeUpstreamFetch
	p.base.RecordSince(line.start, event)
}

// join runs a tunnel to its end, and returns the bytes that the client got.
func (p *Proxy) join(w http.ResponseWriter, r *http.Request) (int64, error) {
	far, err := p.upstream.connect(r, p.base.Trust.Address(r))
	if err != nil {
		return 0, err
	}
	defer far.Close()
	conn, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	// The server's own reader would end the request's context at a half-close.
	early, _ := buffered.Peek(buffered.Reader.Buffered())
	near := end{conn, io.MultiReader(bytes.NewReader(early), conn)}
	defer context.AfterFunc(p.gate.Closing(), func() { _, _ = near.Close(), far.Close() })()

	_, _ = io.WriteString(near, "HTTP/1.1 200 Connection established\r\n\r\n") // if it fails, so does the copy
	t := &tunnel{near: near, far: far, timeout: p.settings.Timeout}
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() { t.pour(far, near) })
	return t.pour(near, far), nil
}

type tunnel struct {
	near, far end
	// timeout is how long it may be silent once it is halfClosed.
	timeout    time.Duration
	halfClosed atomic.Bool
}

func (t *tunnel) pour(to, from end) int64 {
	n, err := io.Copy(writerFunc(func(p []byte) (int, error) {
		t.renew()
		return to.Write(p)
	}), from.reader)
	if half, ok := to.Conn.(interface{ CloseWrite() error }); ok && err == nil {
		_ = half.CloseWrite()
		t.halfClosed.Store(true)
		t.renew()
	} else {
		_, _ = to.Close(), from.Close()
	}
	return n
}

func (t *tunnel) renew() {
	if t.halfClosed.Load() {
		deadline := time.Now().Add(t.timeout)
		_, _ = t.near.SetDeadline(deadline), t.far.SetDeadline(deadline)
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// connect opens the far side of a tunnel: by itself, or through the server behind.
func (u *upstream) connect(r *http.Request, clientAddress string) (end, error) {
	if u.server == nil {
		conn, err := u.way(u.confines(r)).dialer.DialContext(r.Context(), "tcp", r.URL.Host)
		return end{conn, conn}, err
	}
	conn, err := netconn.Dial(r.Context(), u.server, u.settings.Timeout)
	if err != nil {
		return end{}, err
	}
	defer context.AfterFunc(r.Context(), func() { _ = conn.Close() })()
	header := u.stamp(http.Header{"Via": r.Header["Via"], "User-Agent": {r.UserAgent()}, identity.ForwardedFor: {clientAddress}})
	reader, err := u.askForTunnel(conn, &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: r.URL.Host}, Host: r.URL.Host, Header: header})
	if err != nil {
		_ = conn.Close()
	}
	return end{conn, reader}, err
}

func (u *upstream) askForTunnel(conn net.Conn, request *http.Request) (io.Reader, error) {
	_ = conn.SetDeadline(time.Now().Add(u.settings.Timeout)) // if it fails, so does Write
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	head := bufio.NewReader(io.LimitReader(conn, maxResponseHead))
	response, err := http.ReadResponse(head, request)
	switch {
	case err != nil:
		return nil, err
	case response.StatusCode >= http.StatusBadRequest:
		return nil, refusef(response.StatusCode, "upstream refused the tunnel: %s", response.Status)
	case response.StatusCode/100 != 2:
		return nil, fmt.Errorf("it sent the status %d", response.StatusCode)
	}
	early, _ := head.Peek(head.Buffered())
	return io.MultiReader(bytes.NewReader(early), conn), conn.SetDeadline(time.Time{})
}
