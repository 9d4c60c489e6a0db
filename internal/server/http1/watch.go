package http1

import (
	"bufio"
	"errors"
	"os"
	"sync"
	"time"
)

// watchAfter is how long a request goes on before it matters that its client may have left.
const watchAfter = 10 * time.Millisecond

// watch ends a request's context when its client leaves. That takes a goroutine
// that reads, which most requests are too short to need.
type watch struct {
	conn  *conn
	timer *time.Timer
	// armed is true from start to stop.
	armed   bool
	reading sync.WaitGroup

	mu      sync.Mutex
	stopped bool
}

func (w *watch) start() {
	w.armed, w.stopped = true, false
	if w.reading.Add(1); w.timer == nil {
		w.timer = time.AfterFunc(watchAfter, w.read)
	} else {
		w.timer.Reset(watchAfter)
	}
}

func (w *watch) read() {
	defer w.reading.Done()
	c := w.conn
	w.mu.Lock()
	stopped := w.stopped
	_ = c.socket.SetReadDeadline(time.Time{}) // if it fails, so does Peek
	w.mu.Unlock()
	if stopped {
		return
	}
	// A client that sends its next request has not left.
	if _, err := c.reader.Peek(c.reader.Buffered() + 1); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) && !errors.Is(err, bufio.ErrBufferFull) {
		c.cancel()
	}
}

// stop returns once the connection's reader is free.
func (w *watch) stop() {
	if !w.armed {
		return
	}
	if w.armed = false; w.timer.Stop() {
		w.reading.Done()
		return
	}
	w.mu.Lock()
	w.stopped = true
	_ = w.conn.socket.SetReadDeadline(time.Unix(1, 0))
	w.mu.Unlock()
	w.reading.Wait()
}
