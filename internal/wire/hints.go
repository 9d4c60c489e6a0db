package wire

import (
	"net/http"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/weburl"
)

// PrefetchHeaders mark a prefetch, as today's browsers do and as the paper's did.
const PrefetchHeaders = "Sec-Purpose: prefetch\r\nX-moz: prefetch\r\n"

// IsPrefetch reports whether request headers mark a prefetch.
func IsPrefetch(h http.Header) bool {
	for _, name := range []string{"Sec-Purpose", "Purpose", "X-Purpose", "X-Moz"} {
		for _, line := range h[name] {
			for item := range strings.SplitSeq(line, ",") {
				if token, _, _ := strings.Cut(item, ";"); strings.EqualFold(strings.TrimSpace(token), "prefetch") {
					return true
				}
			}
		}
	}
	return false
}

// LinkValue returns the Link header that hints a canonical URL.
func LinkValue(url string) string {
	return "<" + weburl.Reference(url) + ">; rel=prefetch"
}

// PrefetchLinks returns the targets of the Link values (RFC 8288) whose
// relation is prefetch. It gives up on a line where that stops making sense.
func PrefetchLinks(lines []string) []string {
	var targets []string
	for _, rest := range lines {
		for {
			inside, opened := strings.CutPrefix(strings.TrimLeft(rest, " \t,"), "<")
			target, parameters, closed := strings.Cut(inside, ">")
			if !opened || !closed {
				break
			}
			var rel string
			rel, rest = firstRel(parameters)
			for relation := range strings.FieldsSeq(rel) {
				if strings.EqualFold(relation, "prefetch") {
					targets = append(targets, target)
					break
				}
			}
		}
	}
	return targets
}

// firstRel reads the parameters of one link, and returns what follows them.
func firstRel(s string) (rel, rest string) {
	found := false
	for {
		var more bool
		if s, more = strings.CutPrefix(strings.TrimLeft(s, " \t"), ";"); !more {
			return rel, s
		}
		var name, value string
		name, s = cutBefore(s, "=;,")
		if after, hasValue := strings.CutPrefix(s, "="); hasValue {
			value, s = cutValue(strings.TrimLeft(after, " \t"))
		}
		if !found && strings.EqualFold(strings.TrimSpace(name), "rel") {
			rel, found = value, true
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
