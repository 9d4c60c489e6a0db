package classify

import (
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

const (
	// A person may open two bookmarks with everything else cached, or one page now and then.
	robotURLs, robotRequests = 3, 20
	// robotURLsAlone takes the place of robotURLs where nobody's subresources are in the log.
	robotURLsAlone = 15
	// robotClients is how many clients with one User-Agent must all lack a browser's ways.
	robotClients = 10
	// pacedPages is how many pages it takes to tell a machine's pace from a person's.
	pacedPages = 20
)

// findRobots marks the clients that take pages as no browser does. It needs a log with Referers:
// without them, a person with a text browser or a warm cache looks the same.
func (c *classifier) findRobots() {
	if !c.site.hasReferers {
		return
	}
	type agentCounts struct{ bare, browsers int }
	agents, seenBy := map[int32]agentCounts{}, make([]int32, len(c.URLs))
	var undecided []*Client
	for requests := range c.Requests.Groups(ClientOf) {
		client, f := &c.Clients[requests[0].Client], c.clients[requests[0].Client]
		if client.Keep {
			continue
		}
		direct, urls, robotsFile := 0, 0, false
		if !f.embeds && !f.refers {
			direct, urls, robotsFile = c.countDirect(requests, seenBy)
		}
		agent := agents[client.Agent]
		agents[client.Agent] = agentCounts{agent.bare + count(direct > 0), agent.browsers + count(f.embeds || f.refers)}
		switch {
		case urls >= robotURLs && c.site.hasSubresources || urls >= robotURLsAlone || direct >= robotRequests:
			client.Robot = PagesOnly
		case robotsFile:
			client.Robot = RobotsFile
		case direct > 0:
			undecided = append(undecided, client)
		}
	}
	// A robot with many addresses makes a request or two from each.
	for _, client := range undecided {
		agent := agents[client.Agent]
		if c.site.hasSubresources && agent.bare >= robotClients && agent.browsers*50 <= agent.bare {
			client.Robot = AgentPagesOnly
		}
	}
}

// countDirect counts those of a client's requests that are not from another site, and their URLs.
// seenBy has, for each URL, 1 plus the latest client that it was counted for.
func (c *classifier) countDirect(requests []Request, seenBy []int32) (direct, urls int, robotsFile bool) {
	for i := range requests {
		if r := &requests[i]; !r.Skipped && c.pageOf(r) != OtherSite {
			direct, urls, seenBy[r.URL] = direct+1, urls+count(seenBy[r.URL] != r.Client+1), r.Client+1
			robotsFile = robotsFile || strings.HasSuffix(c.URLs[r.URL].Text, "/robots.txt")
		}
	}
	return direct, urls, robotsFile
}

// markIfCrawler marks the client of some requests if it opens page after page and takes no subresource.
// That finds a crawler which sends Referers, and one in a log that has none. There the
// signs are weaker, so its requests stay in the trace, as traffic for which nobody waits.
func (c *classifier) markIfCrawler(requests []Request) {
	client, f := &c.Clients[requests[0].Client], c.clients[requests[0].Client]
	if !c.site.hasSubresources || f.embeds || f.requests < pacedPages || client.Robot != NoEvidence || client.Keep {
		return
	}
	evidence := c.judgeCrawler(requests)
	if c.site.hasReferers || evidence == NoEvidence {
		client.Robot = evidence
		return
	}
	for i := range requests {
		if r := &requests[i]; !r.Skipped && r.Kind == kinds.Navigation && r.Evidence != Rule {
			r.Kind, r.Evidence = kinds.Background, evidence
		}
	}
}

// judgeCrawler returns what shows a client to be a crawler, if anything does. A person with a warm cache takes no
// subresources either, but has time to read, and meets a new image among so many new pages.
func (c *classifier) judgeCrawler(requests []Request) Evidence {
	var pages, paced, fresh int
	var latest, latestGap time.Duration
	for i := range requests {
		switch r := &requests[i]; {
		case r.Skipped:
		case r.Kind == kinds.Subresource:
			return NoEvidence
		case r.Kind == kinds.Navigation || r.Evidence == FetchedAhead && !c.site.prefetches:
			gap := r.Start - latest
			pages, paced = pages+1, paced+count(gap <= promptGap || isSameGap(gap, latestGap))
			latest, latestGap = r.Start, gap
			fresh += count(r.signs.has(first) && r.Status == http.StatusOK)
		}
	}
	switch {
	case pages >= pacedPages && paced*10 >= pages*8:
		return MachinePace
	case fresh >= pacedPages && (c.site.isAlwaysFollowed() || !c.site.hasReferers && !c.site.hasTextBrowsers):
		return NothingEmbedded
	}
	return NoEvidence
}
