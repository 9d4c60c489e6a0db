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

// mostHeld is how much of a body of unknown length waits for the handler's end, to be sent with its length.
const mostHeld = 2048

// response is an http.ResponseWriter that behaves as that of net/http does.
type response struct {
	conn   *conn
	header http.Header
	isHead bool

	// status is 0 until the handler has chosen one. From then until the head is
	// framed, it lacks its last lines, and the body is held.
	status int
	framed bool
	held   []byte
	// These are what the header said when the status was chosen.
	length                   int64
	trailers                 []string
	chunks, identity, sniffs bool
	closes                   bool

	chunked, hijacked bool
	written           int64
	out               output
}

func (w *response) begin(c *conn, method string) {
	if clear(w.header); w.header == nil {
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
	head := strconv.AppendInt(append(w.out.pending, "HTTP/1.1 "...), int64(status), 10)
	reason := http.StatusText(status)
	if reason == "" {
		reason = fmt.Sprint("status code ", status)
	}
	head = append(append(append(head, ' '), reason...), crlf...)
	if status < http.StatusOK && status != http.StatusSwitchingProtocols {
		w.out.pending = append(appendFields(head, w.header, isFraming), crlf...)
		w.out.send(nil)
		return
	}
	w.status = status
	w.readHeader()
	head = appendFields(head, w.header, w.omits)
	if _, given := w.header["Date"]; !given {
		head = append(time.Now().UTC().AppendFormat(append(head, "Date: "...), http.TimeFormat), crlf...)
	}
	w.out.pending = head
}

func isFraming(name string) bool { return name == "Content-Length" || name == "Transfer-Encoding" }

func (w *response) omits(name string) bool {
	return isFraming(name) || name == "Connection" && w.closes || name == "Content-Type" && w.status == http.StatusNotModified
}

func (w *response) readHeader() {
	h := w.header
	_, typed := h["Content-Type"]
	coding := h["Transfer-Encoding"]
	w.length, w.sniffs = lengthOf(h), !typed && h["Content-Encoding"] == nil && coding == nil
	w.identity, w.chunks = slices.Equal(coding, []string{"identity"}), coding != nil || h["Trailer"] != nil
	w.closes = w.conn.server.closing.Load() || slices.Equal(h["Connection"], []string{"close"}) || w.identity && w.length < 0 && w.sendsBody()
	for _, line := range h["Trailer"] {
		for name := range strings.SplitSeq(line, ",") {
			if name = http.CanonicalHeaderKey(textproto.TrimString(name)); httpguts.ValidTrailerHeader(name) {
				w.trailers = append(w.trailers, name)
			}
		}
	}
}

func (w *response) sendsBody() bool { return !w.isHead && allowsBody(w.status) }

// frame ends the head. whole says that all of the body is held, and else next follows it.
func (w *response) frame(whole bool, next []byte) {
	if w.WriteHeader(http.StatusOK); w.framed {
		return
	}
	head := w.out.pending
	if whole && w.length < 0 && !w.chunks && (!w.isHead || len(w.held) > 0) {
		w.length = int64(len(w.held))
	}
	switch {
	case !allowsBody(w.status):
	case w.length >= 0:
		head = append(strconv.AppendInt(append(head, "Content-Length: "...), w.length, 10), crlf...)
	case w.sendsBody() && !w.identity:
		head, w.chunked = appendField(head, "Transfer-Encoding", "chunked"), true
	}
	if w.sniffs && len(w.held)+len(next) > 0 {
		head = appendField(head, "Content-Type", http.DetectContentType(slices.Concat(w.held, next[:min(len(next), mostHeld)])))
	}
	if w.closes {
		head = appendField(head, "Connection", "close")
	}
	head = append(head, crlf...)
	w.out.pending, w.framed = head, true
	w.add(w.held)
}

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	switch w.written += int64(len(p)); {
	case w.hijacked:
		return 0, http.ErrHijacked
	case len(p) == 0:
		return 0, nil
	case !allowsBody(w.status):
		return 0, http.ErrBodyNotAllowed
	case w.length >= 0 && w.written > w.length:
		return 0, http.ErrContentLength
	case !w.framed && (w.length < 0 || w.sniffs) && w.written <= mostHeld:
		w.held = append(w.held, p...)
		return len(p), nil
	}
	w.frame(false, p)
	if w.add(p); w.out.err != nil {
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

// FlushError is what an http.ResponseController flushes with.
func (w *response) FlushError() error {
	if w.hijacked {
		return http.ErrHijacked
	}
	w.frame(false, nil)
	w.out.send(nil)
	return w.out.err
}

// SetWriteDeadline is for the handler's own goroutine.
func (w *response) SetWriteDeadline(t time.Time) error {
	w.out.due = t
	return nil
}

// Canceller returns what ends the request's context. Any goroutine may call that.
func (w *response) Canceller() context.CancelFunc { return w.conn.cancel }

// Hijack implements http.Hijacker.
func (w *response) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if w.status != 0 {
		w.Flush()
	}
	c := w.conn
	c.watch.stop()
	w.hijacked = true
	return c.socket, bufio.NewReadWriter(c.reader, bufio.NewWriter(c.socket)), c.socket.SetDeadline(time.Time{})
}

// end takes whether the handler returned, and reports whether the client can tell where the response ends.
func (w *response) end(returned bool) (fit bool) {
	defer w.out.end()
	if w.hijacked || !returned && !w.framed {
		return false
	}
	if w.frame(true, nil); w.chunked && returned {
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
