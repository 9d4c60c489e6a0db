package relay

import (
	"bufio"
	"context"
	"net"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// Writer writes a response to a client. It counts the body, keeps Go's server from
// changing the headers, and cuts off a client that stalls.
type Writer struct {
	http.ResponseWriter
	Sent int64
	// Page, unless it is nil, gets a copy of the body.
	Page *pagelinks.Capture
	// Unframed is true if the client cannot tell the body's end from a cut.
	Unframed bool

	request      *http.Request
	stallTimeout time.Duration
	upload       *upload
}

// NewWriter returns the writer for the response to r. Call its End before the handler returns.
func (s *Base) NewWriter(w http.ResponseWriter, r *http.Request) Writer {
	timeout := s.Settings.Server.StallTimeout
	return Writer{ResponseWriter: w, Unframed: !r.ProtoAtLeast(1, 1), request: r, stallTimeout: timeout}
}

// Watch returns the request to forward, whose body fails if the client stalls.
func (w *Writer) Watch() *http.Request {
	r := w.request
	if r.ContentLength != 0 {
		r = new(*r)
		w.upload = &upload{ReadCloser: r.Body, stallTimeout: w.stallTimeout, control: w.control()}
		r.Body = w.upload
	}
	return r
}

func (w *Writer) control() *http.ResponseController {
	return http.NewResponseController(w.ResponseWriter)
}

// WriteHeader sends the headers that are set, no more and no fewer.
func (w *Writer) WriteHeader(status int) {
	if status < http.StatusOK && !w.request.ProtoAtLeast(1, 1) {
		return // HTTP/1.0 would take it for the response
	}
	h := w.Header()
	for _, name := range []string{"Content-Type", "Date"} {
		if _, sent := h[name]; !sent {
			h[name] = nil
		}
	}
	if w.request.ProtoMajor == 1 {
		w.adaptToHTTP1(status, h)
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *Writer) adaptToHTTP1(status int, h http.Header) {
	// The server drops these from a 304, but knows them only in its own spelling.
	if status == http.StatusNotModified {
		//nolint:staticcheck // the names are not canonical on purpose
		h["content-type"], h["content-length"] = h["Content-Type"], h["Content-Length"]
	}
	// To keep the connection, the server would throw away the rest of the upload,
	// which the origin is still reading.
	if status >= http.StatusOK && w.upload != nil && !w.upload.whole.Load() {
		h.Set("Connection", "close")
	}
}

func (w *Writer) Write(p []byte) (n int, err error) {
	w.withDeadline(func() { n, err = w.ResponseWriter.Write(p) })
	w.Sent += int64(n)
	_, _ = w.Page.Write(p[:n])
	return n, err
}

// FlushError is what an http.ResponseController flushes with.
func (w *Writer) FlushError() (err error) {
	w.withDeadline(func() { err = w.control().Flush() })
	return err
}

// withDeadline limits one write, and lifts the deadline again, since a stream may rightly be silent for longer.
func (w *Writer) withDeadline(write func()) {
	_ = w.control().SetWriteDeadline(time.Now().Add(w.stallTimeout)) // not every writer has one
	write()
	_ = w.control().SetWriteDeadline(time.Time{})
}

// Hijack ties an upgraded connection to its request. The server forgets it, so
// nothing else would close it when the server stops.
func (w *Writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := w.control().Hijack()
	if err == nil {
		context.AfterFunc(w.request.Context(), func() { _ = conn.Close() })
	}
	return conn, buffered, err
}

// End finishes the response. If the body is not whole, it makes sure that the client can tell.
func (w *Writer) End(whole bool) {
	if w.upload != nil {
		w.upload.release()
	}
	if !whole && w.Unframed {
		if conn, _, err := w.control().Hijack(); err == nil {
			netconn.Reset(conn)
		}
	}
}

// Stalled reports whether the client was cut off in its upload.
func (w *Writer) Stalled() bool { return w.upload != nil && w.upload.stalled.Load() }
