package relay

import (
	"bufio"
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// ErrTruncated is what the log says of a response whose connection was cut mid-body.
var ErrTruncated = errors.New("the body was cut short")

// Exchange is a client's request, and the writer of its response. It counts the body,
// keeps Go's server from changing the headers, and cuts off a client that stalls.
type Exchange struct {
	http.ResponseWriter
	Start time.Time
	// Sent counts the bytes of the body, and Page, unless it is nil, gets a copy of them.
	Sent int64
	Page *pagelinks.Capture
	// Unframed is true if the client cannot tell a whole body from a truncated one.
	Unframed bool

	base    *Base
	request *http.Request
	// number tells it from other exchanges in debug output.
	number int64
	// upload is nil unless a request with a body is being forwarded.
	upload *upload
}

// Begin counts a request, prints its headers at debug level, and returns its Exchange.
func (b *Base) Begin(w http.ResponseWriter, r *http.Request) Exchange {
	e := Exchange{
		ResponseWriter: w, Start: time.Now(), Unframed: !r.ProtoAtLeast(1, 1),
		base: b, request: r, number: b.served.Add(1),
	}
	if b.Diagnostics.IsLevelEnabled(logrus.DebugLevel) {
		e.debugHeaders("<--", r.Header, r.Method+" "+r.RequestURI+" "+r.Proto, "Host: "+r.Host)
	}
	return e
}

// Record logs an event that began with the exchange, and has just ended.
func (e *Exchange) Record(event runlog.Event) { e.base.RecordSince(e.Start, event) }

func (e *Exchange) controller() *http.ResponseController {
	return http.NewResponseController(e.ResponseWriter)
}

// WriteHeader sends the headers that are set, no more and no fewer.
func (e *Exchange) WriteHeader(status int) {
	if status < http.StatusOK && !e.request.ProtoAtLeast(1, 1) {
		return // HTTP/1.0 would take it for the response
	}
	h := e.Header()
	for _, name := range []string{"Content-Type", "Date"} {
		if _, sent := h[name]; !sent {
			h[name] = nil
		}
	}
	if e.request.ProtoMajor == 1 {
		e.adaptToHTTP1(status, h)
	}
	e.ResponseWriter.WriteHeader(status)
}

func (e *Exchange) adaptToHTTP1(status int, h http.Header) {
	// The server drops these from a 304, but knows them only in its own spelling.
	if status == http.StatusNotModified {
		//nolint:staticcheck // the names are not canonical on purpose
		h["content-type"], h["content-length"] = h["Content-Type"], h["Content-Length"]
	}
	// To keep the connection, the server would throw away the rest of the upload,
	// which the origin is still reading.
	if status >= http.StatusOK && e.upload != nil && !e.upload.whole.Load() {
		h.Set("Connection", "close")
	}
}

func (e *Exchange) Write(p []byte) (n int, err error) {
	e.withDeadline(func() { n, err = e.ResponseWriter.Write(p) })
	e.Sent += int64(n)
	_, _ = e.Page.Write(p[:n])
	return n, err
}

// FlushError is what an http.ResponseController flushes with.
func (e *Exchange) FlushError() (err error) {
	e.withDeadline(func() { err = e.controller().Flush() })
	return err
}

// withDeadline limits one write, and lifts the deadline again, since a stream may rightly be silent for longer.
func (e *Exchange) withDeadline(write func()) {
	deadline := time.Now().Add(e.base.Settings.Server.StallTimeout)
	_ = e.controller().SetWriteDeadline(deadline) // not every writer has one
	write()
	_ = e.controller().SetWriteDeadline(time.Time{})
}

// Hijack ties an upgraded connection to its request. The server forgets it, so
// nothing else would close it when the server stops.
func (e *Exchange) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := e.controller().Hijack()
	if err == nil {
		context.AfterFunc(e.request.Context(), func() { _ = conn.Close() })
	}
	return conn, buffered, err
}

// End finishes the response. If the body is not whole, it makes sure that the client can tell.
func (e *Exchange) End(whole bool) {
	if e.upload != nil {
		e.upload.release()
	}
	if !whole && e.Unframed {
		if conn, _, err := e.controller().Hijack(); err == nil {
			netconn.Reset(conn)
		}
	}
}

// ClientLeft reports whether the client has gone, or has been cut off. Ask before End,
// which may close the connection.
func (e *Exchange) ClientLeft() bool { return e.request.Context().Err() != nil || e.Stalled() }

// Stalled reports whether the client was cut off because its upload stalled.
func (e *Exchange) Stalled() bool { return e.upload != nil && e.upload.stalled.Load() }

// secretHeaders are never printed, since debug output gets pasted into reports.
var secretHeaders = []string{"Authorization", "Cookie", "Proxy-Authorization", "Set-Cookie"}

// DebugResponse prints the headers that are sent for the response, at debug level.
func (e *Exchange) DebugResponse(r *http.Response, sent http.Header) {
	if e.base.Diagnostics.IsLevelEnabled(logrus.DebugLevel) {
		e.debugHeaders("-->", sent, r.Proto+" "+r.Status)
	}
}

// debugHeaders numbers lines by exchange and line, like Figure 4 of the paper.
func (e *Exchange) debugHeaders(arrow string, header http.Header, lines ...string) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			if slices.Contains(secretHeaders, name) {
				value = "(hidden)"
			}
			lines = append(lines, name+": "+value)
		}
	}
	for i, line := range lines {
		e.base.Diagnostics.Debugf("Header %d-%d%s%s", e.number, i, arrow, line)
	}
}

// upload is the body of a request, from a client that may stall.
type upload struct {
	io.ReadCloser
	stallTimeout   time.Duration
	whole, stalled atomic.Bool

	// reading is held during a Read.
	reading sync.Mutex
	// A transport may still read when the handler has returned, and controller is then nil.
	mu         sync.Mutex
	controller *http.ResponseController
}

func (u *upload) Read(p []byte) (int, error) {
	u.reading.Lock()
	defer u.reading.Unlock()
	if !u.setDeadline(time.Now().Add(u.stallTimeout)) {
		return 0, http.ErrBodyReadAfterClose
	}
	n, err := u.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		u.whole.Store(true)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		u.stalled.Store(true)
	} else {
		u.setDeadline(time.Time{})
	}
	return n, err
}

// setDeadline sets the read deadline, and returns false if the handler has returned.
func (u *upload) setDeadline(t time.Time) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.controller != nil {
		_ = u.controller.SetReadDeadline(t) // not every writer has one
	}
	return u.controller != nil
}

// release bounds the server's own wait for what is left of the upload. The server
// would lift any deadline if it found a read under way, so that is ended first.
func (u *upload) release() {
	u.mu.Lock()
	controller := u.controller
	u.controller = nil
	u.mu.Unlock()
	if u.whole.Load() || u.stalled.Load() || controller.SetReadDeadline(time.Unix(1, 0)) != nil {
		return
	}
	u.reading.Lock()
	defer u.reading.Unlock()
	_ = controller.SetReadDeadline(time.Now().Add(u.stallTimeout))
}
