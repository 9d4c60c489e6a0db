package http1

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"os"
	"syscall"
	"time"
)

// usualMostHead is that of an http.Transport.
const usualMostHead = 10 << 20

// link is a connection to a server.
type link struct {
	transport *Transport
	socket    net.Conn
	reader    *bufio.Reader
	fields    fieldReader
	raw       syscall.RawConn
	// close and sendFirst are bound once, to spare each request their closures.
	close     func()
	sendFirst func(socket uintptr) (done bool)
	// unsent is the head of a request until sendFirst has had it, and sendErr says how that went.
	unsent  []byte
	sendErr error

	// received counts the bytes of the current response.
	received int64
	inHead   bool
	// silent is true once a head is overdue, which a reader of lines may take for a broken one.
	silent bool
	// headDue is when to give up on the head, or zero.
	headDue time.Time
	// ctx is that of the request. Once detach is set, its end closes the link.
	ctx    context.Context
	detach func() (inTime bool)
	// kept is true once it has been in the pool, which it has now been for so many sweeps.
	kept   bool
	sweeps int
}

func newLink(t *Transport, socket net.Conn) (*link, error) {
	l := &link{transport: t, socket: socket, close: func() { _ = socket.Close() }}
	l.reader, l.sendFirst = bufio.NewReaderSize(l, bufferSize), l.sendOnce
	var err error
	if l.raw, err = socket.(syscall.Conn).SyscallConn(); err != nil {
		l.close()
	}
	return l, err
}

// isQuiet reports whether the server has neither closed an idle connection nor
// sent more on it, which would pass for the next response.
func (l *link) isQuiet() (quiet bool) {
	return l.raw.Control(func(socket uintptr) { quiet = hasNothingToRead(socket) }) == nil && quiet
}

var errNotQuiet = errors.New("the server spoke before it was asked")

// send returns once the response has begun, or after watchAfter. Go may wait on a
// socket only after a read that found nothing. Writing from within that read lets
// it also prove the link quiet, which saves a system call for each request.
func (l *link) send(head []byte) error {
	_ = l.socket.SetReadDeadline(after(watchAfter)) // if it fails, so does Read
	if !l.kept {                                    // a server that is full may answer a new connection at once
		_, err := l.socket.Write(head)
		return err
	}
	l.unsent = head
	err := l.raw.Read(l.sendFirst)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		if err = nil; l.unsent != nil { // this goroutine was kept waiting that long
			err = l.raw.Control(func(socket uintptr) { l.sendOnce(socket) })
		}
	}
	return cmp.Or(err, l.sendErr)
}

func (l *link) sendOnce(socket uintptr) (done bool) {
	head := l.unsent
	if l.unsent = nil; head == nil {
		return true
	}
	if l.sendErr = errNotQuiet; hasNothingToRead(socket) {
		_, l.sendErr = l.socket.Write(head)
	}
	return l.sendErr != nil
}

var (
	errLongHead = errors.New("the response's headers are too long")
	errSilent   = fmt.Errorf("awaiting the response's headers: %w", os.ErrDeadlineExceeded)
)

func (l *link) Read(p []byte) (int, error) {
	if l.inHead && l.received >= cmp.Or(l.transport.std.MaxResponseHeaderBytes, usualMostHead) {
		return 0, errLongHead
	}
	n, err := l.socket.Read(p)
	// Most responses are whole before it matters that their clients may have left.
	if l.detach == nil && errors.Is(err, os.ErrDeadlineExceeded) {
		l.detach = context.AfterFunc(l.ctx, l.close)
		_ = l.socket.SetReadDeadline(l.headDue) // if it fails, so does Read
		n, err = l.socket.Read(p)
	}
	l.received, l.silent = l.received+int64(n), errors.Is(err, os.ErrDeadlineExceeded)
	return n, err
}

// letGo reports whether the link is still open.
func (l *link) letGo() bool {
	open := l.detach == nil || l.detach()
	l.ctx, l.detach = nil, nil
	return open
}

// exchange closes the link if it fails.
func (l *link) exchange(r *http.Request, head []byte) (*http.Response, error) {
	b := &body{link: l}
	response, err := l.ask(r, head, b)
	if err != nil {
		b.fail(err)
		return nil, b.err
	}
	// A body may take its time.
	if l.inHead, l.headDue = false, (time.Time{}); l.detach != nil {
		_ = l.socket.SetReadDeadline(l.headDue) // if it fails, so does Read
	}
	if b.closes = response.Close; response.Body == http.NoBody {
		b.release()
	} else {
		response.Body = b
	}
	return response, nil
}

func (l *link) ask(r *http.Request, head []byte, b *body) (*http.Response, error) {
	l.ctx, l.received, l.inHead, l.headDue = r.Context(), 0, true, after(l.transport.std.ResponseHeaderTimeout)
	if err := l.send(head); err != nil {
		return nil, err
	}
	for {
		response, err := l.readHead(r, b)
		switch {
		case l.silent:
			return nil, errSilent
		case err != nil:
			return nil, err
		case response.StatusCode < http.StatusContinue || response.StatusCode == http.StatusSwitchingProtocols:
			return nil, fmt.Errorf("the server sent the status %d", response.StatusCode)
		case response.StatusCode >= http.StatusOK:
			return response, nil
		}
		if trace := httptrace.ContextClientTrace(r.Context()); trace != nil && trace.Got1xxResponse != nil {
			if err := trace.Got1xxResponse(response.StatusCode, textproto.MIMEHeader(response.Header)); err != nil {
				return nil, err
			}
		}
	}
}

// readHead sets b up for what follows.
func (l *link) readHead(r *http.Request, b *body) (*http.Response, error) {
	if _, err := l.reader.Peek(1); err != nil {
		return nil, err
	}
	data, _ := l.reader.Peek(l.reader.Buffered()) // which cannot fail, nor can discarding it
	if response, length := readResponse(data, &l.fields, r); response != nil {
		_, _ = l.reader.Discard(length)
		b.left = response.ContentLength
		return response, nil
	}
	response, err := http.ReadResponse(l.reader, r)
	if err == nil && response.StatusCode >= http.StatusOK {
		b.decoded = response.Body
	}
	return response, err
}

// readResponse returns the head at the start of data and its length, if it is all
// there, and is a 200 to a GET with a body of stated length. That has no Body yet.
func readResponse(data []byte, fields *fieldReader, r *http.Request) (_ *http.Response, length int) {
	first, lines, length, ok := cutHead(data)
	if !ok || string(first) != "HTTP/1.1 200 OK" || r.Method != http.MethodGet {
		return nil, 0
	}
	header, ok := fields.read(lines)
	bodyLength := lengthOf(header)
	if !ok || bodyLength <= 0 || !keepsAlive(header) || has(header, "Transfer-Encoding", "Trailer", "Pragma") {
		return nil, 0
	}
	return &http.Response{
		Status: "200 OK", StatusCode: http.StatusOK, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: header, ContentLength: bodyLength, Request: r,
	}, length
}
