package pagelinks

import (
	"cmp"
	"slices"
	"strings"

	whatwg "github.com/nlnwa/whatwg-url/url"
	"golang.org/x/text/encoding"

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

// resolver spells a page's references as the requests for them would be spelt.
type resolver struct {
	page Address
	base *whatwg.Url
	// own are the hosts whose URLs become bare paths. It is nil if the page's own is whole.
	own     []string
	queries encoding.Encoding
}

// resolverFor takes another name for the page's site, which may be empty.
func (d *document) resolverFor(page Address, alias string) *resolver {
	site := cmp.Or(page.Site, unknownHost)
	r := &resolver{page: page, queries: d.queries}
	if host, _ := weburl.Split(page.URL); host == "" {
		r.own = []string{site, alias}
	}
	// With no base, as for a Host header that is no host, nothing resolves.
	if address := weburl.OnHost(site, page.URL); isModest(address) && isModest(d.base) {
		r.base, _ = whatwg.Parse(address)
	}
	if r.base != nil && d.base != "" {
		if declared, err := r.base.Parse(d.base); err == nil {
			r.base = declared
		}
	}
	return r
}

// isModest bounds the time that a URL takes to resolve, which grows faster than its segments.
func isModest(url string) bool {
	return len(url) <= maxURL && strings.Count(url, "/")+strings.Count(url, `\`) <= maxSegments
}

// resolve leaves out what could not be prefetched: all that is off the site or,
// where URLs name their hosts as at a forward proxy, all that is behind HTTPS.
func (r *resolver) resolve(reference string) (url string, ok bool) {
	if r.base == nil || !isModest(reference) {
		return "", false
	}
	target, err := r.base.Parse(r.encodeQuery(reference))
	if err != nil || target.Username() != "" {
		return "", false
	}
	if url, ok = weburl.Canonical(target.Href(true)); r.own == nil {
		ok = ok && target.Scheme() == "http"
	} else {
		host, path := weburl.Split(url)
		url, ok = path, ok && slices.Contains(r.own, host)
	}
	return url, ok && url != r.page.URL && len(url) <= maxURL
}

// encodeQuery does as a browser, which spells a path in UTF-8 but a query in the page's own code page.
func (r *resolver) encodeQuery(reference string) string {
	reference, _, _ = strings.Cut(reference, "#")
	path, query, hasQuery := strings.Cut(strings.TrimSpace(reference), "?")
	if !hasQuery || r.queries == nil || !strings.ContainsFunc(query, func(c rune) bool { return c > '~' }) {
		return reference
	}
	encoded, err := r.queries.NewEncoder().String(query)
	if err != nil {
		return reference
	}
	escaped, _ := weburl.Canonical("/?" + encoded)
	return path + escaped[1:]
}

func (r *resolver) links(anchors []anchor) (links []hintsapi.Link) {
	index := map[string]int{}
	for _, a := range anchors {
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
		if link.Type = cmp.Or(link.Type, a.kind); !strings.Contains(link.Text, a.text) {
			link.Text = tidy(link.Text+" "+a.text, maxText)
		}
	}
	return slices.Clip(links)
}

func (r *resolver) parts(references []string) (parts []string) {
	for _, reference := range references {
		if url, ok := r.resolve(reference); ok && !slices.Contains(parts, url) {
			parts = append(parts, url)
		}
	}
	return slices.Clip(parts)
}

// withSubresources returns a copy of links that has the parts of their targets.
func withParts(links []hintsapi.Link, site string, partsOf func(Address) []string) []hintsapi.Link {
	links = slices.Clone(links)
	for i, link := range links {
		links[i].Parts = partsOf(Address{link.URL, site})
	}
	return slices.Clip(links)
}
