package metrics

import (
	"iter"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// requestTimes has times by the numbers of their user requests, so that two runs can be compared request by request.
type requestTimes struct{ spill.List[requestTime] }

type requestTime struct {
	elapsed   runlog.Millis
	request   int32
	bystander bool
}

// add ignores a request that has no number, as in the log of an older version.
func (r *requestTimes) add(request int32, e *runlog.Event) {
	if request > 0 {
		r.Append(requestTime{e.Elapsed, request, e.Bystander})
	}
}

func requestOf(t *requestTime) uint64 { return uint64(t.request) }

// pairedWith yields each of the baseline's times, after the run's for the same request or nil. Both must have been
// sorted by requestOf. Of the times of one request, the last counts.
func (r *requestTimes) pairedWith(base *requestTimes) iter.Seq2[*requestTime, *requestTime] {
	return func(yield func(now, before *requestTime) bool) {
		ours := r.Cursor(0, r.Len())
		var last requestTime
		for group := range base.Groups(requestOf) {
			before := &group[len(group)-1]
			for next := ours.Peek(); next != nil && next.request <= before.request; next = ours.Peek() {
				last = *next
				ours.Skip()
			}
			now := &last
			if last.request != before.request {
				now = nil
			}
			if !yield(now, before) {
				return
			}
		}
	}
}
