package pagelinks

import (
	"cmp"
	"slices"
	"strings"

	whatwg "github.com/nlnwa/whatwg-url/url"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Address names a page.
type Address struct {
	// URL is canonical. If it is a bare path, that is on Site.
	URL, Site string
}

// unknownHost is the site of a trace that names none.
const unknownHost = "site.invalid"

// resolver turns a page's references into the canonical URLs that a browser would request.
type resolver struct {
	document *document
	page     Address
	base     *whatwg.Url
	// own are the hosts whose URLs become bare paths. It is nil if the page's URL is absolute.
	own []string
}

// resolverFor returns the resolver for d at an address. alias is another host name for the site, or empty.
func (d *document) resolverFor(page Address, alias string) *resolver {
	site := cmp.Or(page.Site, unknownHost)
	r := &resolver{document: d, page: page}
	if host, _ := weburl.Split(page.URL); host == "" {
		r.own = []string{site, alias}
	}
	// With no base, as for a Host header that is no host, nothing resolves.
	if address := weburl.OnHost(site, page.URL); withinLimits(address) && withinLimits(d.base) {
		r.base, _ = whatwg.Parse(address)
	}
	if r.base != nil && d.base != "" {
		if declared, err := r.base.Parse(d.base); err == nil {
			r.base = declared
		}
	}
	return r
}

// withinLimits bounds the time that a URL takes to resolve, which grows faster than its segments.
func withinLimits(url string) bool {
	return len(url) <= maxURL && strings.Count(url, "/")+strings.Count(url, `\`) <= maxSegments
}

// resolve leaves out what could not be prefetched: all that is off the site or,
// where URLs name their hosts as at a forward proxy, all that is behind HTTPS.
func (r *resolver) resolve(reference string) (url string, ok bool) {
	if r.base == nil || !withinLimits(reference) {
		return "", false
	}
	target, err := r.base.Parse(r.encodeQuery(reference))
	if err != nil || target.Username() != "" {
		return "", false
	}
	url, ok = weburl.Canonical(target.Href(true))
	if r.own == nil {
		ok = ok && target.Scheme() == "http"
	} else {
		host, path := weburl.Split(url)
		url, ok = path, ok && slices.Contains(r.own, host)
	}
	return url, ok && url != r.page.URL && len(url) <= maxURL
}

// encodeQuery does as a browser, which encodes a path in UTF-8 but a query in the page's own code page.
func (r *resolver) encodeQuery(reference string) string {
	reference, _, _ = strings.Cut(reference, "#")
	path, query, _ := strings.Cut(strings.TrimSpace(reference), "?")
	if r.document.queryEncoding == nil || !strings.ContainsFunc(query, func(c rune) bool { return c > '~' }) {
		return reference
	}
	encoded, err := r.document.queryEncoding.NewEncoder().String(query)
	if err != nil {
		return reference
	}
	escaped, _ := weburl.Canonical("/?" + encoded)
	return path + escaped[1:]
}

func (r *resolver) links() (links []hintsapi.Link) {
	index := map[string]int{}
	for _, a := range r.document.anchors {
		url, ok := r.resolve(a.href)
		if !ok {
			continue
		}
		i, repeated := index[url]
		if !repeated {
			i, index[url] = len(links), len(links)
			links = append(links, hintsapi.Link{URL: url, Position: i + 1})
		}
		link := &links[i]
		link.Type = cmp.Or(link.Type, a.linkType)
		if !strings.Contains(link.Text, a.text) {
			link.Text = cleanText(link.Text+" "+a.text, maxText)
		}
	}
	return slices.Clip(links)
}

func (r *resolver) subresources() (subresources []string) {
	for _, reference := range r.document.subresources {
		if url, ok := r.resolve(reference); ok && !slices.Contains(subresources, url) {
			subresources = append(subresources, url)
		}
	}
	return slices.Clip(subresources)
}

// withSubresources returns a copy of links that has the subresources of their targets.
func withSubresources(links []hintsapi.Link, site string, subresourcesOf func(Address) []string) []hintsapi.Link {
	links = slices.Clone(links)
	for i, link := range links {
		links[i].Parts = subresourcesOf(Address{link.URL, site})
	}
	return slices.Clip(links)
}
