package classify

import (
	"cmp"
	"math"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// maxPoolWeight is the most requests for which one URL counts in a pool, so that a poll does not
// speak for the pages beside it.
const maxPoolWeight = 10

// verdict is a kind with its evidence. The zero value leaves the kind open.
type verdict struct {
	kind     kinds.Kind
	evidence Evidence
}

// applyBehaviour decides every request that is still open: by its URL, then by what was seen of itself.
func (c *classifier) applyBehaviour() {
	c.observe(func(r *Request, s signs) { c.urls[r.URL].tally.count(s, r.Size) })
	c.fillPools()
	verdicts := make([]verdict, len(c.urls))
	for i := range c.urls {
		if u := &c.urls[i]; u.tally != nil && u.isOpen {
			verdicts[i] = c.judgeURL(int32(i))
		}
	}
	changed := c.applyVerdicts(verdicts)
	if changed && c.site.hasReferers {
		// With a page's own requests known, it shows better which pages were shown and which came together.
		c.observe(func(*Request, signs) {})
	}
	c.site.prefetches = c.sitePrefetches()
	for i := range c.Requests {
		if r := &c.Requests[i]; r.Kind == kinds.Unknown && !r.Skipped {
			v := c.judgeRequest(r, c.signs[i], verdicts[r.URL])
			r.Kind, r.Evidence = v.kind, v.evidence
		}
	}
}

// applyVerdicts decides the requests that are no navigations by their URLs or their timers, and reports
// whether there were any. It reopens those whose extension misled.
func (c *classifier) applyVerdicts(verdicts []verdict) (changed bool) {
	for i := range c.Requests {
		r := &c.Requests[i]
		if r.Evidence == Spelling && c.urls[r.URL].isOpen && c.urls[r.URL].byName == kinds.Unknown {
			r.Kind = kinds.Unknown
		}
		isGuessed := r.Kind == kinds.Unknown || r.Kind == kinds.Subresource && r.Evidence >= ContentType
		switch v := verdicts[r.URL]; {
		case c.signs[i].has(periodic) && isGuessed:
			r.Kind, r.Evidence, changed = kinds.Background, Periodic, true
		case r.Kind == kinds.Unknown && v.kind != kinds.Unknown && v.kind != kinds.Navigation:
			r.Kind, r.Evidence, changed = v.kind, v.evidence, true
		}
	}
	return changed
}

func (c *classifier) fillPools() {
	c.pageNames = map[string]bool{}
	for i := range c.urls {
		u := &c.urls[i]
		if u.tally == nil || !u.isOpen && !c.isMisspelt(int32(i)) {
			continue
		}
		u.isOpen, u.kind = true, kinds.Unknown
		c.site.all.add(u.tally, 1)
		if u.isReferer && !c.isEmbedded(u.tally, hint{}) || !c.site.hasReferers && u.tally.share(entered) >= 0.1 {
			c.site.pages.add(u.tally, 1)
			c.pageNames[nameOf(c.URLs[i].Text)] = true
		}
		for _, number := range u.pools {
			c.pools[number].add(u.tally, min(1, maxPoolWeight/max(u.tally.requests, 1)))
		}
	}
}

// isMisspelt reports whether a URL with the extension of a file behaves as a page. Style sheets and
// scripts are Referers too, but nobody clicks on from one.
func (c *classifier) isMisspelt(url int32) bool {
	t := c.urls[url].tally
	isText := strings.HasPrefix(weburl.GuessType(c.URLs[url].Text), "text/")
	isShown := t.share(left) >= 0.2 || !isText && t.share(followed) >= 0.2
	return isShown && t.share(prompt) < 0.5 && (!isText || t.share(inside) >= 0.5)
}

// judgeURL returns the verdict of the narrowest evidence that has one: the URL's own, or that of a pool.
func (c *classifier) judgeURL(url int32) verdict {
	const minPoolURLs = 3
	u := &c.urls[url]
	judge := c.judgeByTiming
	if c.site.hasReferers {
		judge = c.judgeByReferers
	}
	words := c.hintFor(url)
	v := judge(u.tally, words)
	// One style sheet or frame is easily taken for a page, as when its own was an error page.
	if like := &c.pools[u.pools[0]]; v.evidence == IsReferer && u.tally.with[left]+u.tally.with[entered] == 0 &&
		like.urls >= minPoolURLs && c.isEmbedded(&like.tally, words) {
		return verdict{kinds.Subresource, Embedded}
	}
	for level, number := range u.pools {
		if p := &c.pools[number]; v.kind == kinds.Unknown && (p.urls >= minPoolURLs || level == 0) {
			v = judge(&p.tally, words)
		}
	}
	if v.evidence == Prompt || v.evidence == NeverShown {
		v.kind = c.kindOfAutomatic(url)
	}
	return v
}

// judgeByTiming is for a log with no Referers, where a URL must show itself by coming with no pause.
func (c *classifier) judgeByTiming(t *tally, words hint) verdict {
	switch {
	case t.share(periodic) >= 0.5 && t.share(inside) >= 0.9:
		return verdict{kinds.Background, Periodic}
	case t.share(entered) <= 0.1 && c.site.hasSubresources && c.isTooQuick(t, words):
		return verdict{kinds.Background, Prompt}
	case t.requests >= 3 && t.share(prompt) < 0.5 && words.kind == kinds.Unknown:
		return verdict{kinds.Navigation, Pause}
	}
	return verdict{}
}

// isTooQuick reports whether requests follow others more closely than this site's clicks would by chance.
func (c *classifier) isTooQuick(t *tally, words hint) bool {
	const minClients, manyClients = 3, 10
	all := &c.site.all
	if t.with[first] < minClients || all.with[inside]-all.with[prompt] < 0.1*all.with[inside] {
		return false
	}
	if t.with[first] >= manyClients && t.share(prompt) >= 0.9 && t.share(soon) >= 0.5 {
		return true
	}
	// Visitors behind one proxy make pages come together too.
	pages := &c.site.pages
	usual := (pages.with[immediate] + 1) / (pages.with[inside] + 10)
	isUnusual := math.Pow(usual, t.with[immediate]) < 1e-4 && t.share(immediate) >= 0.5
	return t.share(prompt) >= 0.75 && isUnusual || words.kind != kinds.Unknown && t.share(withPage) >= 0.5
}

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

// isNeverShown reports whether URLs that are never a Referer have been requested too often for that to be
// chance. A page with no links is never one either, so something else must speak against a page too.
func (c *classifier) isNeverShown(t *tally, words hint) bool {
	pages := &c.site.pages
	chance := math.Pow(1-0.9*pages.share(named), t.requests)
	switch {
	case words.kind != kinds.Unknown && t.share(inside) >= 0.5:
		return chance < 0.05
	case chance >= 0.01:
		return false
	case t.share(bare) >= 0.8: // a browser that lands on a page takes its subresources
		return c.site.hasSubresources && t.with[first] >= 3
	}
	return t.sized > 0 && t.meanSize() < pages.meanSize()/5 || t.share(burst) >= 0.25
}

// kindOfAutomatic tells an image from a script's call, of a URL that pages fetch by themselves. In
// doubt it is Background, so that no time is counted that nobody may have waited.
func (c *classifier) kindOfAutomatic(url int32) kinds.Kind {
	const minImageSize = 1000
	u := &c.urls[url]
	p := &c.pools[u.pools[0]]
	if words := c.hintFor(url); words.kind != kinds.Unknown {
		return words.kind
	}
	// A browser keeps an image or a script from page to page. With a query, only a URL that pages share shows that.
	isCached := p.share(first) >= 0.8 && (u.isShared || !strings.Contains(c.URLs[url].Text, "?"))
	if isCached && !c.isForAnotherPage(url) && c.pools[u.pools[2]].share(left) < 0.05 && p.meanSize() >= minImageSize && p.share(withPage) >= 0.5 {
		return kinds.Subresource
	}
	return kinds.Background
}

// judgeRequest decides a request that may be a navigation, given the verdict on its URL. A page is also fetched with no click at times.
func (c *classifier) judgeRequest(r *Request, s signs, v verdict) verdict {
	if c.site.hasReferers && s.has(inside) && !c.site.isHurried() && !s.has(followed) {
		words := c.hintFor(r.URL)
		switch {
		case c.urls[c.pageOf(r)].kind == kinds.Subresource: // a style sheet's image, or a worker's call
			return verdict{cmp.Or(words.kind, kinds.Background), Prompt}
		case v.kind == kinds.Unknown && s.has(immediate):
			return verdict{c.kindOfAutomatic(r.URL), Prompt}
		case v.kind == kinds.Unknown && words.kind != kinds.Unknown:
			return verdict{words.kind, NeverShown}
		case c.isFetchedAhead(s):
			return verdict{kinds.Background, FetchedAhead}
		}
	}
	if v.kind == kinds.Unknown && s.has(inside) && !s.has(prompt) {
		return verdict{kinds.Navigation, Pause}
	}
	return verdict{kinds.Navigation, v.evidence}
}
