package classify

import (
	"math"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// judgeByTiming is for a log with no Referers, where a URL must show itself by coming with no pause.
func (c *classifier) judgeByTiming(t *tally, words hint) verdict {
	switch {
	case t.share(periodic) >= 0.5 && t.share(inside) >= 0.9:
		return verdict{kinds.Background, Periodic}
	case t.share(entered) <= 0.1 && c.site.hasSubresources && c.isTooQuick(t, words):
		if t.with[entered] > 0 { // pages, of which only the quick requests are no clicks
			return verdict{kinds.Background, FetchedAhead}
		}
		return verdict{kinds.Background, Prompt}
	case c.isNeverEntered(t, words):
		return verdict{kinds.Background, NeverEntered}
	case t.requests >= 3 && t.share(prompt) < 0.5 && words.kind == kinds.Unknown,
		t.requests >= minCases && t.share(prompt) < 0.25:
		return verdict{kinds.Navigation, Pause}
	}
	return verdict{}
}

// isNeverEntered reports whether no visit starts at URLs and no subresource follows them,
// and their size, words or timing speak against pages too.
func (c *classifier) isNeverEntered(t *tally, words hint) bool {
	if t.with[entered] > 0 || t.with[first] < minCases || t.share(followed) > 0.1 || !c.site.hasSubresources {
		return false
	}
	return c.looksUnlikePages(t, words) && (words.kind != kinds.Unknown || c.isMostOfTheLog(t)) ||
		c.isAlwaysEarly(t) && c.isMostOfTheLog(t)
}

// isMostOfTheLog reports whether URLs have as many requests as a call from each page would.
func (c *classifier) isMostOfTheLog(t *tally) bool { return t.unweighted >= 0.3*c.site.all.requests }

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
	return t.share(prompt) >= 0.75 && isUnusual || words.kind != kinds.Unknown && t.share(withPage) >= 0.5 ||
		words.isFile && t.share(prompt) >= 0.5
}
