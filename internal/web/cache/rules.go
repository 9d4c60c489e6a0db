package cache

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// longestGuess caps a lifetime that no header states.
const longestGuess = 24 * time.Hour

// guessable are the statuses that may be stored with no stated lifetime.
var guessable = []int{200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501}

// rules are what a response's headers allow a shared cache.
type rules struct {
	freshness.Directives
	lifetime time.Duration
	// stated is false if the lifetime is a guess, or there is none.
	stated bool
}

func rulesOf(r *Request, status int, h http.Header, now time.Time) rules {
	d, targeted := targetedDirectives(r, h)
	if !targeted {
		d = freshness.Parse(h["Cache-Control"])
	}
	lifetime := d.SharedMaxAge
	if !lifetime.Given {
		lifetime = d.MaxAge
	}
	if !lifetime.Given && !targeted {
		lifetime = freshness.Expiry(h, now)
	}
	if !lifetime.Given && (d.Public || slices.Contains(guessable, status)) {
		return rules{Directives: d, lifetime: min(freshness.Guess(h, now).Duration, longestGuess)}
	}
	return rules{Directives: d, lifetime: lifetime.Duration, stated: lifetime.Given}
}

// targetedDirectives reads CDN-Cache-Control (RFC 9213), which takes the place
// of Cache-Control and Expires unless it is malformed.
func targetedDirectives(r *Request, h http.Header) (d freshness.Directives, ok bool) {
	lines := h["Cdn-Cache-Control"]
	if !r.Gateway || len(lines) == 0 {
		return d, false
	}
	dictionary, err := httpsfv.UnmarshalDictionary(lines)
	if err != nil {
		return d, false
	}
	for _, name := range dictionary.Names() {
		member, _ := dictionary.Get(name)
		item, _ := member.(httpsfv.Item)
		if n, isInteger := item.Value.(int64); isInteger {
			d.Set(name, fmt.Sprint(n))
		} else if freshness.IsTime(name) {
			return d, false
		} else if item.Value != false {
			d.Set(name, "")
		}
	}
	return d, len(dictionary.Names()) > 0
}

// allowSharing is section 3 of the RFC.
func (ru *rules) allowSharing(r *Request, status int) bool {
	switch {
	case r.Method != http.MethodGet || r.wants.NoStore || ru.Private:
		return false
	case r.has("Authorization") && !ru.allowCredentials():
		return false
	// These answer a request's own range or condition, which others do not share.
	case slices.Contains([]int{206, 304, 412, 416}, status) || status < http.StatusOK:
		return false
	case ru.MustUnderstand:
		return http.StatusText(status) != ""
	}
	return !ru.NoStore && (ru.stated || ru.Public || slices.Contains(guessable, status))
}

// allowCredentials reports whether the response is declared the same for those
// who send Authorization and those who do not.
func (ru *rules) allowCredentials() bool {
	return ru.Public || ru.MustRevalidate || ru.SharedMaxAge.Given
}

func (ru *rules) allowStale() bool {
	return !ru.NoCache && !ru.MustRevalidate && !ru.ProxyRevalidate && !ru.SharedMaxAge.Given
}
