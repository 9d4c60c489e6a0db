// Package strain tells when an origin is too slow or too broken for prefetches.
package strain

import (
	"sync"
	"time"
)

const (
	// window is how many seconds are looked back on.
	window = 10
	// The origin is strained while at least leastBad requests, and one in badShare, were bad.
	leastBad = 5
	badShare = 4
)

// Gauge is safe for concurrent use. A nil one is never strained.
type Gauge struct {
	slow     time.Duration
	onChange func(strained bool)
	epoch    time.Time

	mu       sync.Mutex
	seconds  [window]second
	strained bool
}

type second struct{ number, all, bad int }

// New returns a gauge that calls onChange when it finds that its answer has changed.
func New(slow time.Duration, onChange func(strained bool)) *Gauge {
	return &Gauge{slow: slow, onChange: onChange, epoch: time.Now()}
}

// Request is one that the origin is working on. The zero value counts for nothing.
type Request struct {
	gauge *Gauge
	// overdue counts it as soon as it is slow. An origin that hangs ends no request.
	overdue *time.Timer
}

// Begin starts to time a request.
func (g *Gauge) Begin() Request {
	if g == nil {
		return Request{}
	}
	return Request{g, time.AfterFunc(g.slow, func() { g.count(true) })}
}

// End counts the request, unless it has been counted or dropped.
func (r Request) End(failed bool) {
	if r.overdue != nil && r.overdue.Stop() {
		r.gauge.count(failed)
	}
}

// Drop is for a request that its client gave up.
func (r Request) Drop() {
	if r.overdue != nil {
		r.overdue.Stop()
	}
}

func (g *Gauge) now() int { return int(time.Since(g.epoch) / time.Second) }

func (g *Gauge) count(bad bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := g.now()
	s := &g.seconds[now%window]
	if s.number != now {
		*s = second{number: now}
	}
	if s.all++; bad {
		s.bad++
	}
}

// Strained reports whether the origin should be spared.
func (g *Gauge) Strained() bool {
	if g == nil {
		return false
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	now, all, bad := g.now(), 0, 0
	for _, s := range g.seconds {
		if now-s.number < window {
			all, bad = all+s.all, bad+s.bad
		}
	}
	// It ends at half the share at which it began, so that it does not flutter.
	share := badShare
	if g.strained {
		share *= 2
	}
	if strained := bad >= leastBad && bad*share >= all; strained != g.strained {
		g.strained = strained
		g.onChange(strained)
	}
	return g.strained
}
