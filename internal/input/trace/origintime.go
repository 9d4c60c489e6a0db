package trace

import (
	"math"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

// An entry's Flags have its accesslog.Timing in the low bits.
const (
	timingMask       = 3
	fetchUnknownFlag = 4
	// earlyFlag is for a Line that is Early.
	earlyFlag = 8
)

// socketBuffer is about the largest body that a server can hand to a new connection without waiting for the client.
const socketBuffer = 64 << 10

// setFlags keeps a line's duration, and how far its status and its start are known, in the spare bytes of its entry.
func (r *reader) setFlags(e *entry, line *accesslog.Line) {
	if line.Timing != accesslog.Untimed {
		e.Flags, r.hasDurations = uint8(line.Timing), true
		e.Millis = uint16(min(line.Took.Round(time.Millisecond).Milliseconds(), math.MaxUint16))
	}
	if line.FromCache || line.Notes&(accesslog.NoStatus|accesslog.Clickstream) != 0 {
		e.Flags |= fetchUnknownFlag
	}
	if line.Early {
		e.Flags |= earlyFlag
	}
}

func fetchOf(e *entry) Fetch {
	switch {
	case e.Flags&fetchUnknownFlag != 0:
		return FetchUnknown
	case e.Status == http.StatusNotModified:
		return Revalidated
	}
	return FetchedWhole
}

// objectTimes sums up the durations of one object's requests, in milliseconds.
type objectTimes struct {
	// sum adds up those that are the origin's time alone, which exact counts. The others only bound it.
	sum          int64
	exact, count int32
	least        uint16
	// fitted is true if some duration includes no wait for room in the socket's buffer.
	fitted bool
}

// setOriginTimes gives each object its origin's time. Documents and subresources are each a class of their own.
func (r *reader) setOriginTimes() {
	if !r.hasDurations {
		return
	}
	times := make([]objectTimes, len(r.objects))
	r.setClassTimes(false, times)
	r.setClassTimes(true, times)
}

// timedEntries yields the replayed entries of a class that have a duration, and whether that is the origin's alone.
func (r *reader) timedEntries(subresources bool, yield func(e *entry, exact, fitted bool)) {
	for e := range r.log.Requests.All {
		timing := accesslog.Timing(e.Flags & timingMask)
		if e.Skipped || timing == accesslog.Untimed || r.objects[e.URL].Subresource != subresources {
			continue
		}
		fitted := timing == accesslog.OriginOnly || e.Size <= socketBuffer
		// Even a small subresource waits behind the others on its connection.
		yield(e, timing == accesslog.OriginOnly || timing == accesslog.UntilSent && fitted && !subresources, fitted)
	}
}

func (r *reader) setClassTimes(subresources bool, times []objectTimes) {
	histogram, all, exact := make([]int32, math.MaxUint16+1), 0, 0
	r.timedEntries(subresources, func(e *entry, isExact, fitted bool) {
		t := &times[e.URL]
		if t.count == 0 || e.Millis < t.least {
			t.least = e.Millis
		}
		t.count, t.fitted, all = t.count+1, t.fitted || fitted, all+1
		if isExact {
			histogram[e.Millis]++
			exact++
		}
	})
	// The slowest hundredth are cut down to the next, so that a few stalls do not make up the mean.
	limit := uint16(math.MaxUint16)
	for slower := int(histogram[limit]); limit > 0 && slower <= exact/100; slower += int(histogram[limit]) {
		limit--
	}
	r.timedEntries(subresources, func(e *entry, isExact, _ bool) {
		if t := &times[e.URL]; isExact {
			t.sum, t.exact = t.sum+int64(min(e.Millis, max(limit, t.least))), t.exact+1
		}
	})

	var fittedMicros, fitted int64
	var large []*pendingObject
	for i, o := range r.objects {
		t := &times[i]
		if t.count == 0 || o.Subresource != subresources {
			continue
		}
		o.isTimed, o.originMicros, r.trace.HasOriginTimes = true, 1000*int32(t.least), true
		if t.exact > 0 {
			o.originMicros = int32(1000 * t.sum / int64(t.exact))
		}
		if t.fitted {
			fittedMicros, fitted = fittedMicros+int64(t.count)*int64(o.originMicros), fitted+int64(t.count)
		} else {
			large = append(large, o)
		}
	}
	// Every client of a large object may have been slow. The small ones are a better guide, if they are the rule.
	if 2*fitted > int64(all) {
		for _, o := range large {
			o.originMicros = min(o.originMicros, int32(fittedMicros/fitted))
		}
	}
}
