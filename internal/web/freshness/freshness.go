// Package freshness works out from a response's headers how long it may be reused
// (RFC 9111), for both the browser's cache and the proxy's.
package freshness

import (
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
)

// Policy is what a response's headers allow a browser.
type Policy struct {
	NoStore bool
	// Lifetime is how long from its arrival the response is fresh.
	Lifetime time.Duration
	// Stated is false if the headers give no lifetime, explicit or heuristic. A 304
	// then leaves the stored response's lifetime in force.
	Stated bool
	// ETag and LastModified are the validators for revalidating a stale response.
	ETag, LastModified string
}

// PolicyOf reads the policy of a response that arrives at now, for a private cache.
func PolicyOf(h http.Header, now time.Time) Policy {
	d := Parse(h["Cache-Control"])
	p := Policy{NoStore: d.NoStore, Stated: true, ETag: h.Get("Etag"), LastModified: h.Get("Last-Modified")}
	if d.NoStore || d.NoCache || hasPragmaNoCache(h) {
		return p
	}
	lifetime := PrivateLifetime(d, h, now)
	p.Stated, p.Lifetime = lifetime.Given, max(0, lifetime.Duration-Age(h))
	return p
}

// PrivateLifetime returns the lifetime that a browser gives a response, whose Cache-Control is d: the explicit
// one, or else a heuristic one if that is allowed.
func PrivateLifetime(d Directives, h http.Header, now time.Time) Seconds {
	lifetime := ExplicitLifetime(d.MaxAge, h, now)
	if !lifetime.Given && !d.MustRevalidate {
		return HeuristicLifetime(h, now)
	}
	return lifetime
}

// ExplicitLifetime returns maxAge if that is given, else the lifetime that Expires
// gives. A malformed Expires, such as "0", or a repeated one has already expired.
func ExplicitLifetime(maxAge Seconds, h http.Header, now time.Time) Seconds {
	if maxAge.Given {
		return maxAge
	}
	lines := h["Expires"]
	if len(lines) == 1 {
		if expires, ok := ParseDate(lines[0]); ok {
			return Seconds{true, min(max(expires.Sub(Date(h, now)), 0), MaxDuration)}
		}
	}
	return Seconds{Given: len(lines) > 0}
}

// HeuristicLifetime returns a tenth of the time since Last-Modified.
func HeuristicLifetime(h http.Header, now time.Time) Seconds {
	modified, ok := ParseDate(h.Get("Last-Modified"))
	if !ok {
		return Seconds{}
	}
	return Seconds{true, max(Date(h, now).Sub(modified)/10, 0)}
}

// Age returns the first value of the Age header, or 0 if that is no number.
func Age(h http.Header) time.Duration {
	first, _, _ := strings.Cut(h.Get("Age"), ",")
	return seconds(strings.TrimSpace(first))
}

// Date returns the time in the Date header, or now if there is no valid one.
func Date(h http.Header, now time.Time) time.Time {
	text := h.Get("Date")
	if latest := latestDate.Load(); latest != nil && latest.text == text {
		return latest.time
	}
	date, ok := ParseDate(text)
	if !ok {
		return now
	}
	latestDate.Store(&parsedDate{text, date})
	return date
}

// latestDate is the last valid Date header that was read. An origin's responses of one second all have the same.
var latestDate atomic.Pointer[parsedDate]

type parsedDate struct {
	text string
	time time.Time
}

// httpDate matches the three formats of RFC 9110. Package time would also accept
// other zones, one-digit hours and stray spaces.
var httpDate = regexp.MustCompile(`^(?:[A-Z]{3}, \d\d [A-Z]{3} \d{4} \d\d:\d\d:\d\d GMT` +
	`|[A-Z]{6,9}, \d\d-[A-Z]{3}-\d\d \d\d:\d\d:\d\d GMT` +
	`|[A-Z]{3} [A-Z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4})$`)

// ParseDate reads an HTTP date, in any letter case.
func ParseDate(text string) (time.Time, bool) {
	if text == "" {
		return time.Time{}, false
	}
	// Nearly every date is in the preferred format, which needs no regular expression.
	if date, err := time.Parse(http.TimeFormat, text); err == nil {
		var buffer [len(http.TimeFormat)]byte
		if string(date.AppendFormat(buffer[:0], http.TimeFormat)) == text {
			return date, true
		}
	}
	text = strings.ToUpper(text)
	if !httpDate.MatchString(text) {
		return time.Time{}, false
	}
	date, err := http.ParseTime(text)
	return date, err == nil
}
