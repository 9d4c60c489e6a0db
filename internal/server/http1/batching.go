package http1

import (
	"net"
	"os"
	"runtime"
	"sync"
	"time"
)

const (
	// maxBatch is how many bytes may wait before a Write does too.
	maxBatch = 32 << 10
	// closeTimeout is how long Close waits for what is unsent. It is what crypto/tls allows its last alert.
	closeTimeout = 5 * time.Second
)

// batchingConn lies under TLS, and joins its records into fewer system calls. net/http's HTTP/2 server writes a
// response's headers, its body and its end separately, and each stream's apart from the others'.
// Until start is called, it changes nothing.
type batchingConn struct {
	net.Conn
	started bool
	// timeout limits the sending of one batch, unless it is 0.
	timeout time.Duration

	mu sync.Mutex
	// changed is signalled when a batch is taken, when sending ends, and at a deadline.
	changed sync.Cond
	// waiting is nil if it would be empty, so that an idle connection holds no buffer.
	waiting  *[]byte
	sending  bool
	deadline time.Time
	err      error
}

var batches = sync.Pool{New: func() any { return new([]byte) }}

// start must be called before the connection is shared.
func (c *batchingConn) start(timeout time.Duration) {
	c.started, c.timeout, c.changed.L = true, timeout, &c.mu
}

// Write returns once p is in the next batch. An error in sending it closes the connection.
func (c *batchingConn) Write(p []byte) (int, error) {
	if !c.started {
		return c.Conn.Write(p)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.await(c.deadline, func() bool { return c.waiting == nil || len(*c.waiting) < maxBatch }) {
		return 0, os.ErrDeadlineExceeded
	}
	if c.err != nil {
		return 0, c.err
	}
	if c.waiting == nil {
		c.waiting = batches.Get().(*[]byte)
	}
	*c.waiting = append(*c.waiting, p...)
	if !c.sending {
		c.sending = true
		go c.send()
	}
	return len(p), nil
}

// await waits, with mu held, until ready is true. It returns false at the deadline, unless that is zero.
func (c *batchingConn) await(deadline time.Time, ready func() bool) bool {
	if ready() {
		return true
	}
	expired := false
	if !deadline.IsZero() {
		defer time.AfterFunc(time.Until(deadline), func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			expired = true
			c.changed.Broadcast()
		}).Stop()
	}
	for !ready() && !expired {
		c.changed.Wait()
	}
	return ready()
}

func (c *batchingConn) send() {
	for err := error(nil); ; {
		// Goroutines that can run now may add to the batch. Nothing waits for those that cannot.
		runtime.Gosched()
		batch := c.take(err)
		if batch == nil {
			return
		}
		_ = c.Conn.SetWriteDeadline(deadlineAfter(c.timeout)) // if it fails, so does Write
		_, err = c.Conn.Write(*batch)
		*batch = (*batch)[:0]
		batches.Put(batch)
	}
}

// take gets the result of the last batch, and returns the next. If that is nil, sending has ended.
func (c *batchingConn) take(err error) (batch *[]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	batch, c.waiting = c.waiting, nil
	if err != nil {
		batch, c.err = nil, err
		_ = c.Conn.Close()
	}
	c.sending = batch != nil
	c.changed.Broadcast()
	return batch
}

// SetWriteDeadline limits how long later Writes wait for room.
func (c *batchingConn) SetWriteDeadline(t time.Time) error {
	if !c.started {
		return c.Conn.SetWriteDeadline(t)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.deadline = t
	return nil
}

// Close first sends what has been written.
func (c *batchingConn) Close() error {
	if c.started {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.await(deadlineAfter(closeTimeout), func() bool { return !c.sending })
	}
	return c.Conn.Close()
}

// NetConn returns the underlying connection, as tls.Conn.NetConn does.
func (c *batchingConn) NetConn() net.Conn { return c.Conn }
