package weburl

import (
	"path"
	"regexp"
	"slices"
	"strings"
)

// Patterns are globs over a path and query, in which only * is special and letter case is ignored.
type Patterns []*regexp.Regexp

// CompilePatterns returns the Patterns that a setting lists.
func CompilePatterns(texts []string) (p Patterns) {
	for _, text := range texts {
		quoted := regexp.QuoteMeta(strings.ToLower(Unescape(text))) // ToLower leaves valid UTF-8
		p = append(p, regexp.MustCompile("(?s)^"+strings.ReplaceAll(quoted, `\*`, ".*")+"$"))
	}
	return p
}

// Match reports whether any pattern covers all of a path and query, as a browser would ask for it.
func (p Patterns) Match(target string) bool {
	return len(p) > 0 && p.matchText(normalise(target))
}

// MatchLoosely also tries the target as it is, and without its query or last slash.
func (p Patterns) MatchLoosely(target string) bool {
	if len(p) == 0 {
		return false
	}
	whole := normalise(target)
	bare, _, _ := strings.Cut(whole, "?")
	bare, _, _ = strings.Cut(bare, ";")
	raw := strings.ToLower(Unescape(target))
	return slices.ContainsFunc([]string{whole, raw, bare, bare + "/", strings.TrimSuffix(bare, "/")}, p.matchText)
}

func normalise(target string) string {
	dir, query, hasQuery := strings.Cut(target, "?")
	dir = Unescape(dir)
	clean := path.Clean(dir)
	if strings.HasSuffix(dir, "/") && clean != "/" {
		clean += "/"
	}
	if hasQuery {
		clean += "?" + Unescape(query)
	}
	return strings.ToLower(clean)
}

func (p Patterns) matchText(text string) bool {
	return slices.ContainsFunc(p, func(pattern *regexp.Regexp) bool { return pattern.MatchString(text) })
}
