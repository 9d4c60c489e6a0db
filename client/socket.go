package client

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"
)

// maxHeaderBytes bounds the headers of a response, and the body of a control call.
const maxHeaderBytes = 1 << 20

// socket is a connection that counts what it receives.
type socket struct {
	conn    net.Conn
	reader  *bufio.Reader
	timeout time.Duration

	// received counts the bytes of the current response.
	received  int64
	inHeaders bool
	// onRead, if set, is called after each read, and may block to hold back the next.
	onRead func(bytes int64) error
}

func (s *socket) close() { _ = s.conn.Close() }

func (s *socket) Read(p []byte) (int, error) {
	if s.inHeaders && s.received > maxHeaderBytes {
		return 0, fmt.Errorf("the headers are longer than %d MiB", maxHeaderBytes>>20)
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
		err = timeoutError{s.timeout}
	}
	return n, err
}

type timeoutError struct{ timeout time.Duration }

func (e timeoutError) Error() string {
	return fmt.Sprintf("the target was silent for %v (client.Timeout)", e.timeout)
}

// send writes a request and reads the headers of its final response, past any 1xx.
func (s *socket) send(request []byte) (*http.Response, error) {
	s.received, s.inHeaders = 0, true
	defer func() { s.inHeaders = false }()
	_ = s.conn.SetWriteDeadline(time.Now().Add(s.timeout)) // if it fails, so does Write
	if _, err := s.conn.Write(request); err != nil {
		return nil, err
	}
	var asked *http.Request
	if bytes.HasPrefix(request, []byte(http.MethodHead+" ")) { // whose response has a length, and no body
		asked = &http.Request{Method: http.MethodHead}
	}
	for {
		response, err := http.ReadResponse(s.reader, asked)
		if err != nil || response.StatusCode >= http.StatusOK {
			return response, err
		}
	}
}

// wasClosed reports whether err means that the server had closed this reused
// connection, so that the request may be retried on a new one.
func (s *socket) wasClosed(err error) bool {
	return err != nil && s.received == 0 && !errors.As(err, &timeoutError{})
}

// call makes a control request, which bypasses the network model, and reads its short body.
func (s *socket) call(ctx context.Context, request []byte) (*http.Response, []byte, error) {
	defer context.AfterFunc(ctx, s.close)()
	response, err := s.send(request)
	if err != nil {
		return nil, nil, err
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxHeaderBytes))
	return response, body, err
}
