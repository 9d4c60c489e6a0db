// Package hits finds the prefetch hits of real browsers, which never reach a
// server. It remembers what each client has prefetched and not yet asked for.
package hits

import (
	"cmp"
	"hash/maphash"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// These bound the ledger's memory.
const (
	clientsKept    = 20_000
	prefetchesKept = 48
	hintsKept      = 128
	pagesKept      = 8
	longestText    = 256
)

// echoTime is how long after a hit was found another word of it is an echo.
const echoTime = time.Minute

// Tracker is not safe for concurrent use. A nil one finds nothing.
type Tracker struct {
	infers, takesReports bool
	// inUse spares a replay of a log with no Referers all the work.
	inUse   bool
	clients *simplelru.LRU[string, *client]
	hosts   weburl.SiteHosts
	seed    maphash.Seed
}

// client has its lists oldest first, and URLs as hashes.
type client struct {
	prefetches    []prefetch
	hinted, pages []uint64
	// page is the latest, in case a prefetch does not name the page that hinted it.
	page string
}

type prefetch struct {
	url               uint64
	size              int64
	contentType, from string
	part, hinted      bool
	// visited is true if the client had been there, and so may name it from another tab or after going back.
	visited bool
	// found is when its hit was, or zero.
	found time.Time
}

// New returns nil if the settings ask for neither way of finding hits.
func New(settings conf.Surrogate) *Tracker {
	if !settings.InferHits && !settings.HitScript {
		return nil
	}
	clients, _ := simplelru.NewLRU[string, *client](clientsKept, nil) // fails only for a size below 1
	return &Tracker{settings.InferHits, settings.HitScript, settings.HitScript, clients, weburl.NewSiteHosts(), maphash.MakeSeed()}
}

func (l *Tracker) hash(url string) uint64 { return maphash.String(l.seed, url) }

// Answered notes a response whose headers are going out, and its hints. Its end
// would be too late: a page's parts are asked for while it still arrives.
func (l *Tracker) Answered(x *hintsapi.Exchange, hints []hinting.Hint) {
	if l == nil || !l.inUse {
		return
	}
	c, known := l.clients.Get(x.Client)
	if !known {
		c = new(client)
		l.clients.Add(x.Client, c)
	}
	url := l.hash(x.URL)
	if c.forget(url); x.Kind == hintsapi.Prefetch {
		c.prefetches = container.AppendBounded(c.prefetches, prefetch{
			url: url, size: x.Size, contentType: short(x.ContentType), from: short(cmp.Or(x.Referer, c.page)),
			part: x.Part, hinted: slices.Contains(c.hinted, url), visited: slices.Contains(c.pages, url),
		}, prefetchesKept)
	} else if !x.Part {
		c.moveTo(x.URL, url)
	}
	for _, hint := range hints {
		if url := l.hash(hint.URL); l.takesReports && !slices.Contains(c.hinted, url) {
			c.hinted = container.AppendBounded(c.hinted, url, hintsKept)
		}
	}
}

// Ended notes an exchange that is over.
func (l *Tracker) Ended(x *hintsapi.Exchange) {
	c := l.clientOf(x)
	if c == nil {
		return
	}
	url := l.hash(x.URL)
	switch p := c.find(url); {
	case p == nil:
	case x.Kind == hintsapi.Prefetch:
		p.size = x.Size
	default:
		if c.forget(url); x.IsAccess() && !x.Part {
			c.moveTo(x.URL, url)
		}
	}
}

// IsDuplicate reports whether a peer's report is of a hit that has just been found, once.
func (l *Tracker) IsDuplicate(x *hintsapi.Exchange) bool {
	if c := l.clientOf(x); c != nil {
		if p := c.find(l.hash(x.URL)); p != nil && !p.found.IsZero() && x.Time.Sub(p.found) < echoTime {
			c.forget(p.url)
			return true
		}
	}
	return false
}

// Infer returns the hit that the Referer of x gives away, once.
func (l *Tracker) Infer(x *hintsapi.Exchange, siteHost string) (hit hintsapi.Exchange, ok bool) {
	if l == nil || !l.infers || x.Referer == "" {
		return hit, false
	}
	l.inUse = true
	c := l.clientOf(x)
	// Another site may have the same paths, and a page that is being prerendered asks for its parts before any click.
	from := x.RequestHeader.Get("Sec-Fetch-Site")
	if c == nil || from == "cross-site" || from == "same-site" || strings.Contains(x.RequestHeader.Get("Sec-Purpose"), "prerender") {
		return hit, false
	}
	page := l.pageNamedBy(x, c, siteHost)
	p := c.find(l.hash(page))
	if p == nil || p.part || p.visited || !p.found.IsZero() || page == x.URL {
		return hit, false
	}
	hit = c.use(p, page, x)
	if strings.HasPrefix(hit.Referer, "/") {
		named, _ := weburl.Canonical(x.Referer)
		host, _ := weburl.Split(named)
		hit.Referer = weburl.Join(host, hit.Referer)
	}
	return hit, true
}

// Claim returns the hit that a page's script reports in x, if that URL was hinted
// to the client, and prefetched by it, and no hit was found for it yet.
func (l *Tracker) Claim(x *hintsapi.Exchange) (hit hintsapi.Exchange, ok bool) {
	if c := l.clientOf(x); c != nil {
		if p := c.find(l.hash(x.URL)); p != nil && p.hinted && p.found.IsZero() {
			return c.use(p, x.URL, x), true
		}
	}
	return hit, false
}

// pageNamedBy returns the Referer as exchanges spell that page, or "" if it is another site's.
func (l *Tracker) pageNamedBy(x *hintsapi.Exchange, c *client, siteHost string) string {
	referer, _ := weburl.Canonical(x.Referer)
	host, path := weburl.Split(referer)
	if ownHost, _ := weburl.Split(x.URL); ownHost != "" {
		return referer
	}
	// A bare "/" is all that a strict Referrer-Policy sends of any page. It counts
	// only from a host that has been seen to send whole paths.
	fetchedHere := path != "/" && (host == siteHost || slices.Contains(c.pages, l.hash(path)) || c.find(l.hash(path)) != nil)
	own := l.hosts.IsOwn(host, fetchedHere)
	if path != "/" {
		l.hosts.Note(host, fetchedHere)
	}
	if own {
		return path
	}
	return ""
}

func (l *Tracker) clientOf(x *hintsapi.Exchange) (c *client) {
	if l != nil && l.inUse {
		c, _ = l.clients.Peek(x.Client)
	}
	return c
}

func (c *client) find(url uint64) *prefetch {
	if i := slices.IndexFunc(c.prefetches, func(p prefetch) bool { return p.url == url }); i >= 0 {
		return &c.prefetches[i]
	}
	return nil
}

func (c *client) forget(url uint64) {
	c.prefetches = slices.DeleteFunc(c.prefetches, func(p prefetch) bool { return p.url == url })
}

func (c *client) moveTo(page string, hash uint64) {
	c.page, c.pages = short(page), container.AppendBounded(c.pages, hash, pagesKept)
}

// use describes the hit by what the server saw, and believes nothing else of the client.
func (c *client) use(p *prefetch, url string, by *hintsapi.Exchange) hintsapi.Exchange {
	if p.found = by.Time; !p.part {
		c.moveTo(url, p.url)
	}
	return hintsapi.Exchange{
		Time: by.Time, Client: by.Client, UserAgent: by.UserAgent, Kind: hintsapi.ReportedHit, Method: http.MethodGet,
		URL: url, Referer: p.from, Status: http.StatusOK, ContentType: p.contentType, Size: p.size, Part: p.part,
	}
}

func short(text string) string {
	if len(text) > longestText {
		return ""
	}
	return text
}
