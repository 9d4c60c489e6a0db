// Package freshness says how long a browser may reuse a response (RFC 9111).
package freshness

import (
	"errors"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Policy is what a response's headers allow.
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
	p := Policy{ETag: h.Get("Etag"), LastModified: h.Get("Last-Modified"), Stated: true}
	date, err := http.ParseTime(h.Get("Date"))
	if err != nil {
		date = now
	}
	_, p.NoStore = directive(h, "no-store")
	_, noCache := directive(h, "no-cache")
	maxAge, hasMaxAge := directive(h, "max-age")
	modified, modifiedErr := http.ParseTime(p.LastModified)
	switch {
	case p.NoStore || noCache:
	case hasMaxAge:
		p.Lifetime = seconds(maxAge)
	case h["Expires"] != nil:
		// A date that cannot be read, such as "0", is in the past.
		if expires, err := http.ParseTime(h.Get("Expires")); err == nil {
			p.Lifetime = expires.Sub(date)
		}
	case modifiedErr == nil:
		p.Lifetime = date.Sub(modified) / 10
	default:
		p.Stated = false
	}
	p.Lifetime = max(0, min(max(p.Lifetime, 0), longest)-seconds(h.Get("Age")))
	return p
}

// longest is the 2^31 seconds at which the RFC caps a lifetime.
const longest = (1 << 31) * time.Second

func seconds(text string) time.Duration {
	n, err := strconv.ParseUint(strings.Trim(text, `"`), 10, 31)
	if errors.Is(err, strconv.ErrRange) {
		return longest
	}
	return time.Duration(n) * time.Second
}

// directives splits a header at the commas outside quotes.
var directives = regexp.MustCompile(`(?:[^,"]|"(?:[^"\\]|\\.)*")+`)

// directive finds the first Cache-Control directive of that name. A no-cache
// that lists fields limits only those, and is passed over.
func directive(h http.Header, name string) (argument string, found bool) {
	for _, line := range h["Cache-Control"] {
		for _, item := range directives.FindAllString(line, -1) {
			key, argument, _ := strings.Cut(strings.TrimSpace(item), "=")
			if strings.EqualFold(key, name) && (name != "no-cache" || argument == "") {
				return argument, true
			}
		}
	}
	return "", false
}
