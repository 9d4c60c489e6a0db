package relay

import (
	"errors"
	"io"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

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
