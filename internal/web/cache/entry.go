package cache

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// outageGrace is how stale a response may be to stand in for an upstream that
// does not answer, if it does not say.
const outageGrace = time.Hour

// Entry is a response that may be shared.
type Entry struct {
	Status int
	// Body is nil in a simulation, which knows only its Size.
	Body []byte
	Size int64
	// Unused is set from a prefetch until the first request that it serves.
	Unused *Prefetch

	key    string
	header http.Header
	rules  rules
	vary   []variation
	// forAll is true if a confined client fetched it, so that any client could have.
	forAll  bool
	gateway bool
	// sent is when it was asked for, and born when its age was zero.
	sent, born time.Time
	// cost is what the store counts it as.
	cost int64
}

// Prefetch is what came with a prefetched response: hints, made for one client.
type Prefetch struct {
	// URL is as the proxy's predictor knows it.
	URL    string
	Client string
	Hints  []hinting.Hint
}

// NewEntry returns the entry, as yet without a body, for the response to a
// request that was sent at sent. It is nil if the response may not be shared, or
// could never be used again.
func NewEntry(r *Request, status int, header http.Header, sent, now time.Time) *Entry {
	if e := describe(r, status, endToEnd(header), sent, now); e.storable(r) {
		return e.withoutPrivateFields()
	}
	return nil
}

func describe(r *Request, status int, h http.Header, sent, now time.Time) *Entry {
	age := max(now.Sub(freshness.Date(h, now)), freshness.Age(h)+now.Sub(sent))
	e := &Entry{
		Status: status, key: r.Key, header: h, rules: rulesOf(r, status, h, now), forAll: r.Confined,
		gateway: r.Gateway, sent: sent, born: now.Add(-min(age, freshness.Longest)),
	}
	for _, name := range varyNames(h["Vary"]) {
		e.vary = append(e.vary, variation{name, r.selector(name)})
	}
	return e
}

func (e *Entry) storable(r *Request) bool {
	reusable := e.rules.lifetime > 0 && !e.rules.NoCache
	switch {
	case !e.rules.allowSharing(r, e.Status) || slices.ContainsFunc(e.vary, func(v variation) bool { return v.name == "*" }):
		return false
	// The RFC would allow more, but only the origin's word is ground for handing out a session.
	case len(e.header["Set-Cookie"]) > 0:
		return reusable && (e.rules.stated || e.rules.Public)
	}
	return reusable || e.rules.StaleWhileRevalidate.Given || e.Validatable()
}

func (e *Entry) withoutPrivateFields() *Entry {
	for _, name := range e.rules.NoCacheFields {
		e.header.Del(name)
	}
	return e
}

// hopByHop are about one connection, or one proxy.
var hopByHop = []string{
	"Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authentication-Info", "Proxy-Authorization",
	"Proxy-Connection", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
}

// endToEnd returns a copy of the headers that may be stored. The length is the body's own.
func endToEnd(h http.Header) http.Header {
	kept := h.Clone()
	for _, line := range h["Connection"] {
		for name := range freshness.Items(line) {
			kept.Del(name)
		}
	}
	for _, name := range hopByHop {
		delete(kept, name)
	}
	delete(kept, "Content-Length")
	hinting.DropRules(kept) // they may have been made for one user
	return kept
}

// TTL returns how much longer e is fresh. It is negative once e is stale.
func (e *Entry) TTL(now time.Time) time.Duration { return e.rules.lifetime - now.Sub(e.born) }

// Fresh reports whether e needs no validation by its own headers.
func (e *Entry) Fresh(now time.Time) bool { return !e.rules.NoCache && e.TTL(now) > 0 }

// Satisfies reports whether e may answer r with no word from upstream.
func (e *Entry) Satisfies(r *Request, now time.Time) bool {
	if e.Fresh(now) {
		return e.suits(r, now)
	}
	return e.withinGrace(r, now, r.wants.MaxStale.Duration)
}

// UsableWhileRevalidating reports whether e may answer r while it is being validated.
func (e *Entry) UsableWhileRevalidating(r *Request, now time.Time) bool {
	return e.withinGrace(r, now, e.rules.StaleWhileRevalidate.Duration)
}

// UsableOnError reports whether e may answer r when upstream has failed: with the
// given status, or with 0 for no answer at all.
func (e *Entry) UsableOnError(r *Request, now time.Time, status int) bool {
	grace := e.rules.StaleIfError
	if status == 0 && !grace.Given && e.rules.lifetime > 0 {
		grace.Duration = outageGrace
	}
	return slices.Contains([]int{0, 500, 502, 503, 504}, status) && e.withinGrace(r, now, grace.Duration)
}

func (e *Entry) withinGrace(r *Request, now time.Time, grace time.Duration) bool {
	return grace > 0 && e.rules.allowStale() && -e.TTL(now) < grace && e.suits(r, now)
}

// suits applies the limits that the request itself sets.
func (e *Entry) suits(r *Request, now time.Time) bool {
	maxAge, minFresh := r.wants.MaxAge, r.wants.MinFresh
	return !r.Reload() && (!maxAge.Given || now.Sub(e.born) <= maxAge.Duration) && (!minFresh.Given || e.TTL(now) >= minFresh.Duration)
}

// Validatable reports whether upstream can be asked if e is still good.
func (e *Entry) Validatable() bool {
	return e.header.Get("Etag") != "" || e.header.Get("Last-Modified") != ""
}

// Validation returns the headers of r, with e's conditions in place of its own.
func (e *Entry) Validation(r *Request) http.Header {
	h := make(http.Header, len(r.Header)+2)
	maps.Copy(h, r.Header)
	for condition, validator := range map[string]string{"If-None-Match": "Etag", "If-Modified-Since": "Last-Modified"} {
		if delete(h, condition); e.header.Get(validator) != "" {
			h.Set(condition, e.header.Get(validator))
		}
	}
	return h
}

// Validated returns e as a 304 updates it, and whether that may still be shared.
// It is nil if the 304 is about another version.
func (e *Entry) Validated(r *Request, header http.Header, sent, now time.Time) (updated *Entry, storable bool) {
	if theirs, ours := header.Get("Etag"), e.header.Get("Etag"); theirs != "" && ours != "" && !weaklyEqual(theirs, ours) {
		return nil, false
	}
	h, news := e.header.Clone(), endToEnd(header)
	// These were about the first response alone.
	delete(h, "Age")
	delete(h, "Date")
	delete(h, "Set-Cookie")
	// These describe the bytes that are stored, which a 304 does not change.
	delete(news, "Content-Encoding")
	delete(news, "Content-Range")
	// Nor does it change what they were chosen by, though it may add to that.
	if names := varyNames(slices.Concat(h["Vary"], news["Vary"])); len(names) > 0 {
		news["Vary"] = []string{strings.Join(names, ", ")}
	}
	maps.Copy(h, news)

	asGet := *r
	asGet.Method = http.MethodGet
	updated = describe(&asGet, e.Status, h, sent, now)
	updated.Body, updated.Size = e.Body, e.Size
	return updated, updated.storable(&asGet)
}

// Shareable returns a copy of e without the headers that were for one request only.
func (e *Entry) Shareable() *Entry {
	shared := *e
	shared.header = e.header.Clone()
	return shared.withoutPrivateFields()
}

func weaklyEqual(a, b string) bool { return strings.TrimPrefix(a, "W/") == strings.TrimPrefix(b, "W/") }
