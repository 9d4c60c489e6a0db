package freshness

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// Reuse is what a browser's cache can do with a response that it has prefetched.
type Reuse int

// The kinds of reuse.
const (
	// Fresh responses are used as they are.
	Fresh Reuse = iota
	// Unstated ones have no lifetime, and too young a Last-Modified to guess one from.
	Unstated
	// AfterValidation is for those that cost another request all the same.
	AfterValidation
	NeverStored
)

// leastGuess is the shortest guessed lifetime that is likely to last until a click.
const leastGuess = 10 * time.Second

// ReuseOf reads the headers of a response that has just arrived.
func ReuseOf(h http.Header) Reuse {
	d := Parse(h["Cache-Control"])
	lifetime := d.MaxAge
	if !lifetime.Given {
		lifetime = Expiry(h, time.Now())
	}
	switch {
	case d.NoStore:
		return NeverStored
	case d.NoCache || lifetime.Given && lifetime.Duration <= Age(h) || slices.ContainsFunc(h["Vary"], variesByPurpose):
		return AfterValidation
	case !lifetime.Given && Guess(h, time.Now()).Duration < leastGuess:
		return Unstated
	}
	return Fresh
}

// variesByPurpose reports whether Vary names a header in which a prefetch and a click differ.
func variesByPurpose(line string) bool {
	for name := range Items(strings.ToLower(line)) {
		if slices.Contains([]string{"*", "sec-purpose", "sec-fetch-dest", "sec-fetch-mode", "sec-fetch-user"}, name) {
			return true
		}
	}
	return false
}
