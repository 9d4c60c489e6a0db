package proxy

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
)

// readAhead is how many pieces may wait for the link. They must last it until a
// late timer fires.
const readAhead = 32

// shaper drives a proxycore.Uplink from the wall clock.
type shaper struct {
	limitsAll, limitsPrefetches bool
	epoch                       time.Time

	mu     sync.Mutex
	uplink *proxycore.UpstreamLink
	timer  *time.Timer
}

func newShaper(settings conf.Proxy) *shaper {
	return &shaper{
		limitsAll: settings.UpstreamBandwidth > 0, limitsPrefetches: settings.PrefetchBandwidth > 0,
		epoch: time.Now(), uplink: proxycore.NewUpstreamLink(settings),
	}
}

// at brings the link up to now, calls f, and sets the timer for what is next.
func (s *shaper) at(f func(now time.Duration)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Since(s.epoch)
	catchUp := func() {
		for next, ok := s.uplink.Next(); ok && next <= now; next, ok = s.uplink.Next() {
			s.uplink.Step()
		}
	}
	catchUp()
	f(now)
	catchUp()
	if s.timer != nil {
		s.timer.Stop()
	}
	if next, ok := s.uplink.Next(); ok {
		s.timer = time.AfterFunc(next-now, func() { s.at(func(time.Duration) {}) })
	}
}

// pace is one transfer's way over the link. A nil one sets no limit.
type pace struct {
	shaper *shaper
	stream *proxycore.Stream
	// carried gets a token for each piece that is through.
	carried chan struct{}
	dropped bool
}

func (s *shaper) open(budgeted bool) *pace {
	if !s.limitsAll && (!budgeted || !s.limitsPrefetches) {
		return nil
	}
	// Besides those that wait, one piece is being read and one handed on.
	p := &pace{shaper: s, carried: make(chan struct{}, readAhead+2)}
	p.stream = s.uplink.Open(budgeted, func(int64) { p.carried <- struct{}{} })
	return p
}

func (p *pace) hurry() {
	if p != nil {
		p.shaper.at(func(now time.Duration) { p.shaper.uplink.Unthrottle(now, p.stream) })
	}
}

// drop takes the transfer off the link, and returns the bytes of its unfinished piece.
func (p *pace) drop() (bytes int64) {
	if p != nil {
		p.shaper.at(func(now time.Duration) { bytes, p.dropped = p.shaper.uplink.Drop(now, p.stream), true })
	}
	return bytes
}

func (p *pace) put(bytes int64) {
	p.shaper.at(func(now time.Duration) {
		if !p.dropped {
			p.shaper.uplink.Put(now, p.stream, bytes)
		}
	})
}

func (p *pace) await(ctx context.Context) error {
	select {
	case <-p.carried:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// carry returns once so many bytes are through.
func (p *pace) carry(ctx context.Context, bytes int64) error {
	if p == nil {
		return nil
	}
	p.put(bytes)
	return p.await(ctx)
}

// reader returns source as it comes off the link. ctx must end when the reading does.
func (p *pace) reader(ctx context.Context, source io.Reader) io.Reader {
	if p == nil {
		return source
	}
	r := &pacedReader{ctx: ctx, pace: p, pieces: make(chan piece, readAhead)}
	go r.fill(source)
	return r
}

type piece struct {
	data []byte
	err  error
}

type pacedReader struct {
	ctx     context.Context
	pace    *pace
	pieces  chan piece
	current piece
}

func (r *pacedReader) fill(source io.Reader) {
	for err := error(nil); err == nil; {
		data := make([]byte, r.pace.shaper.uplink.Piece)
		var n int
		n, err = source.Read(data)
		r.pace.put(int64(n))
		select {
		case r.pieces <- piece{data[:n], err}:
		case <-r.ctx.Done():
			return
		}
	}
}

func (r *pacedReader) Read(p []byte) (int, error) {
	if len(r.current.data) == 0 && r.current.err == nil {
		select {
		case r.current = <-r.pieces:
		case <-r.ctx.Done():
			return 0, context.Cause(r.ctx)
		}
		if err := r.pace.await(r.ctx); err != nil {
			r.current = piece{err: err}
		}
	}
	n := copy(p, r.current.data)
	if r.current.data = r.current.data[n:]; len(r.current.data) > 0 {
		return n, nil
	}
	return n, r.current.err
}
