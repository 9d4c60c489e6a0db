// Package freshness reads what headers say on how long a response may be reused
// (RFC 9111), for the browser's cache and the proxy's alike.
package freshness

import (
	"net/http"
	"regexp"
	"strings"
	"time"
)

// Policy is what a response's headers allow a browser.
type Policy struct {
	NoStore bool
	// Lifetime is how long from its arrival the response is fresh.
	Lifetime time.Duration
	// Stated is false if the headers say nothing on it. A 304 then leaves the
	// stored response's lifetime in force.
	Stated bool
	// ETag and LastModified let a stale response be validated.
	ETag, LastModified string
}

// Of reads the policy of a response that arrives at now, for a private cache.
func Of(h http.Header, now time.Time) Policy {
	d := Parse(h["Cache-Control"])
	p := Policy{NoStore: d.NoStore, Stated: true, ETag: h.Get("Etag"), LastModified: h.Get("Last-Modified")}
	if d.NoStore || d.NoCache {
		return p
	}
	lifetime := d.MaxAge
	if !lifetime.Given {
		lifetime = Expiry(h, now)
	}
	if !lifetime.Given {
		lifetime = Guess(h, now)
	}
	p.Stated, p.Lifetime = lifetime.Given, max(0, lifetime.Duration-Age(h))
	return p
}

// Expiry returns the lifetime that Expires gives. A date that cannot be read,
// such as "0", is in the past, and so are two dates.
func Expiry(h http.Header, now time.Time) Seconds {
	lines := h["Expires"]
	if len(lines) == 1 {
		if expires, ok := ParseDate(lines[0]); ok {
			return Seconds{true, min(max(expires.Sub(Date(h, now)), 0), Longest)}
		}
	}
	return Seconds{Given: len(lines) > 0}
}

// Guess returns a tenth of the time since Last-Modified.
func Guess(h http.Header, now time.Time) Seconds {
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

// Date returns when a response was made, or now if it does not say.
func Date(h http.Header, now time.Time) time.Time {
	if date, ok := ParseDate(h.Get("Date")); ok {
		return date
	}
	return now
}

// httpDate has the three forms of RFC 9110. Package time would also take other
// zones, short hours and stray spaces.
var httpDate = regexp.MustCompile(`^(?:[A-Z]{3}, \d\d [A-Z]{3} \d{4} \d\d:\d\d:\d\d GMT` +
	`|[A-Z]{6,9}, \d\d-[A-Z]{3}-\d\d \d\d:\d\d:\d\d GMT` +
	`|[A-Z]{3} [A-Z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4})$`)

// ParseDate reads an HTTP date, in any letter case.
func ParseDate(text string) (time.Time, bool) {
	if text = strings.ToUpper(text); !httpDate.MatchString(text) {
		return time.Time{}, false
	}
	date, err := http.ParseTime(text)
	return date, err == nil
}
