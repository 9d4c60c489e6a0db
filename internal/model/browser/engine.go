// Package browser is one user's prefetching browser, as a state machine. It has
// no socket, clock or goroutine: an engine tells it what happens and when, and
// carries out what it asks for. All times count from the start of the run.
package browser

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Engine carries out a browser's actions. The browser calls it from inside
// its own methods, so it must not call the browser back before it returns.
type Engine interface {
	// Start begins a transfer. Unless it is aborted, the engine later passes it
	// to Complete.
	Start(t *Transfer)
	// Abort stops a transfer and closes its connection. Only the result's Bytes and Size are read.
	Abort(t *Transfer) Result
	// Report tells the server of a prefetch hit, and records that it did.
	Report(hit workload.Request)
	// Predict tells the browser's own predictor of a request that was answered,
	// and returns its hints. It is called just before the request is recorded.
	Predict(request *workload.Request) []string
	// Wasted says that a prefetched object was evicted before its first use.
	Wasted(url string)
	// WakeAt asks for a call to Browser.Wake at a later time. Only chrome calls it.
	WakeAt(at time.Duration)
	// Record receives each request, prefetch and page that has ended. It may change the
	// event, but must keep neither the pointer nor its Lag.
	Record(event *runlog.Event)
}

// Transfer is one request to the server. The engine must not change it.
type Transfer struct {
	ID           runlog.ID
	URL, Referer string
	Prefetch     bool
	// Object is what a user has asked for. It is nil for a prefetch and a redirect.
	Object *trace.Object
	// Kind is what a user's request is replayed as.
	Kind kinds.Kind
	// Redirect is the logged response, if the request only leads to a navigation's document.
	Redirect *trace.Redirect
	// HeadersOnly asks for no body. The browser counts the object's bytes all the same.
	HeadersOnly bool
	// Connection is which of the browser's connections to use, from 0.
	Connection int
	// Reused is false if that connection has to be opened anew.
	Reused bool
	// ETag and LastModified are the validators of a stale copy, for a conditional request.
	ETag, LastModified string

	// These are chrome's. Urgency is its priority, of which the lowest is served first.
	Urgency int
	// NotBefore is when the request can leave. A connection is opened for it meanwhile.
	NotBefore time.Duration
	// Cause is that of a prefetch.
	Cause Cause
	// Rules marks the request for a file of speculation rules.
	Rules bool

	// by is the page that caused a prefetch, or nil.
	by       *load
	progress Progress
	// stale is that copy, which may be evicted before the response comes.
	stale   *fetchedObject
	visit   runlog.Visit
	earlier runlog.Earlier
	started time.Duration
	// users wait for the transfer, in the order in which they asked.
	users []*userRequest
}

// Result is how a transfer ended.
type Result struct {
	// Bytes were received, headers included. Size is the object's whole body.
	Bytes, Size int64
	Status      int
	// OriginWait is how long the request waited for its turn at the origin.
	OriginWait time.Duration
	// Hints are canonical URLs. The browser keeps the slice.
	Hints []string
	// Policy is read only under client.Freshness = "http". It may be nil. The browser keeps the pointer.
	Policy *freshness.Policy
	// Closed is true if the connection cannot be used again.
	Closed bool
	// Err is set if the object did not arrive.
	Err error
	// Shed is true if Err is a surrogate's refusal to pass a prefetch to its overloaded origin.
	Shed bool
}

func (r *Result) notModified() bool { return r.Status == http.StatusNotModified }
