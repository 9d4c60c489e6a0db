package proxy

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
)

// readAhead is how many pieces may queue for the upstream link: enough to keep it busy
// until a late timer fires.
const readAhead = 32

// shaper drives a proxycore.UpstreamLink from the wall clock.
type shaper struct {
	limitsAll, limitsPrefetches bool
	epoch                       time.Time

	mu    sync.Mutex
	link  *proxycore.UpstreamLink
	timer *time.Timer
}

func newShaper(settings conf.Proxy) *shaper {
	return &shaper{
		limitsAll: settings.UpstreamBandwidth > 0, limitsPrefetches: settings.PrefetchBandwidth > 0,
		epoch: time.Now(), link: proxycore.NewUpstreamLink(settings),
	}
}

// update brings the link up to now, calls f, and sets the timer for the next piece.
func (s *shaper) update(f func(now time.Duration)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Since(s.epoch)
	catchUp := func() {
		for next, ok := s.link.Next(); ok && next <= now; next, ok = s.link.Next() {
			s.link.Step()
		}
	}
	catchUp()
	f(now)
	catchUp()
	if s.timer != nil {
		s.timer.Stop()
	}
	if next, ok := s.link.Next(); ok {
		s.timer = time.AfterFunc(next-now, func() { s.update(func(time.Duration) {}) })
	}
}

// throttle holds one fetch to its share of the upstream link. A nil one sets no limit.
type throttle struct {
	shaper *shaper
	stream *proxycore.Stream
	// delivered gets a token for each piece that has been transmitted.
	delivered chan struct{}
	dropped   bool
}

func (s *shaper) open(prefetch bool) *throttle {
	if !s.limitsAll && (!prefetch || !s.limitsPrefetches) {
		return nil
	}
	// Besides those that wait, one piece is being read and one handed on.
	t := &throttle{shaper: s, delivered: make(chan struct{}, readAhead+2)}
	t.stream = s.link.Open(prefetch, func(int64) { t.delivered <- struct{}{} })
	return t
}

func (t *throttle) lift() {
	if t != nil {
		t.shaper.update(func(now time.Duration) { t.shaper.link.Unthrottle(now, t.stream) })
	}
}

// drop takes the fetch off the link, and returns the transmitted bytes of its unfinished piece.
func (t *throttle) drop() (bytes int64) {
	if t != nil {
		t.shaper.update(func(now time.Duration) { bytes, t.dropped = t.shaper.link.Drop(now, t.stream), true })
	}
	return bytes
}

func (t *throttle) put(bytes int64) {
	t.shaper.update(func(now time.Duration) {
		if !t.dropped {
			t.shaper.link.Put(now, t.stream, bytes)
		}
	})
}

func (t *throttle) await(ctx context.Context) error {
	select {
	case <-t.delivered:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// transmit returns once so many bytes have crossed the link.
func (t *throttle) transmit(ctx context.Context, bytes int64) error {
	if t == nil {
		return nil
	}
	t.put(bytes)
	return t.await(ctx)
}

// reader returns source, slowed to the speed of the link. ctx must end when the reading does.
func (t *throttle) reader(ctx context.Context, source io.Reader) io.Reader {
	if t == nil {
		return source
	}
	r := &throttledReader{ctx: ctx, throttle: t, pieces: make(chan piece, readAhead)}
	go r.fill(source)
	return r
}

type piece struct {
	data []byte
	err  error
}

type throttledReader struct {
	ctx      context.Context
	throttle *throttle
	pieces   chan piece
	current  piece
}

func (r *throttledReader) fill(source io.Reader) {
	for err := error(nil); err == nil; {
		data := make([]byte, r.throttle.shaper.link.Piece)
		var n int
		n, err = source.Read(data)
		r.throttle.put(int64(n))
		select {
		case r.pieces <- piece{data[:n], err}:
		case <-r.ctx.Done():
			return
		}
	}
}

func (r *throttledReader) Read(buf []byte) (int, error) {
	if len(r.current.data) == 0 && r.current.err == nil {
		select {
		case r.current = <-r.pieces:
		case <-r.ctx.Done():
			return 0, context.Cause(r.ctx)
		}
		if err := r.throttle.await(r.ctx); err != nil {
			r.current = piece{err: err}
		}
	}
	n := copy(buf, r.current.data)
	r.current.data = r.current.data[n:]
	if len(r.current.data) > 0 {
		return n, nil
	}
	return n, r.current.err
}
