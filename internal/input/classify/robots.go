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
	agents, seenBy := map[int32]agentCounts{}, make([]int, len(c.URLs))
	var undecided []*Client
	for n, f := range c.clients {
		client := &c.Clients[n]
		if client.Keep {
			continue
		}
		direct, urls, robotsFile := 0, 0, false
		if !f.embeds && !f.refers {
			direct, urls, robotsFile = c.countDirect(n, seenBy)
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

// countDirect counts the requests of the nth client that are not from another site, and their URLs.
// seenBy has, for each URL, 1 plus the latest client that it was counted for.
func (c *classifier) countDirect(n int, seenBy []int) (requests, urls int, robotsFile bool) {
	for _, i := range c.Clients[n].Requests {
		if r := &c.Requests[i]; c.pageOf(r) != OtherSite {
			requests, urls, seenBy[r.URL] = requests+1, urls+count(seenBy[r.URL] != n+1), n+1
			robotsFile = robotsFile || strings.HasSuffix(c.URLs[r.URL].Text, "/robots.txt")
		}
	}
	return requests, urls, robotsFile
}

// findCrawlers marks the clients that open page after page and take no subresource.
// That finds a crawler which sends Referers, and one in a log that has none. There the
// signs are weaker, so its requests stay in the trace, as traffic for which nobody waits.
func (c *classifier) findCrawlers() {
	if !c.site.hasSubresources {
		return
	}
	for n, f := range c.clients {
		client := &c.Clients[n]
		if f.embeds || len(client.Requests) < pacedPages || client.Robot != NoEvidence || client.Keep {
			continue
		}
		evidence := c.judgeCrawler(client)
		if c.site.hasReferers || evidence == NoEvidence {
			client.Robot = evidence
			continue
		}
		for _, i := range client.Requests {
			if r := &c.Requests[i]; r.Kind == kinds.Navigation && r.Evidence != Rule {
				r.Kind, r.Evidence = kinds.Background, evidence
			}
		}
	}
}

// judgeCrawler returns what shows a client to be a crawler, if anything does. A person with a warm cache takes no
// subresources either, but has time to read, and meets a new image among so many new pages.
func (c *classifier) judgeCrawler(client *Client) Evidence {
	var pages, paced, fresh int
	var latest, latestGap time.Duration
	for _, i := range client.Requests {
		r := &c.Requests[i]
		if r.Kind == kinds.Subresource {
			return NoEvidence
		}
		if r.Kind == kinds.Navigation || r.Evidence == FetchedAhead && !c.site.prefetches {
			gap := r.Start - latest
			pages, paced = pages+1, paced+count(gap <= promptGap || isSameGap(gap, latestGap))
			latest, latestGap = r.Start, gap
			fresh += count(c.signs[i].has(first) && r.Status == http.StatusOK)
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
