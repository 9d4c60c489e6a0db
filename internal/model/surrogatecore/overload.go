package surrogatecore

import (
	"sync"
	"time"
)

// The origin is overloaded while, within the window, at least minBad requests and
// one in badOneIn were bad: they failed, or waited too long for their headers.
const (
	windowSeconds = 10
	minBad        = 5
	badOneIn      = 4
)

// overloadDetector judges the origin by its recent requests. It is safe for concurrent use.
type overloadDetector struct {
	slowAfter time.Duration
	onChange  func(overloaded bool)

	mu sync.Mutex
	// now never goes back, though the times of concurrent callers may.
	now time.Duration
	// pending is the head of a ring of the requests that await their headers, oldest first.
	pending pendingRequest
	// seconds is a ring with the counts of each second in the window, up to latest. total is their sum.
	seconds    [windowSeconds]requestCounts
	total      requestCounts
	latest     int
	overloaded bool
}

type requestCounts struct{ all, bad int }

// pendingRequest is a node of the ring. Its links are nil while it is outside.
type pendingRequest struct {
	slowAt         time.Duration
	previous, next *pendingRequest
}

func (p *pendingRequest) unlink() {
	p.previous.next, p.next.previous = p.next, p.previous
	p.previous, p.next = nil, nil
}

func newOverloadDetector(slowAfter time.Duration, onChange func(bool)) *overloadDetector {
	d := &overloadDetector{slowAfter: slowAfter, onChange: onChange}
	d.pending.previous, d.pending.next = &d.pending, &d.pending
	return d
}

// begin starts to time a request.
func (d *overloadDetector) begin(now time.Duration, p *pendingRequest) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.advance(now)
	*p = pendingRequest{slowAt: d.now + d.slowAfter, previous: d.pending.previous, next: &d.pending}
	p.previous.next, p.next.previous = p, p
}

// end stops timing a request, and adds counts for it unless it has been counted as slow.
func (d *overloadDetector) end(now time.Duration, p *pendingRequest, counts requestCounts) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.advance(now)
	if p.next != nil {
		p.unlink()
		d.add(counts)
	}
}

// isOverloaded calls onChange if its answer differs from the last.
func (d *overloadDetector) isOverloaded(now time.Duration) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.advance(now)
	// Overload ends at half the share at which it began, so that the state does not flap.
	oneIn := badOneIn
	if d.overloaded {
		oneIn *= 2
	}
	if overloaded := d.total.bad >= minBad && d.total.bad*oneIn >= d.total.all; overloaded != d.overloaded {
		d.overloaded = overloaded
		d.onChange(overloaded)
	}
	return d.overloaded
}

// advance counts each pending request at the moment when it became slow, since an
// origin that hangs ends none.
func (d *overloadDetector) advance(now time.Duration) {
	d.now = max(d.now, now)
	for p := d.pending.next; p != &d.pending && p.slowAt <= d.now; p = d.pending.next {
		p.unlink()
		d.slideTo(p.slowAt)
		d.add(requestCounts{all: 1, bad: 1})
	}
	d.slideTo(d.now)
}

// slideTo forgets the seconds that have left the window.
func (d *overloadDetector) slideTo(at time.Duration) {
	latest := int(at / time.Second)
	for second := max(d.latest, latest-windowSeconds) + 1; second <= latest; second++ {
		old := &d.seconds[second%windowSeconds]
		d.total.all -= old.all
		d.total.bad -= old.bad
		*old = requestCounts{}
	}
	d.latest = latest
}

func (d *overloadDetector) add(counts requestCounts) {
	for _, sum := range [...]*requestCounts{&d.seconds[d.latest%windowSeconds], &d.total} {
		sum.all += counts.all
		sum.bad += counts.bad
	}
}
