// Package hintsapi is the contract between a prefetching algorithm and the
// programs that host it: three functions, and a call to [Register].
//
// It imports the standard library only.
package hintsapi

import (
	"context"
	"math/rand/v2"
	"net/http"
	"time"
)

// Predictor is a prefetching algorithm.
//
// The host calls one method at a time, functions given to Env.Every included,
// so a predictor needs no locks. An Exchange belongs to the host: read it
// during the call, and change nothing in it, since its headers are a server's
// own. Its strings and its Links may be kept, but not the pointer.
//
// A panic, or a GetHints that overruns the host's deadline, costs that
// response its hints. The response is served all the same.
type Predictor interface {
	// PrefetchInit is called once. The host serves only after it returns. ctx
	// ends if the start is cancelled, and when the host is done with the predictor.
	PrefetchInit(ctx context.Context, env Env) error

	// GetHints is called when the headers of a successful GET are in, unless that
	// is a background request or a download. It returns hints best first. The
	// host copies the slice, so it can be reused.
	// It should learn nothing, since training does not call it.
	GetHints(x *Exchange) []Hint

	// UpdateStats is called when a response of any kind has been sent, for
	// each request of a training log, and for each reported hit.
	UpdateStats(x *Exchange)
}

// Hint is an object worth prefetching.
type Hint struct {
	// URL has the form of Exchange.URL. One that starts with a slash is always
	// a path on the host of the exchange, even if a second slash follows.
	URL string
	// Score is the predictor's own measure, often a probability.
	Score float64
	// Note is for a predictor in the browser, which finds it in Exchange.Offers.
	// It costs its length on the wire, and is dropped if longer than MaxNote.
	Note string
}

// MaxNote is the maximum length, in bytes, of a Hint's Note.
const MaxNote = 200

// VisitGap is the longest silence within one visit of a client.
const VisitGap = 30 * time.Minute

// Kind says what caused an exchange.
type Kind uint8

// The kinds of exchange.
const (
	// UserRequest is a request that a user or their page made, and that no hint caused.
	UserRequest Kind = iota
	// Prefetch is a request that a browser or a proxy made because of a hint.
	Prefetch
	// ReportedHit is a report that a user asked for an object, and got it from a
	// browser's prefetch or a proxy's cache. Nothing was transferred here.
	ReportedHit
)

// Exchange is one request and its response.
type Exchange struct {
	// Time never goes back. Use it in place of the wall clock, so that training
	// and replay look alike.
	Time time.Time
	// Client stands for an address and a User-Agent together.
	Client string
	Kind   Kind

	Method string
	// URL is "/path?query", percent-encoded. In a trace of several hosts it is
	// "http://host/path?query".
	URL       string
	Referer   string
	UserAgent string

	Status      int
	ContentType string
	// Size is the length of the body, or -1 while it is unknown.
	Size int64
	// Part is true for a subresource (an image, style sheet, script or font), false for a page.
	Part bool
	// Background is true for what a page fetched by itself, such as a poll or a beacon, and
	// Download for a file that a user saved or streamed. No page waits for either, so a hint
	// for one saves no time. Both are false for a prefetch, and under trace pacing.
	Background, Download bool

	// The headers are nil in training, in a simulation of the paper's browser, inside a browser, and
	// for a reported hit. Others may share them, so they must not be changed.
	RequestHeader, ResponseHeader http.Header

	// The other fields are empty unless the predictor asks for them: see [Needs].

	// Links are the page's hyperlinks, in order, if the host knows them. A server
	// reads a page as it passes, so it knows them from the next response on. A
	// proxy that has read new ones calls GetHints again, before UpdateStats.
	Links []Link
	// Click is how the user came to the page or, for a prefetch, would come. It
	// is nil if no known link leads here.
	Click *Click
	// Offers are the hints that came with the response, without their scores.
	Offers []Hint
}

// Successful reports whether x is a GET that was answered 200 or 304.
func (x *Exchange) Successful() bool {
	return x.Method == http.MethodGet && (x.Status == http.StatusOK || x.Status == http.StatusNotModified)
}

// IsAccess reports whether a user asked for a page or a subresource, and got it. Most
// predictors learn from these exchanges alone: one that learns from prefetches feeds
// on its own guesses, and one that learns from polls hints what nobody waits for.
func (x *Exchange) IsAccess() bool {
	return x.Kind != Prefetch && !x.Background && !x.Download && x.Successful()
}

// Link is a hyperlink of a page. Anchors with the same target are one Link, and
// those that lead to the page itself are left out.
type Link struct {
	// URL has the form of Exchange.URL. It may be on another host.
	URL string `json:"url"`
	// Text is what a reader sees of the link, or the alt text of its image.
	Text string `json:"text"`
	// Position counts the page's links from 1, in the order of its HTML.
	Position int `json:"position"`
	// Type is the anchor's data-link-type attribute, in lower case, such as "seq".
	Type string `json:"type"`
	// Parts are the target's subresources (images, style sheets and scripts), if
	// the host has read the target. A browser never has.
	Parts []string `json:"parts,omitempty"`
}

// Click is a link, and the page that it is on.
type Click struct {
	Page string `json:"page"`
	Link
}

// Env is what a host gives to a predictor.
type Env struct {
	// Options are read with [Option.Get].
	Options Options
	Log     Logger
	// Rand is seeded with Seed, from the settings, so one seed gives one result.
	Rand *rand.Rand
	Seed int
	// Upstream, in a browser, names the predictors of the servers, in lower case.
	Upstream []string
	// Every has the host call f once an interval, on the clock of
	// Exchange.Time, just before the first exchange that finds it due.
	// Intervals that pass with no exchange share one call.
	Every func(interval time.Duration, f func(now time.Time))
}

// Logger writes to the host's diagnostics.
type Logger interface {
	Debugf(format string, args ...any)
	Infof(format string, args ...any)
	Warnf(format string, args ...any)
}
