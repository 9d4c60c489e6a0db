package proxycore

import (
	"errors"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// Engine carries out a proxy's actions. It is called from inside the proxy's
// methods, so it must not call the proxy back before it returns.
type Engine interface {
	// Start begins a transfer from upstream. Unless it is aborted, the engine
	// later passes it to Headers, Grow and End, or to End alone.
	Start(f *Fetch)
	// Unthrottle says that a request now waits for a prefetch, which frees it from the budget.
	Unthrottle(f *Fetch)
	// Abort stops a transfer, and brings its Bytes up to date.
	Abort(f *Fetch)
	// Respond gives a request its one answer.
	Respond(r *Request, a Answer)
	// Report tells upstream of a user request that it did not see.
	Report(r *Request, a Answer)
	// Prefetched says that a prefetch has arrived whole, and Wasted that one was
	// evicted before its first use.
	Prefetched(r *Request, status int, size int64)
	Wasted(client, url string)
	// Record takes a transfer that has ended.
	Record(event runlog.Event)
}

// Response is the head of what upstream sends.
type Response struct {
	Status int
	// Header has had its Hints taken out. The proxy does not change it.
	Header http.Header
	Hints  []hinting.Hint
	// Length is that of the body which follows, or -1 if it is not known yet.
	Length int64
	// Unframed is true if only the connection's end marks the body's, so that a
	// cut one would look whole.
	Unframed bool
}

// Source is where an answer comes from.
type Source int

// The sources.
const (
	// Refused means that there is none: Answer.Err says why.
	Refused Source = iota
	// Hit is the store.
	Hit
	// Collapsed is a transfer that was under way for another request, or a prefetch.
	Collapsed
	// Fetched is a transfer for this request.
	Fetched
	// Validated is the store, after a 304 for this request.
	Validated
	// StaleOnError is the store, after upstream failed.
	StaleOnError
)

// ErrNotCached is the answer to only-if-cached, if nothing stored will do.
var ErrNotCached = errors.New("it is not in the cache, and the request says only-if-cached")

// Answer is the head of a response to a client, and where to find its body.
type Answer struct {
	Source Source
	Err    error
	Status int
	// Header is the engine's to change. It has no hints.
	Header http.Header
	// Hints are upstream's, if they were made for this client.
	Hints []hinting.Hint

	// Size is the object's whole body and Length what is to be sent. They are -1
	// if they are not known.
	Size, Length int64
	// The body is that of Flight, from its first byte, or else Body.
	Fetch *Fetch
	Body  []byte

	// Prefetched marks the first use of what the proxy prefetched.
	Prefetched bool
	// Miss is why the store alone did not do. TTL is how long a stored response
	// stays fresh, and Stored says that a fetched one is to be kept.
	Miss   string
	TTL    time.Duration
	Stored bool

	// next are the hints that the proxy itself may follow, whoever they were made for.
	next []hinting.Hint
	// refreshing is true if the request goes upstream all the same, behind the answer.
	refreshing bool
}

// Successful reports whether the client gets the whole object, or has it already.
func (a *Answer) Successful() bool {
	return a.Status == http.StatusOK || a.Status == http.StatusNotModified
}

// FromUpstream reports whether upstream answered this very request.
func (a *Answer) FromUpstream() bool { return a.Source == Fetched || a.Source == Validated }

// Event returns the record of a request that got this answer, without its times
// and its bytes.
func (a *Answer) Event(r *Request) runlog.Event {
	event := runlog.Event{
		Type: runlog.TypeUser, Client: r.Client, URL: r.URL, Method: r.Method,
		Outcome: runlog.Fetched, Status: a.Status, Size: max(a.Size, 0), ContentType: a.Header.Get("Content-Type"),
	}
	if r.Prefetch {
		event.Type = runlog.TypePrefetch
	}
	switch {
	case a.Err != nil:
		event.Outcome, event.Error = runlog.Failed, a.Err.Error()
	case r.Prefetch && hinting.IsShed(a.Status, a.Header):
		event.Outcome = runlog.Shed
	case a.Source == Hit && a.Prefetched:
		event.Outcome = runlog.PrefetchHit
	case a.Source == Collapsed && a.Prefetched:
		event.Outcome = runlog.PartialHit
	case a.Source == Hit || a.Source == Collapsed:
		event.Outcome = runlog.CacheHit
	default:
		event.StaleHit = a.Prefetched
	}
	return event
}
