package relay

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/server/http1"
)

// uploadKey is the context key of a request's upload.
type uploadKey struct{}

// upload is the body of a request, from a client that may stall, stop or send nonsense.
type upload struct {
	request      *http.Request
	stallTimeout time.Duration
	// trailer is the one for upstream. It has its values once the body has been read.
	trailer                http.Header
	whole, stalled, broken atomic.Bool
	// readEnded is when the latest Read returned. It is nil during a Read.
	readEnded atomic.Pointer[time.Time]

	// reading is held during a Read.
	reading sync.Mutex
	// A transport may still read when the handler has returned, and controller is then nil.
	mu         sync.Mutex
	controller *http.ResponseController
}

// withUpload returns r with a body that is fit for a transport.
func (e *Exchange) withUpload(r *http.Request) (*http.Request, error) {
	if _, arrived := r.Body.(*http1.MemoryBody); arrived || r.ContentLength == 0 {
		return r, nil
	}
	e.upload = newUpload(r, e.controller(), e.base.Settings.Server.StallTimeout)
	r = r.WithContext(context.WithValue(r.Context(), uploadKey{}, e.upload))
	r.Body, r.Trailer = e.upload, e.upload.trailer
	var err error
	switch {
	case len(r.Trailer) > 0:
		r.ContentLength = -1 // HTTP/2 can have both, but HTTP/1.1 needs chunks for a trailer
	case e.base.Settings.Server.FastPath && isShortHTTP2Upload(r):
		r.Body, err = e.upload.readAll()
	}
	return r, err
}

// isShortHTTP2Upload reports whether the body of r is worth waiting for, so that it can take the fast path upstream.
func isShortHTTP2Upload(r *http.Request) bool {
	return r.ProtoMajor == 2 && r.ContentLength > 0 && r.ContentLength < http1.MaxMemoryBody
}

// readAll is for HTTP/2, in which closing a body ends a Read of it.
func (u *upload) readAll() (*http1.MemoryBody, error) {
	defer context.AfterFunc(u.request.Context(), func() { _ = u.request.Body.Close() })()
	data, err := io.ReadAll(u)
	return http1.NewMemoryBody(data), err
}

func newUpload(r *http.Request, controller *http.ResponseController, stallTimeout time.Duration) *upload {
	u := &upload{request: r, stallTimeout: stallTimeout, trailer: http.Header{}, controller: controller}
	u.readEnded.Store(new(time.Time))
	u.copyTrailer()
	return u
}

func (u *upload) copyTrailer() {
	maps.Copy(u.trailer, Trailer(u.request.Trailer, u.request.Header["Connection"]))
}

func (u *upload) Read(p []byte) (int, error) {
	u.reading.Lock()
	defer u.reading.Unlock()
	if !u.setDeadline(time.Now().Add(u.stallTimeout)) {
		return 0, http.ErrBodyReadAfterClose
	}
	u.readEnded.Store(nil)
	n, err := u.request.Body.Read(p)
	u.readEnded.Store(new(time.Now()))
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		u.stalled.Store(true)
		return n, err
	case errors.Is(err, io.EOF):
		u.copyTrailer()
		u.whole.Store(true)
	case err != nil:
		u.broken.Store(true)
	}
	u.setDeadline(time.Time{})
	return n, err
}

// Close leaves the client's body to the server, since closing it would wait for the rest of it.
func (u *upload) Close() error { return nil }

// idleFor returns how long ago the client last held the upload up.
func (u *upload) idleFor() time.Duration {
	if ended := u.readEnded.Load(); ended != nil {
		return time.Since(*ended)
	}
	return 0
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
