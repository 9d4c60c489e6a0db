package guard

import (
	"path"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// patterns are the globs of guard.Allow or guard.Deny, each split at its stars.
type patterns [][]string

func compile(texts []string) (p patterns) {
	for _, text := range texts {
		p = append(p, strings.Split(strings.ToLower(weburl.Unescape(text)), "*"))
	}
	return p
}

// match reports whether any pattern covers all of a path and query, as a browser would ask for it.
func (p patterns) match(target string) bool {
	return len(p) > 0 && p.matchText(normalise(target))
}

// matchLoosely also tries the target as it is, and without its query or last slash.
func (p patterns) matchLoosely(target string) bool {
	if len(p) == 0 {
		return false
	}
	whole := normalise(target)
	bare, _, _ := strings.Cut(whole, "?")
	bare, _, _ = strings.Cut(bare, ";")
	raw := strings.ToLower(weburl.Unescape(target))
	return slices.ContainsFunc([]string{whole, raw, bare, bare + "/", strings.TrimSuffix(bare, "/")}, p.matchText)
}

func normalise(target string) string {
	dir, query, hasQuery := strings.Cut(target, "?")
	dir = weburl.Unescape(dir)
	clean := path.Clean(dir)
	if strings.HasSuffix(dir, "/") && clean != "/" {
		clean += "/"
	}
	if hasQuery {
		clean += "?" + weburl.Unescape(query)
	}
	return strings.ToLower(clean)
}

func (p patterns) matchText(text string) bool {
	return slices.ContainsFunc(p, func(literals []string) bool {
		rest, ok := strings.CutPrefix(text, literals[0])
		last := len(literals) - 1
		for i := 1; ok && i < last; i++ {
			_, rest, ok = strings.Cut(rest, literals[i])
		}
		return ok && (rest == "" && last == 0 || last > 0 && strings.HasSuffix(rest, literals[last]))
	})
}
