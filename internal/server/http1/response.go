package http1

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

// maxHeld is how much of a body of unknown length is held back, in case the handler
// ends there and it can be sent with a Content-Length.
const maxHeld = 2048

// response is an http.ResponseWriter that behaves like net/http's.
type response struct {
	conn   *conn
	header http.Header
	isHead bool

	// status is 0 until the handler has chosen one. From then until framed is set, the
	// headers lack their last lines, and the body is held back.
	status int
	framed bool
	held   []byte
	// These are what the header said when the status was chosen.
	length                        int64
	trailers                      []string
	wantsChunks, identity, sniffs bool
	closes                        bool

	chunked, hijacked bool
	written           int64
	out               output
}

func (w *response) begin(c *conn, method string) {
	clear(w.header)
	if w.header == nil {
		w.header = http.Header{}
	}
	*w = response{conn: c, header: w.header, isHead: method == http.MethodHead, held: w.held[:0], out: w.out}
	w.out.begin(c)
}

func (w *response) Header() http.Header { return w.header }

func (w *response) WriteHeader(status int) {
	if status < 100 || status > 999 {
		panic(fmt.Sprint("invalid WriteHeader code ", status))
	}
	if w.status != 0 || w.hijacked {
		return
	}
	buf := strconv.AppendInt(append(w.out.pending, "HTTP/1.1 "...), int64(status), 10)
	reason := http.StatusText(status)
	if reason == "" {
		reason = fmt.Sprint("status code ", status)
	}
	buf = append(append(append(buf, ' '), reason...), crlf...)
	if status < http.StatusOK && status != http.StatusSwitchingProtocols {
		w.out.pending = append(appendFields(buf, w.header, isFraming), crlf...)
		w.out.send(nil)
		return
	}
	w.status = status
	w.noteHeader()
	buf = appendFields(buf, w.header, w.omits)
	if _, given := w.header["Date"]; !given {
		buf = append(time.Now().UTC().AppendFormat(append(buf, "Date: "...), http.TimeFormat), crlf...)
	}
	w.out.pending = buf
}

func isFraming(name string) bool { return name == "Content-Length" || name == "Transfer-Encoding" }

func (w *response) omits(name string) bool {
	return isFraming(name) || name == "Connection" && w.closes ||
		name == "Content-Type" && w.status == http.StatusNotModified
}

func (w *response) noteHeader() {
	h := w.header
	_, typed := h["Content-Type"]
	coding := h["Transfer-Encoding"]
	w.length, w.sniffs = contentLength(h), !typed && h["Content-Encoding"] == nil && coding == nil
	w.identity, w.wantsChunks = slices.Equal(coding, []string{"identity"}), coding != nil || h["Trailer"] != nil
	w.closes = w.conn.server.closing.Load() || slices.Equal(h["Connection"], []string{"close"}) ||
		w.identity && w.length < 0 && w.sendsBody()
	for _, line := range h["Trailer"] {
		for name := range strings.SplitSeq(line, ",") {
			name = http.CanonicalHeaderKey(textproto.TrimString(name))
			if httpguts.ValidTrailerHeader(name) {
				w.trailers = append(w.trailers, name)
			}
		}
	}
}

func (w *response) sendsBody() bool { return !w.isHead && allowsBody(w.status) }

// frame chooses how the body is delimited, and ends the headers. If whole, all of the
// body is held. Otherwise next is what follows the held bytes.
func (w *response) frame(whole bool, next []byte) {
	w.WriteHeader(http.StatusOK)
	if w.framed {
		return
	}
	buf := w.out.pending
	if whole && w.length < 0 && !w.wantsChunks && (!w.isHead || len(w.held) > 0) {
		w.length = int64(len(w.held))
	}
	switch {
	case !allowsBody(w.status):
	case w.length >= 0:
		buf = append(strconv.AppendInt(append(buf, "Content-Length: "...), w.length, 10), crlf...)
	case w.sendsBody() && !w.identity:
		buf, w.chunked = appendField(buf, "Transfer-Encoding", "chunked"), true
	}
	if w.sniffs && len(w.held)+len(next) > 0 {
		sample := slices.Concat(w.held, next[:min(len(next), maxHeld)])
		buf = appendField(buf, "Content-Type", http.DetectContentType(sample))
	}
	if w.closes {
		buf = appendField(buf, "Connection", "close")
	}
	buf = append(buf, crlf...)
	w.out.pending, w.framed = buf, true
	w.add(w.held)
}

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.written += int64(len(p))
	switch {
	case w.hijacked:
		return 0, http.ErrHijacked
	case len(p) == 0:
		return 0, nil
	case !allowsBody(w.status):
		return 0, http.ErrBodyNotAllowed
	case w.length >= 0 && w.written > w.length:
		return 0, http.ErrContentLength
	case !w.framed && (w.length < 0 || w.sniffs) && w.written <= maxHeld:
		w.held = append(w.held, p...)
		return len(p), nil
	}
	w.frame(false, p)
	w.add(p)
	if w.out.err != nil {
		return 0, w.out.err
	}
	return len(p), nil
}

func (w *response) add(p []byte) {
	switch {
	case len(p) == 0 || w.isHead:
	case w.chunked:
		w.out.pending = append(strconv.AppendInt(w.out.pending, int64(len(p)), 16), crlf...)
		w.out.add(p)
		w.out.pending = append(w.out.pending, crlf...)
	default:
		w.out.add(p)
	}
}

// Flush implements http.Flusher.
func (w *response) Flush() { _ = w.FlushError() }

// FlushError implements http.ResponseController's Flush.
func (w *response) FlushError() error {
	if w.hijacked {
		return http.ErrHijacked
	}
	w.frame(false, nil)
	w.out.send(nil)
	return w.out.err
}

// SetWriteDeadline implements http.ResponseController's. Only the handler's goroutine may call it.
func (w *response) SetWriteDeadline(t time.Time) error {
	w.out.deadline = t
	return nil
}

// SetReadDeadline implements http.ResponseController's. It does nothing, since all of the request has arrived.
func (*response) SetReadDeadline(time.Time) error { return nil }

// Canceller returns the function that cancels the request's context. Any goroutine may call that.
func (w *response) Canceller() context.CancelFunc { return w.conn.cancel }

// Hijack implements http.Hijacker.
func (w *response) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if w.status != 0 {
		w.Flush()
	}
	c := w.conn
	c.watcher.stop()
	w.hijacked = true
	return c.socket, bufio.NewReadWriter(c.reader, bufio.NewWriter(c.socket)), c.socket.SetDeadline(time.Time{})
}

// end finishes the response, and reports whether the connection can take another
// request. returned is false if the handler panicked.
func (w *response) end(returned bool) (reusable bool) {
	defer w.out.end()
	if w.hijacked || !returned && !w.framed {
		return false
	}
	w.frame(true, nil)
	if w.chunked && returned {
		w.out.pending = append(appendFields(append(w.out.pending, "0"+crlf...), w.trailer(), isFraming), crlf...)
	}
	w.out.send(nil)
	return returned && w.out.err == nil && !w.closes && (!w.sendsBody() || w.length < 0 || w.written == w.length)
}

func (w *response) trailer() http.Header {
	trailer := http.Header{}
	for name, values := range w.header {
		if name, marked := strings.CutPrefix(name, http.TrailerPrefix); marked || slices.Contains(w.trailers, name) {
			trailer[name] = append(trailer[name], values...)
		}
	}
	return trailer
}

// output buffers one response for its client. An idle connection holds no buffer.
type output struct {
	conn    *conn
	buffer  *[bufferSize]byte
	pending []byte
	// deadline is the handler's write deadline, and applied is the one that the socket has.
	deadline, applied time.Time
	err               error
}

func (o *output) begin(c *conn) {
	buffer := buffers.Get().(*[bufferSize]byte)
	*o = output{conn: c, buffer: buffer, pending: buffer[:0], applied: o.applied}
}

func (o *output) end() {
	buffers.Put(o.buffer)
	o.buffer, o.pending = nil, nil
}

func (o *output) add(p []byte) {
	if len(o.pending)+len(p) <= bufferSize {
		o.pending = append(o.pending, p...)
	} else {
		o.send(p)
	}
}

// send writes what is pending, and then more.
func (o *output) send(more []byte) {
	pending, socket := o.pending, o.conn.socket
	o.pending = o.buffer[:0]
	if o.err != nil || len(pending)+len(more) == 0 {
		return
	}
	if !o.deadline.Equal(o.applied) {
		o.applied = o.deadline
		_ = socket.SetWriteDeadline(o.deadline) // if it fails, so does Write
	}
	if len(more) == 0 {
		_, o.err = socket.Write(pending)
	} else {
		_, o.err = (&net.Buffers{pending, more}).WriteTo(socket)
	}
	if o.err != nil {
		o.conn.cancel()
	}
	if o.conn.tls != nil { // which may also write within a later Read
		o.applied = time.Time{}
		_ = socket.SetWriteDeadline(o.applied) // if it fails, so does that write
	}
}
