package classify

import (
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// minCases is how often a site must show something for that to be its way.
const minCases = 10

// site is what a log is able to show. The lack of a Referer or of subresources says something of one
// client or URL only where others have them, and a quick request only where clicks are slower.
type site struct {
	// hasReferers is true if Referers say which page of the site a request came from.
	hasReferers bool
	// hasSubresources is true if browsers' subresources are in this log, and not on another host.
	hasSubresources bool
	// hasTextBrowsers is true if more than a few clients with short visits take no subresource.
	hasTextBrowsers bool
	// prefetches is true if pages fetch other pages ahead.
	prefetches bool
	// all is the tally of every URL whose kind is open, and pages of those that are a Referer or, with no
	// Referers, that visits start at.
	all, pages tally
	clicks     clickCounts
	ahead      aheadCounts
}

// clickCounts describes the requests that are surely clicks: they came from a page of the site, and
// led on to another or were shown.
type clickCounts struct {
	all int
	// hurried were opened at once and left at once. regular came after the same pause as the one before.
	hurried, regular int
	// first led on, and were the client's first for their URL. followed are those of them that subresources followed.
	first, followed int
}

func (n *clickCounts) count(s signs) {
	hurried := s.has(soon) && s.has(leftSoon)
	if !s.has(inside) || !hurried && !s.has(left) && (!s.has(followed) || s.has(soon)) {
		return
	}
	n.all, n.hurried, n.regular = n.all+1, n.hurried+count(hurried), n.regular+count(s.has(regular))
	if s.has(first) && s.has(left) {
		n.first, n.followed = n.first+1, n.followed+count(s.has(followed))
	}
}

// isHurried reports whether visitors click as fast as pages load, as in a test or a replay at speed.
func (s *site) isHurried() bool { return s.clicks.hurried*2 > s.clicks.all }

// isAlwaysFollowed reports whether a page that is new to a browser nearly always brings subresources that are too.
func (s *site) isAlwaysFollowed() bool {
	return s.clicks.first >= minCases && s.clicks.followed*10 >= s.clicks.first*8
}

// isRegular reports whether visitors pause as evenly as a timer does.
func (s *site) isRegular() bool { return s.clicks.regular*2 > s.clicks.all }

// clientFacts is what a client's requests show before any behaviour is judged.
type clientFacts struct {
	// refers is true if it named a page of the site as a Referer, and embeds if it took a subresource.
	refers, embeds bool
	// named counts its subresources that name their page, and unnamed those with no Referer.
	named, unnamed int32
	requests       int32
}

// survey finds out whether the log has Referers and subresources, and which clients have.
func (c *classifier) survey() {
	c.describeClients()
	var clients, referring, embedding, both, named, textual int
	for _, f := range c.clients {
		clients, referring = clients+count(f.requests > 0), referring+count(f.refers)
		embedding, both = embedding+count(f.embeds), both+count(f.refers && f.embeds)
		named += count(f.named > 0 && f.named >= f.unnamed)
		textual += count(!f.embeds && f.requests > 0 && f.requests < pacedPages)
	}
	// Robots may be most of the clients, so people are measured against people where that is possible.
	s := &c.site
	s.hasReferers = referring > 0 && named*5 >= embedding && (referring >= 3 || referring*5 >= clients)
	s.hasSubresources, s.hasTextBrowsers = embedding*2 >= clients, textual*20 > embedding
	if s.hasReferers {
		s.hasSubresources, s.hasReferers = both*2 >= referring, !c.namesOnlyOrigin()
	}
}

func (c *classifier) describeClients() {
	c.clients = make([]clientFacts, len(c.Clients))
	for r := range c.Requests.All {
		if r.Skipped {
			continue
		}
		f, page, embeds := &c.clients[r.Client], c.pageOf(r), r.Kind == kinds.Subresource
		// A style sheet is a Referer even where pages are told to send none.
		refers := page >= 0 && page != r.URL && c.urls[page].kind != kinds.Subresource
		f.refers, f.embeds, f.requests = f.refers || refers, f.embeds || embeds, f.requests+1
		f.named += int32(count(embeds && refers))
		f.unnamed += int32(count(embeds && page == NoReferer))
	}
}

// namesOnlyOrigin reports whether the site's Referrer-Policy cuts every Referer down to "/". That shows
// where a visitor lands on another page, and its subresources name "/".
func (c *classifier) namesOnlyOrigin() bool {
	isRoot := make([]bool, len(c.URLs))
	for i, url := range c.URLs {
		_, path := weburl.Split(url.Text)
		isRoot[i] = path == "/"
	}
	var own, root, misnamed int
	landed := make([]bool, len(c.Clients))
	for r := range c.Requests.All {
		page := c.pageOf(r)
		if page >= 0 {
			own, root = own+1, root+count(isRoot[page])
			misnamed += count(landed[r.Client] && isRoot[page] && r.Kind == kinds.Subresource)
		}
		landed[r.Client] = page < 0 && r.Kind == kinds.Unknown && !isRoot[r.URL]
	}
	return misnamed >= 3 && root*20 >= own*19
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
