package relay

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"maps"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

var errTruncated = errors.New("the body was cut short")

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
	// bodyErr is set if upstream fell silent in the response's body.
	bodyErr error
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

// WriteHeader sends the headers that are set. The server adds only a missing Date (RFC 9110, 6.6.1).
func (e *Exchange) WriteHeader(status int) {
	if status < http.StatusOK && !e.request.ProtoAtLeast(1, 1) {
		return // HTTP/1.0 would take it for the response
	}
	h := e.Header()
	if status < http.StatusOK {
		cache.DropHopByHop(h)
	}
	if _, typed := h["Content-Type"]; !typed {
		h["Content-Type"] = nil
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

// Write limits how long the client may take. That limit stays until the next flush, or the response's end.
func (e *Exchange) Write(p []byte) (int, error) {
	e.limitWrites()
	n, err := e.ResponseWriter.Write(p)
	e.Sent += int64(n)
	_, _ = e.Page.Write(p[:n])
	return n, err
}

// FlushError is what an http.ResponseController flushes with. Call it before any wait for upstream:
// it lifts the limit on writes, since a stream may rightly be silent for longer.
func (e *Exchange) FlushError() error {
	e.limitWrites()
	err := e.controller().Flush()
	_ = e.controller().SetWriteDeadline(time.Time{}) // not every writer has one
	return err
}

func (e *Exchange) limitWrites() {
	_ = e.controller().SetWriteDeadline(time.Now().Add(e.base.Settings.Server.StallTimeout)) // not every writer has one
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
func (e *Exchange) ClientLeft() bool {
	status, _ := e.UploadFault()
	return e.request.Context().Err() != nil || status != 0
}

// UploadFault returns the answer for a client whose own upload has failed, or else the status 0.
func (e *Exchange) UploadFault() (status int, reason string) {
	switch {
	case e.upload == nil:
	case e.upload.stalled.Load():
		return http.StatusRequestTimeout, "the upload stalled"
	case e.upload.broken.Load():
		return http.StatusBadRequest, "the request's body is malformed, or was cut short"
	}
	return 0, ""
}

// BodyError returns what the log says of a response whose body is not whole.
func (e *Exchange) BodyError() error { return cmp.Or(e.bodyErr, errTruncated) }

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
