package guard

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// patterns are the globs of guard.Allow or guard.Deny, in which only * is special.
type patterns []*regexp.Regexp

func compile(texts []string) (p patterns) {
	for _, text := range texts {
		quoted := regexp.QuoteMeta(strings.ToLower(weburl.Unescape(text))) // ToLower leaves valid UTF-8
		p = append(p, regexp.MustCompile("(?s)^"+strings.ReplaceAll(quoted, `\*`, ".*")+"$"))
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
	return slices.ContainsFunc(p, func(pattern *regexp.Regexp) bool { return pattern.MatchString(text) })
}
