// Package trace reads access logs into the requests that can be replayed.
package trace

import (
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Trace is the replayable requests of one or more logs. It is immutable.
type Trace struct {
	// Requests are sorted by start. Ties keep the order of the files.
	Requests Requests
	// Objects holds what Requests ask for, by URL.
	Objects map[string]*Object
	// Host is set if every URL named this one host. The URLs are then bare
	// paths, as a server sees them.
	Host string
	// Hosts counts the hosts that the logged URLs named.
	Hosts   int
	Clients int
	// HasOriginTimes is true if the log gave some object its OriginTime.
	HasOriginTimes bool
	// Unserved has the URLs that were posted to, redirected or failed, in the form of Object.URL.
	Unserved map[string]*Unserved
	Summary
	Doubts Doubts

	navigations int
	// redirects has each distinct chain once.
	redirects [][]Redirect
	// refererPages has the URL that each Referer of the log's own sites names.
	refererPages map[string]string
}

// GeneratedHost is the site of every generated log, by which results recognise one.
const GeneratedHost = "generated.example"

// Request is a GET that was answered 200 or 304.
type Request struct {
	// Start is the time since 1970.
	Start   time.Duration
	Client  *Client
	Object  *Object
	Referer string
	Kind    kinds.Kind
	// Evidence is what decided the Kind.
	Evidence classify.Evidence
	Fetch    Fetch
	// redirects is 1 plus an index into the Trace's redirects, or 0.
	redirects int32
}

// Fetch is what a log shows of how a browser got a response.
type Fetch uint8

// The values of Fetch.
const (
	// FetchUnknown is for a log with no statuses, and for a request that the browser's cache may have answered.
	FetchUnknown Fetch = iota
	// FetchedWhole is a request that was answered 200.
	FetchedWhole
	// Revalidated is a request that was answered 304.
	Revalidated
	// Held is in no log. It marks a revalidation that a longer lifetime would have spared.
	Held
)

// Redirect is a response that sent a navigation on to another URL.
type Redirect struct {
	// URL is what was requested, and Location the next request. Both have the form of Object.URL.
	URL, Location string
	Status        int
	Size          int64
}

// RedirectsBefore returns the redirects that led to a navigation, in order. There are none
// unless trace.Redirects is on. The request's Start is then that of the first.
func (t *Trace) RedirectsBefore(r Request) []Redirect {
	if r.redirects == 0 {
		return nil
	}
	return t.redirects[r.redirects-1]
}

// DropRedirects makes the request one that no redirect led to.
func (r *Request) DropRedirects() { r.redirects = 0 }

// Client is an address and a User-Agent. Both are valid header values.
type Client struct {
	Name, UserAgent string
	// Number counts a trace's clients from 0, in the order of their first requests.
	Number int
}

// Address returns the client's address. It is not kept apart from its name, since a log may have millions.
func (c *Client) Address() string { return identity.AddressInName(c.Name, c.UserAgent) }

// Object is what a URL names.
type Object struct {
	URL string
	// Size is the largest or the median, by trace.Sizes, of its replayed requests with status 200.
	Size        int64
	ContentType string
	// Subresource is true if most of its requests are, or if it is an image or the like that people do not open.
	Subresource bool
	// isTimed is true if the log gave originMicros.
	isTimed      bool
	originMicros int32
	// Number counts a trace's objects from 0, in the order of their first requests.
	Number int
}

// OriginTime returns how long the origin takes to answer for the object, by the log's
// durations. If the log has none for it, or the object is nil, it returns fallback.
func (o *Object) OriginTime(fallback time.Duration) time.Duration {
	if o == nil || !o.isTimed {
		return fallback
	}
	return time.Duration(o.originMicros) * time.Microsecond
}

// Time returns when the request started.
func (r Request) Time() time.Time { return time.Unix(0, int64(r.Start)).UTC() }

// Exchange returns the request as a predictor sees it.
func (r Request) Exchange(at time.Time, kind hintsapi.Kind) hintsapi.Exchange {
	x := hintsapi.Exchange{
		Time: at, Client: r.Client.Name, Kind: kind,
		Method: http.MethodGet, URL: r.Object.URL, Referer: r.Referer, UserAgent: r.Client.UserAgent,
		Status: http.StatusOK, ContentType: r.Object.ContentType, Size: r.Object.Size, Part: r.Object.Subresource,
	}
	r.Kind.Mark(&x)
	return x
}

// HasReferers reports whether any request has a Referer.
func (t *Trace) HasReferers() bool { return t.Requests.tables != nil && t.Requests.tables.hasReferers }

// PageOf returns the URL that a request's Referer names, in the form of Object.URL, or "" if that is
// on none of the log's own sites.
func (t *Trace) PageOf(referer string) string { return t.refererPages[referer] }
