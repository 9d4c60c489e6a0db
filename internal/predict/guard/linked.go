package guard

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// searchesPerSet is about how many searches through a page's links cost as much as a set of them.
const searchesPerSet = 32

// linkedURLs tells whether a page links to a URL. A predictor may name every link of a long page, so a page
// that is asked about again and again gets a set.
type linkedURLs struct {
	// links are those of the page that was last asked about.
	links    []hintsapi.Link
	searches int
	set      map[string]bool
}

// has reports whether url is the target of one of the links, or its subresource. The links must never change.
func (l *linkedURLs) has(links []hintsapi.Link, url string) bool {
	if len(links) == 0 {
		return false
	}
	if len(links) != len(l.links) || &links[0] != &l.links[0] {
		*l = linkedURLs{links: links}
	}
	if l.searches < searchesPerSet {
		l.searches++
		return slices.ContainsFunc(links, func(link hintsapi.Link) bool {
			return link.URL == url || slices.Contains(link.Parts, url)
		})
	}
	if l.set == nil {
		l.set = make(map[string]bool, len(links))
		for _, link := range links {
			l.set[link.URL] = true
			for _, subresource := range link.Parts {
				l.set[subresource] = true
			}
		}
	}
	return l.set[url]
}
