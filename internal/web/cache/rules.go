package cache

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
)

// maxHeuristic caps a heuristic lifetime.
const maxHeuristic = 24 * time.Hour

// heuristicStatuses may be stored with no explicit lifetime.
var heuristicStatuses = []int{200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501}

// rules are what a response's headers allow a shared cache.
type rules struct {
	freshness.Directives
	lifetime time.Duration
	// explicit is false if the lifetime is heuristic, or there is none.
	explicit bool
}

func rulesOf(r *Request, status int, h http.Header, now time.Time) rules {
	d, targeted := targetedDirectives(r, h)
	if !targeted {
		d = freshness.Parse(h["Cache-Control"])
	}
	lifetime := cmp.Or(d.SharedMaxAge, d.MaxAge)
	if !targeted {
		lifetime = freshness.ExplicitLifetime(lifetime, h, now)
	}
	if !lifetime.Given && (d.Public || slices.Contains(heuristicStatuses, status)) {
		return rules{Directives: d, lifetime: min(freshness.HeuristicLifetime(h, now).Duration, maxHeuristic)}
	}
	return rules{Directives: d, lifetime: lifetime.Duration, explicit: lifetime.Given}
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
		} else if freshness.TakesSeconds(name) {
			return d, false
		} else if item.Value != false {
			d.Set(name, "")
		}
	}
	return d, len(dictionary.Names()) > 0
}

// allowSharing reports whether a shared cache may store the response (RFC 9111, section 3).
func (ru *rules) allowSharing(r *Request, status int) bool {
	switch {
	case r.Method != http.MethodGet || r.directives.NoStore || ru.Private:
		return false
	case r.has("Authorization") && !ru.allowCredentials():
		return false
	// These answer a request's own range or condition, which others do not share.
	case slices.Contains([]int{206, 304, 412, 416}, status) || status < http.StatusOK:
		return false
	case ru.MustUnderstand:
		return http.StatusText(status) != ""
	}
	return !ru.NoStore && (ru.explicit || ru.Public || slices.Contains(heuristicStatuses, status))
}

// allowCredentials reports whether the response is declared the same for those
// who send Authorization and those who do not.
func (ru *rules) allowCredentials() bool {
	return ru.Public || ru.MustRevalidate || ru.SharedMaxAge.Given
}

func (ru *rules) allowStale() bool {
	return !ru.NoCache && !ru.MustRevalidate && !ru.ProxyRevalidate && !ru.SharedMaxAge.Given
}
