package pagelinks

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// maxIndexBytes bounds the memory for the links of captured pages.
const maxIndexBytes = 128 << 20

// Index holds the links of captured pages, and falls back on those of a mirror.
// It is safe for concurrent use. What it returns must not be changed.
type Index struct {
	site  *Site
	alias string
	// captured counts the bytes of the bodies that wait to be parsed.
	captured atomic.Int64
	pages    *sizedLRU[pageKey, *page]
}

// pageKey identifies a page in an Index. client is set only for a private page.
type pageKey struct {
	Address
	client string
}

type page struct {
	links        []hintsapi.Link
	subresources []string
	// body is the digest of the bytes that it was parsed from, so that they are not parsed again.
	body container.Digest
}

// NewIndex returns an Index with no captured pages. site may be nil. alias, which may be
// empty, is another host name for the site.
func NewIndex(site *Site, alias string) *Index {
	if site != nil {
		alias = site.alias
	}
	return &Index{site: site, alias: weburl.Host(alias), pages: newSizedLRU[pageKey, *page](maxIndexBytes)}
}

// keyOf gives an absolute URL one key, whichever site's page has named it.
func keyOf(at Address, client string) pageKey {
	if host, _ := weburl.Split(at.URL); host != "" {
		at.Site = ""
	}
	return pageKey{at, client}
}

func (ix *Index) get(key pageKey) *page {
	p, _ := ix.pages.get(key)
	return p
}

func (ix *Index) put(key pageKey, p *page) {
	size := pageOverhead + len(key.URL) + len(key.Site) + len(key.client)
	for _, link := range p.links {
		size += linkOverhead + len(link.URL) + len(link.Text)
	}
	for _, url := range p.subresources {
		size += subresourceOverhead + len(url)
	}
	ix.pages.put(key, p, size)
}

// Links returns the links of a page as anyone may see it, without their targets' subresources.
func (ix *Index) Links(at Address) []hintsapi.Link { return ix.linksOf(ix.get(keyOf(at, "")), at) }

// linksOf returns the links of the captured page p or, if that is nil, the mirror's.
func (ix *Index) linksOf(p *page, at Address) []hintsapi.Link {
	if p != nil {
		return p.links
	}
	return ix.site.find(at).links()
}

// LinksWithSubresources is like Links, and adds the subresources of each target that is known.
func (ix *Index) LinksWithSubresources(at Address) []hintsapi.Link {
	if p := ix.get(keyOf(at, "")); p != nil {
		return ix.addSubresources(p.links, at)
	}
	return ix.site.find(at).linksWithSubresources()
}

func (ix *Index) addSubresources(links []hintsapi.Link, from Address) []hintsapi.Link {
	return withSubresources(links, from.Site, func(target Address) []string {
		if p := ix.get(keyOf(target, "")); p != nil {
			return p.subresources
		}
		return ix.site.subresourcesOf(target)
	})
}

// LinkTo finds the link to target on a page, as the client has seen that page.
func (ix *Index) LinkTo(target string, on Address, client string) (link hintsapi.Link, ok bool) {
	isTarget := func(link hintsapi.Link) bool { return link.URL == target }
	if p := ix.get(keyOf(on, client)); p != nil {
		if i := slices.IndexFunc(p.links, isTarget); i >= 0 {
			return p.links[i], true
		}
	}
	links := ix.Links(on)
	if i := slices.IndexFunc(links, isTarget); i >= 0 {
		return links[i], true
	}
	return link, false
}

// These estimate the memory of a page, a link and a subresource, besides their text.
const pageOverhead, linkOverhead, subresourceOverhead = 300, 100, 20

// sizedLRU is an LRU cache that is bounded in bytes. It is safe for concurrent use.
type sizedLRU[K comparable, V any] struct {
	mu        sync.Mutex
	entries   *simplelru.LRU[K, sized[V]]
	bytesLeft int
}

type sized[V any] struct {
	value V
	size  int
}

func newSizedLRU[K comparable, V any](capacity int) *sizedLRU[K, V] {
	c := &sizedLRU[K, V]{bytesLeft: capacity}
	onEvict := func(_ K, e sized[V]) { c.bytesLeft += e.size }
	c.entries, _ = simplelru.NewLRU(math.MaxInt, onEvict) // fails only for a size below 1
	return c
}

func (c *sizedLRU[K, V]) get(key K) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries.Get(key)
	return e.value, ok
}

func (c *sizedLRU[K, V]) put(key K, value V, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries.Remove(key)
	c.entries.Add(key, sized[V]{value, size})
	c.bytesLeft -= size
	for c.bytesLeft < 0 {
		c.entries.RemoveOldest()
	}
}
