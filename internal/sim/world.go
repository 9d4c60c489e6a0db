package sim

import (
	"container/heap"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// world is what all parts of a simulation share: the workload and the clock.
type world struct {
	workload *workload.Workload
	now      time.Duration
	timers   timers
	set      uint64
}

func (w *world) time() time.Time { return w.workload.Start.Add(w.now) }

func (w *world) site() string { return w.workload.Trace.Host }

// describe returns x as a predictor sees it now, with what the trace says of its object.
func (w *world) describe(x hintsapi.Exchange) hintsapi.Exchange {
	w.complete(&x, nil)
	return x
}

func (w *world) complete(x *hintsapi.Exchange, object *trace.Object) (exists bool) {
	x.Time, x.Method, x.Status = w.time(), http.MethodGet, http.StatusOK
	if exists = object != nil; !exists {
		object, exists = w.workload.Object(x.URL)
	}
	if exists {
		x.ContentType, x.Size, x.Part = object.ContentType, object.Size, object.Part
	}
	return exists
}

func (w *world) reportEvent(x hintsapi.Exchange) runlog.Event {
	return runlog.Event{Type: runlog.TypeReport, Client: x.Client, URL: x.URL, Start: runlog.Millis(w.now), Outcome: runlog.Fetched}
}

// after calls f later, even if the delay is 0, so that a caller is never called back.
func (w *world) after(delay time.Duration, f func()) {
	w.set++
	heap.Push(&w.timers, timer{w.now + delay, w.set, f})
}

// Next implements agent.
func (w *world) Next() (at time.Duration, ok bool) {
	if len(w.timers) == 0 {
		return 0, false
	}
	return w.timers[0].at, true
}

// Step implements agent.
func (w *world) Step() { heap.Pop(&w.timers).(timer).run() }

type timer struct {
	at    time.Duration
	order uint64
	run   func()
}

type timers []timer

func (h timers) Len() int { return len(h) }

func (h timers) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].order < h[j].order
}

func (h timers) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h *timers) Push(t any) { *h = append(*h, t.(timer)) }

func (h *timers) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
