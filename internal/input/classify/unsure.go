package classify

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// findUnsure counts the navigations that may as well be calls. A call looks like a page with no links
// if it waits for the visitor and is as large as a page.
func (c *classifier) findUnsure() {
	isUnsure := make([]bool, len(c.pools))
	for i := range c.pools {
		isUnsure[i] = c.isUnsure(&c.pools[i].tally)
	}
	if !slices.Contains(isUnsure, true) {
		return
	}
	// latest has the Order of each pool's last request.
	byPool, latest := make([]int, len(c.pools)), make([]int32, len(c.pools))
	for r := range c.Requests.All {
		if r.Kind != kinds.Navigation || r.Evidence != Pause && r.Evidence != NoEvidence || r.Skipped {
			continue
		}
		pools := c.urls[r.URL].pools[:poolLevels-1]
		if at := slices.IndexFunc(pools, func(pool int32) bool { return isUnsure[pool] }); at >= 0 {
			c.Unsure++
			byPool[pools[at]]++
			latest[pools[at]] = max(latest[pools[at]], r.Order)
		}
	}
	most := 0
	for i, requests := range byPool {
		if requests > byPool[most] || requests == byPool[most] && latest[i] < latest[most] {
			most = i
		}
	}
	if c.Unsure > 0 {
		c.UnsureShape = c.pools[most].shape
	}
}

// isUnsure reports whether URLs are much requested, and yet never a Referer nor where a visit starts.
func (c *classifier) isUnsure(t *tally) bool {
	const minRequests = 30
	if t.unweighted < minRequests || t.referers > 0 || t.with[entered] > 0 {
		return false
	}
	if c.site.hasReferers {
		return t.share(stayed) >= 0.3
	}
	// One page that every visit reaches once is no surprise, and a log of pages alone has no calls.
	isRepeated := t.urls >= minCases || t.share(first) <= 0.5
	return c.site.hasSubresources && isRepeated && t.share(followed) <= 0.1 && c.isMostOfTheLog(t)
}
