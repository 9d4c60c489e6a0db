package client

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// maxHead bounds the headers of a response, and the body of a control call.
const maxHead = 1 << 20

// socket is a connection that counts what it receives.
type socket struct {
	conn    net.Conn
	reader  *bufio.Reader
	timeout time.Duration

	// received counts the bytes of the current response.
	received int64
	inHead   bool
	// onRead is told of each piece that is read, and may hold back the next.
	onRead func(bytes int64) error
}

func newSocket(conn net.Conn, timeout time.Duration) *socket {
	s := &socket{conn: conn, timeout: timeout}
	s.reader = bufio.NewReader(s)
	return s
}

func (s *socket) close() { _ = s.conn.Close() }

func (s *socket) Read(p []byte) (int, error) {
	if s.inHead && s.received > maxHead {
		return 0, fmt.Errorf("the headers are longer than %d MiB", maxHead>>20)
	}
	_ = s.conn.SetReadDeadline(time.Now().Add(s.timeout)) // if it fails, so does Read
	n, err := s.conn.Read(p)
	s.received += int64(n)
	if n > 0 && s.onRead != nil {
		if err := s.onRead(int64(n)); err != nil {
			return n, err
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = silenceError{s.timeout}
	}
	return n, err
}

type silenceError struct{ timeout time.Duration }

func (e silenceError) Error() string {
	return fmt.Sprintf("the target was silent for %v (client.Timeout)", e.timeout)
}

// send writes a request and reads the head of its final response.
func (s *socket) send(request []byte) (*http.Response, error) {
	s.received, s.inHead = 0, true
	defer func() { s.inHead = false }()
	_ = s.conn.SetWriteDeadline(time.Now().Add(s.timeout)) // if it fails, so does Write
	if _, err := s.conn.Write(request); err != nil {
		return nil, err
	}
	for {
		response, err := http.ReadResponse(s.reader, nil)
		if err != nil || response.StatusCode >= http.StatusOK {
			return response, err
		}
	}
}

// wasClosed tells from the outcome of a request on a kept connection whether
// the server had closed it, so that the request may be made again on a new one.
func (s *socket) wasClosed(err error) bool {
	_, silent := errors.AsType[silenceError](err)
	return err != nil && !silent && s.received == 0
}

// call is send for a short answer, outside the link model.
func (s *socket) call(ctx context.Context, request []byte) (*http.Response, []byte, error) {
	defer context.AfterFunc(ctx, s.close)()
	response, err := s.send(request)
	if err != nil {
		return nil, nil, err
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxHead))
	return response, body, err
}
