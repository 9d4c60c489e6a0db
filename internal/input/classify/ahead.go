package classify

import (
	"cmp"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// aheadCounts counts the requests for pages that came from others, and those that look as if no click made them.
type aheadCounts struct{ inside, soon, burst, unshown int }

func (n *aheadCounts) count(s signs) {
	n.inside += count(s.has(inside))
	n.soon += count(s.has(soon) && !s.has(followed))
	n.burst += count(s.has(burst) && !s.has(followed))
	n.unshown += count(s.has(first) && s.has(stayed) && !s.has(named))
}

// sitePrefetches reports whether the site fetches its own pages ahead, as some do for the links in view or under
// the pointer. People also click quickly, open tabs and go back, but not on so many of their clicks.
func (c *classifier) sitePrefetches() bool {
	isCommon := func(n int) bool { return n >= minCases && n*6 >= c.site.ahead.inside }
	ahead := c.site.ahead
	return isCommon(ahead.burst) || c.site.isAlwaysFollowed() && (isCommon(ahead.soon) || isCommon(ahead.unshown))
}

// isFetchedAhead reports whether a request for a page, which no subresource followed, was made with no click.
func (c *classifier) isFetchedAhead(s signs) bool {
	switch {
	case !s.has(named):
		return s.has(immediate) || s.has(unclicked) ||
			c.site.prefetches && (s.has(soon) || s.has(burst) || s.has(stayed))
	case !s.has(first): // the visitor came there, and nothing is fetched ahead twice
		return false
	}
	// The visitor came there: by this request, or later from the cache.
	comesAlone := c.site.ahead.burst*2 < c.site.ahead.soon
	return s.has(unclicked) || c.site.prefetches && (s.has(burst) || s.has(soon) && comesAlone)
}

// isForAnotherPage reports whether a URL is named after a page, and not the one that requests it, as
// what a router fetches ahead is.
func (c *classifier) isForAnotherPage(url int32) bool {
	u, name := &c.urls[url], nameOf(c.URLs[url].Text)
	isOwn := !u.isShared && u.page >= 0 && nameOf(c.URLs[u.page].Text) == name
	isDirectory := strings.HasSuffix(c.URLs[url].Text, "/")
	return isDirectory || c.pageNames[name] && !isOwn && strings.ContainsFunc(name, isLetter)
}

// nameOf returns the last segment of a URL's path, without its extension.
func nameOf(url string) string {
	_, target := weburl.Split(url)
	path, _, _ := strings.Cut(target, "?")
	_, last := cutLastSegment(path)
	name, _, _ := strings.Cut(strings.TrimSuffix(last, "/"), ".")
	return cmp.Or(name, "index")
}
