package classify

import (
	"math"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// judgeByReferers judges a URL or a pool in a log whose Referers name pages.
func (c *classifier) judgeByReferers(t *tally, words hint) verdict {
	switch isInside := t.share(inside) >= 0.5; {
	case t.referers > 0 && c.isEmbedded(t, words):
		return verdict{kinds.Subresource, Embedded}
	case t.referers*10 >= t.urls:
		return verdict{kinds.Navigation, IsReferer}
	case t.referers*50 > t.urls:
	case t.share(periodic) >= 0.5, t.with[regular] >= 4 && t.share(regular) >= 0.7 && !c.site.isRegular():
		return verdict{kinds.Background, Periodic}
	case isInside && t.with[prompt] >= 3 && t.with[prompt] >= 0.6*t.with[inside] && !c.site.isHurried():
		return verdict{kinds.Background, Prompt}
	case t.share(entered) >= 0.2 && words.kind == kinds.Unknown:
		return verdict{kinds.Navigation, Entered}
	case c.isNeverShown(t, words):
		return verdict{kinds.Background, NeverShown}
	}
	return verdict{}
}

// isEmbedded reports whether a Referer is a frame or a style sheet: it comes with its page, and loads more itself.
func (c *classifier) isEmbedded(t *tally, words hint) bool {
	if t.with[left] > 0.1*t.with[named] || t.share(inside) < 0.8 || c.site.isHurried() {
		return false
	}
	// A frame far down its page loads when the visitor scrolls there.
	isLazy := t.requests >= 3 && t.share(stayed) >= 0.25 && t.share(soon) >= 0.5
	isEager := t.share(prompt) >= 0.8 && t.share(withPage) >= 0.5
	return words.isFrame || words.kind == kinds.Subresource && t.share(soon) >= 0.8 ||
		t.with[followed] >= t.with[first]/3 && (isLazy || isEager)
}

// isAmongEmbedded reports whether a Referer that nobody clicks on from has the shape of frames or style sheets.
// One alone is easily taken for a page, as when its own was an error page.
func (c *classifier) isAmongEmbedded(u *urlFacts, words hint) bool {
	isEmbedded := func(pool int32) bool {
		return c.pools[pool].urls >= minPoolURLs && c.isEmbedded(&c.pools[pool].tally, words)
	}
	return u.tally.with[left]+u.tally.with[entered] == 0 &&
		(isEmbedded(u.pools[0]) || u.tally.share(prompt) >= 0.5 && isEmbedded(u.pools[2]))
}

// isNeverShown reports whether URLs that are never a Referer have been requested too often for that to be
// chance. A page with no links is never one either, so something else must speak against a page too.
func (c *classifier) isNeverShown(t *tally, words hint) bool {
	chance := math.Pow(1-0.9*c.site.pages.share(named), t.requests)
	switch {
	case t.share(bare) >= 0.8: // a browser that lands on a page takes its subresources
		return chance < 0.01 && c.site.hasSubresources && t.with[first] >= 3
	case chance >= 0.05:
		return false
	}
	isRushed := max(t.share(crowded), t.share(withPage)) >= 0.3 && !c.site.isHurried() || c.isAlwaysEarly(t)
	// People come back from a page with no links too, but not from most pages that they open.
	pages := &c.site.pages
	isAside := t.share(passed) >= 0.25 &&
		(t.unweighted >= 0.3*pages.requests || words.kind != kinds.Unknown || t.meanSize() < pages.meanSize()/5)
	return chance < 0.01 && (isRushed || isAside) || words.isFile || c.looksUnlikePages(t, words)
}

// isAlwaysEarly reports whether URLs come in the first seconds of their pages, while the site's clicks mostly do not.
func (c *classifier) isAlwaysEarly(t *tally) bool {
	pages := &c.site.pages
	return t.with[first] >= minCases && t.share(early) >= 0.9 &&
		pages.with[inside] >= minCases && pages.with[early] <= 0.4*pages.with[inside]
}

// looksUnlikePages reports whether URLs are far smaller than the site's pages, or smaller and with a telling word.
func (c *classifier) looksUnlikePages(t *tally, words hint) bool {
	const maxTinySize = 1000
	size, pageSize := t.meanSize(), c.site.pages.meanSize()
	isTiny := size < pageSize/20 || size < min(pageSize/5, maxTinySize)
	return t.sized > 0 && (isTiny || size < pageSize/2 && words.kind != kinds.Unknown)
}
