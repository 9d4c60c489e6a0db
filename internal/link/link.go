// Package link models a client's bandwidth, which its flowing transfers share
// equally. It has no clock: the caller says what time it is.
package link

import (
	"math"
	"slices"
	"time"
)

// Link carries flows, each known by a key. The times given to it must not go
// back, nor pass Next without a call to Finish.
type Link[K comparable] struct {
	bytesPerSecond float64
	now            time.Duration
	flows          []flow[K]
	// rounding carries parts of a byte from one Stop to the next, so that
	// totals are exact.
	rounding float64
}

type flow[K comparable] struct {
	key  K
	left float64
}

// New returns an idle link. A bandwidth of 0 is unlimited.
func New[K comparable](bytesPerSecond int) *Link[K] {
	return &Link[K]{bytesPerSecond: float64(bytesPerSecond)}
}

// Start begins a flow of so many bytes.
func (l *Link[K]) Start(now time.Duration, key K, bytes int64) {
	l.advance(now)
	l.flows = append(l.flows, flow[K]{key, float64(bytes)})
}

// Next returns when the next flow ends, if nothing changes until then.
func (l *Link[K]) Next() (at time.Duration, ok bool) {
	if len(l.flows) == 0 {
		return 0, false
	}
	if l.bytesPerSecond == 0 {
		return l.now, true
	}
	seconds := l.flows[l.shortest()].left * float64(len(l.flows)) / l.bytesPerSecond
	return l.now + time.Duration(math.Round(seconds*float64(time.Second))), true
}

// Finish moves on to Next, and returns the flow that ends there.
func (l *Link[K]) Finish() K {
	at, _ := l.Next()
	i := l.shortest()
	l.advance(at)
	key := l.flows[i].key
	l.flows = slices.Delete(l.flows, i, i+1)
	return key
}

// Stop ends a flow early, and returns the bytes that it did not carry.
func (l *Link[K]) Stop(now time.Duration, key K) (left int64) {
	l.advance(now)
	i := slices.IndexFunc(l.flows, func(f flow[K]) bool { return f.key == key })
	if i < 0 {
		return 0
	}
	exact := l.flows[i].left + l.rounding
	left = max(0, int64(math.Round(exact)))
	l.rounding = exact - float64(left)
	l.flows = slices.Delete(l.flows, i, i+1)
	return left
}

func (l *Link[K]) advance(now time.Duration) {
	if len(l.flows) > 0 {
		share := (now - l.now).Seconds() * l.bytesPerSecond / float64(len(l.flows))
		for i := range l.flows {
			l.flows[i].left = max(0, l.flows[i].left-share)
		}
	}
	l.now = now
}

// shortest prefers the oldest of equal flows.
func (l *Link[K]) shortest() int {
	best := 0
	for i, f := range l.flows {
		if f.left < l.flows[best].left {
			best = i
		}
	}
	return best
}
