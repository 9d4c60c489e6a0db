// Package hinting is prefetching as HTTP spells it: Link headers, speculation rules,
// and the headers that mark a prefetch.
package hinting

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// PrefetchHeaders mark a prefetch, as today's browsers do and as the paper's did.
const PrefetchHeaders = "Sec-Purpose: prefetch\r\nX-moz: prefetch\r\n"

// ShedHeader is on the 503 for a prefetch that a surrogate kept from its origin.
const ShedHeader = "Prefetchlab-Shed"

// IsShed reports whether a response is such a 503.
func IsShed(status int, h http.Header) bool {
	return status == http.StatusServiceUnavailable && h[ShedHeader] != nil
}

// IsPrefetch reports whether request headers mark a prefetch.
func IsPrefetch(h http.Header) bool {
	for _, name := range []string{"Sec-Purpose", "Purpose", "X-Purpose", "X-Moz"} {
		if slices.ContainsFunc(h[name], NamesPrefetch) {
			return true
		}
	}
	return false
}

// NamesPrefetch reports whether the value of one of those headers does.
func NamesPrefetch(line string) bool {
	for item := range strings.SplitSeq(line, ",") {
		if token, _, _ := strings.Cut(item, ";"); strings.EqualFold(strings.TrimSpace(token), "prefetch") {
			return true
		}
	}
	return false
}

// Hint is a prefetch link.
type Hint struct {
	// URL is canonical, or empty if the target is no HTTP URL.
	URL string
	// Link is the value as its sender spelt it, parameters and all. It is empty
	// for a hint that goes in speculation rules alone.
	Link    string
	InRules bool
	// Note is that of a hintsapi.Hint.
	Note string
}

// NewHint returns the hint for a canonical URL. A note that is too long is left out.
func NewHint(target, note string) Hint {
	hint := Hint{URL: target, Link: "<" + weburl.Reference(target) + ">; rel=prefetch"}
	if note != "" && len(note) <= hintsapi.MaxNote {
		hint.Note, hint.Link = note, hint.Link+"; note="+url.QueryEscape(note)
	}
	return hint
}

// TakeHints removes the prefetch links from the headers of the response for
// base, and returns them. Bare paths are on siteHost.
func TakeHints(h http.Header, base, siteHost string) (hints []Hint) {
	var kept []string
	for _, line := range h["Link"] {
		before := len(hints)
		var others []string
		rest := eachLink(line, func(value, target string, p parameters) {
			if p.isPrefetch() {
				resolved, _ := weburl.Resolve(base, siteHost, target)
				note, _ := url.QueryUnescape(p.note)
				hints = append(hints, Hint{URL: resolved, Link: value, Note: note})
			} else {
				others = append(others, value)
			}
		})
		if rest != "" {
			others = append(others, rest)
		}
		if len(hints) == before {
			kept = append(kept, line)
		} else if len(others) > 0 {
			kept = append(kept, strings.Join(others, ", "))
		}
	}
	if h["Link"] = kept; kept == nil {
		delete(h, "Link")
	}
	return hints
}

// URLsOf returns the URLs of those hints that have one.
func URLsOf(hints []Hint) (urls []string) {
	if len(hints) > 0 {
		urls = make([]string, 0, len(hints))
	}
	for _, hint := range hints {
		if hint.URL != "" {
			urls = append(urls, hint.URL)
		}
	}
	return urls
}

// eachLink reads a Link line (RFC 8288). It gives up where that stops making
// sense, and returns what is left.
func eachLink(line string, f func(value, target string, p parameters)) (rest string) {
	for {
		line = strings.TrimLeft(line, " \t,")
		inside, opened := strings.CutPrefix(line, "<")
		target, tail, closed := strings.Cut(inside, ">")
		if !opened || !closed {
			return line
		}
		p, after := readParameters(tail)
		f(strings.TrimRight(line[:len(line)-len(after)], " \t"), target, p)
		line = after
	}
}

// parameters are those of a link that matter here. Only the first rel counts.
type parameters struct{ rel, note string }

func (p parameters) isPrefetch() bool {
	return slices.ContainsFunc(strings.Fields(p.rel), func(relation string) bool { return strings.EqualFold(relation, "prefetch") })
}

// readParameters reads those of one link, and returns what follows them.
func readParameters(s string) (p parameters, rest string) {
	found := false
	for {
		var more bool
		if s, more = strings.CutPrefix(strings.TrimLeft(s, " \t"), ";"); !more {
			return p, s
		}
		var name, value string
		name, s = cutBefore(s, "=;,")
		if after, hasValue := strings.CutPrefix(s, "="); hasValue {
			value, s = cutValue(strings.TrimLeft(after, " \t"))
		}
		if name = strings.TrimSpace(name); !found && strings.EqualFold(name, "rel") {
			p.rel, found = value, true
		} else if strings.EqualFold(name, "note") {
			p.note = value
		}
	}
}

func cutValue(s string) (value, rest string) {
	if !strings.HasPrefix(s, `"`) {
		return cutBefore(s, ";,")
	}
	var b strings.Builder
	for i := 1; i < len(s); i++ {
		if s[i] == '"' {
			return b.String(), s[i+1:]
		}
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b.WriteByte(s[i])
	}
	return b.String(), ""
}

func cutBefore(s, delimiters string) (before, rest string) {
	if i := strings.IndexAny(s, delimiters); i >= 0 {
		return s[:i], s[i:]
	}
	return s, ""
}
