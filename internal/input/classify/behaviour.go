package classify

import (
	"cmp"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// maxPoolWeight is the most requests for which one URL counts in a pool, so that a poll does not
// speak for the pages beside it.
const maxPoolWeight = 10

// minPoolURLs is how many URLs a wide pool must have to speak for one.
const minPoolURLs = 3

// verdict is a kind with its evidence. The zero value leaves the kind open.
type verdict struct {
	kind     kinds.Kind
	evidence Evidence
}

// applyBehaviour decides every request that is still open: by its URL, then by what was seen of itself.
// With the kinds known, it finds the crawlers.
func (c *classifier) applyBehaviour() {
	c.observe(func(r *Request) { c.urls[r.URL].tally.count(r.signs, r.Size) })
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
		c.observe(func(*Request) {})
	}
	c.site.prefetches = c.sitePrefetches()
	c.Requests.UpdateGroups(ClientOf, func(requests []Request) {
		for i := range requests {
			if r := &requests[i]; r.Kind == kinds.Unknown && !r.Skipped {
				v := c.judgeRequest(r, r.signs, verdicts[r.URL])
				r.Kind, r.Evidence = v.kind, v.evidence
			}
		}
		c.markIfCrawler(requests)
	})
}

// applyVerdicts decides the requests that are no navigations by their URLs or their timers, and reports
// whether there were any. It reopens those whose extension misled.
func (c *classifier) applyVerdicts(verdicts []verdict) (changed bool) {
	c.Requests.Update(0, c.Requests.Len(), func(r *Request) {
		if r.Evidence == Spelling && c.urls[r.URL].isOpen && c.urls[r.URL].byName == kinds.Unknown {
			r.Kind = kinds.Unknown
		}
		isGuessed := r.Kind == kinds.Unknown || r.Kind == kinds.Subresource && r.Evidence != Rule &&
			r.Evidence != FetchMetadata
		switch v := verdicts[r.URL]; {
		case isGuessed && c.isFromWorker(r):
			r.Kind, r.Evidence, changed = kinds.Background, Worker, true
		case r.signs.has(periodic) && isGuessed:
			r.Kind, r.Evidence, changed = kinds.Background, Periodic, true
		case v.evidence == FetchedAhead && !r.signs.has(prompt):
		case r.Kind == kinds.Unknown && v.kind != kinds.Unknown && v.kind != kinds.Navigation:
			r.Kind, r.Evidence, changed = v.kind, v.evidence, true
		}
	})
	return changed
}

// isFromWorker reports whether a request's Referer is a script that fetches pages, which only a worker does.
func (c *classifier) isFromWorker(r *Request) bool {
	page := c.pageOf(r)
	return page >= 0 && page != r.URL && c.urls[page].fetchesPages && c.urls[page].kind == kinds.Subresource &&
		weburl.GuessType(c.URLs[page].Text) == "text/javascript"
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
	const minFileSize = 2 << 20
	u := &c.urls[url]
	if c.site.hasReferers && !u.isReferer && float64(u.maxSize) > max(minFileSize, 20*c.site.pages.meanSize()) {
		return verdict{kinds.Download, Size}
	}
	judge := c.judgeByTiming
	if c.site.hasReferers {
		judge = c.judgeByReferers
	}
	words := c.hintFor(url)
	v := judge(u.tally, words)
	if v.evidence == Pause && c.isNeverEntered(&c.pools[u.pools[0]].tally, words) {
		return verdict{kinds.Background, NeverEntered}
	}
	if v.evidence == IsReferer && c.isAmongEmbedded(u, words) {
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
	isPageLike := weburl.IsHTML(c.URLs[url].ContentType) || c.pools[u.pools[2]].share(left) >= 0.05 ||
		c.isForAnotherPage(url)
	if isCached && !isPageLike && p.meanSize() >= minImageSize && p.share(withPage) >= 0.5 {
		return kinds.Subresource
	}
	return kinds.Background
}

// judgeRequest decides a request that may be a navigation, given the verdict on its URL.
// A page is also fetched with no click at times.
func (c *classifier) judgeRequest(r *Request, s signs, v verdict) verdict {
	if c.site.hasReferers && s.has(inside) && !c.site.isHurried() && !s.has(followed) {
		words := c.hintFor(r.URL)
		switch {
		case c.urls[c.pageOf(r)].kind == kinds.Subresource: // a style sheet's image
			return verdict{cmp.Or(words.kind, kinds.Background), Prompt}
		case v.kind == kinds.Unknown && s.has(immediate):
			return verdict{c.kindOfAutomatic(r.URL), Prompt}
		case v.kind == kinds.Unknown && words.kind != kinds.Unknown &&
			(words.isFile || c.looksUnlikePages(c.urls[r.URL].tally, words)):
			return verdict{words.kind, NeverShown}
		case c.isFetchedAhead(s):
			return verdict{kinds.Background, FetchedAhead}
		}
	}
	if v.kind != kinds.Navigation && s.has(inside) && !s.has(prompt) {
		return verdict{kinds.Navigation, Pause}
	}
	if v.kind != kinds.Navigation {
		return verdict{kinds.Navigation, NoEvidence}
	}
	return v
}
