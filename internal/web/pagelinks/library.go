package pagelinks

import (
	"slices"
	"sync/atomic"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// libraryBytes bounds the links of pages that have passed.
const libraryBytes = 128 << 20

// Index knows the links of the pages that have passed, and else those of a
// mirror. It is safe for concurrent use. What it returns must not be changed.
type Index struct {
	site  *Site
	alias string
	// captured counts the bytes of the bodies that wait to be read.
	captured atomic.Int64

	passed *bounded[shelf, *page]
}

// shelf is where a page is kept. That of a private page has its client.
type shelf struct {
	Address
	client string
}

type page struct {
	links []hintsapi.Link
	parts []string
	// body stands for the bytes that it was read from.
	body container.Digest
}

// NewIndex takes a mirror and another name for the site. Either may be empty.
func NewIndex(site *Site, alias string) *Index {
	if site != nil {
		alias = site.alias
	}
	return &Index{site: site, alias: weburl.Host(alias), passed: newBounded[shelf, *page](libraryBytes)}
}

// shelfOf gives a whole URL one shelf, whichever site's page has named it.
func shelfOf(at Address, client string) shelf {
	if host, _ := weburl.Split(at.URL); host != "" {
		at.Site = ""
	}
	return shelf{at, client}
}

func (l *Index) get(key shelf) *page {
	p, _ := l.passed.get(key)
	return p
}

func (l *Index) put(key shelf, p *page) {
	size := pageOverhead + len(key.URL) + len(key.Site) + len(key.client)
	for _, link := range p.links {
		size += linkOverhead + len(link.URL) + len(link.Text)
	}
	for _, part := range p.parts {
		size += partOverhead + len(part)
	}
	l.passed.put(key, p, size)
}

// Links returns those of a page as anyone may see it, without their parts.
func (l *Index) Links(at Address) []hintsapi.Link { return l.linksOf(l.get(shelfOf(at, "")), at) }

// linksOf takes the page as it has passed, or nil.
func (l *Index) linksOf(p *page, at Address) []hintsapi.Link {
	if p != nil {
		return p.links
	}
	if f := l.site.find(at); f != nil {
		return f.links()
	}
	return nil
}

// LinksWithSubresources is Links with the parts of the targets that are known.
func (l *Index) LinksWithSubresources(at Address) []hintsapi.Link {
	if p := l.get(shelfOf(at, "")); p != nil {
		return l.addParts(p.links, at)
	}
	if f := l.site.find(at); f != nil {
		return f.linksWithParts()
	}
	return nil
}

func (l *Index) addParts(links []hintsapi.Link, from Address) []hintsapi.Link {
	return withParts(links, from.Site, func(target Address) []string {
		if p := l.get(shelfOf(target, "")); p != nil {
			return p.parts
		}
		return l.site.partsOf(target)
	})
}

// LinkTo finds a link on a page as the client has seen it.
func (l *Index) LinkTo(target string, on Address, client string) (link hintsapi.Link, ok bool) {
	leadsThere := func(link hintsapi.Link) bool { return link.URL == target }
	if p := l.get(shelfOf(on, client)); p != nil {
		if i := slices.IndexFunc(p.links, leadsThere); i >= 0 {
			return p.links[i], true
		}
	}
	links := l.Links(on)
	if i := slices.IndexFunc(links, leadsThere); i >= 0 {
		return links[i], true
	}
	return link, false
}
