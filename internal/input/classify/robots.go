package classify

import (
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

const (
	// A person may open a few bookmarks with everything else cached, or one page now and then.
	robotURLs, robotRequests = 5, 20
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
		for _, i := range client.Requests {
			if r := &c.Requests[i]; !f.embeds && !f.refers && c.pageOf(r) != OtherSite {
				direct, urls, seenBy[r.URL] = direct+1, urls+count(seenBy[r.URL] != n+1), n+1
				robotsFile = robotsFile || strings.HasSuffix(c.URLs[r.URL].Text, "/robots.txt")
			}
		}
		agent := agents[client.Agent]
		agents[client.Agent] = agentCounts{agent.bare + count(direct > 0), agent.browsers + count(f.embeds || f.refers)}
		switch {
		case urls >= robotURLs || direct >= robotRequests:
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

// findCrawlersByPace marks the clients that open page after page with no time to read or on a timer, and
// take no subresource. That finds a crawler which sends Referers, and one in a log that has none. There the
// pace is the only sign, so its requests stay in the trace, as traffic for which nobody waits.
func (c *classifier) findCrawlersByPace() {
	if !c.site.hasSubresources {
		return
	}
	for n, f := range c.clients {
		client := &c.Clients[n]
		if f.embeds || len(client.Requests) < pacedPages || client.Robot != NoEvidence || client.Keep ||
			!c.hasMachinePace(client) {
			continue
		}
		if c.site.hasReferers {
			client.Robot = MachinePace
			continue
		}
		for _, i := range client.Requests {
			if r := &c.Requests[i]; r.Kind == kinds.Navigation && r.Evidence != Rule {
				r.Kind, r.Evidence = kinds.Background, MachinePace
			}
		}
	}
}

func (c *classifier) hasMachinePace(client *Client) bool {
	var pages, paced int
	var latest, latestGap time.Duration
	for _, i := range client.Requests {
		r := &c.Requests[i]
		if r.Kind == kinds.Subresource {
			return false
		}
		if r.Kind == kinds.Navigation || r.Evidence == FetchedAhead {
			gap := r.Start - latest
			pages, paced = pages+1, paced+count(gap <= promptGap || isSameGap(gap, latestGap))
			latest, latestGap = r.Start, gap
		}
	}
	return pages >= pacedPages && paced*10 >= pages*8
}
