package host

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const (
	trailsKept = 100_000
	// trailLength is how far the back button is followed.
	trailLength = 8
)

// reader gives exchanges their links, and finds the link that each came by. A
// nil one does nothing.
type reader struct {
	library   *pagelinks.Index
	withParts bool
	trails    *simplelru.LRU[string, *trail]
	hosts     weburl.SiteHosts
}

// trail is the last pages of a client's visit, oldest first.
type trail struct {
	pages []string
	// referers has that with which each of them was last requested.
	referers []string
	last     time.Time
	// refers is true once the client has sent a Referer. A request without one is then no click.
	refers bool
}

func newReader(library *pagelinks.Index, withParts bool) *reader {
	trails, _ := simplelru.NewLRU[string, *trail](trailsKept, nil) // fails only for a size below 1
	return &reader{library, withParts, trails, weburl.NewSiteHosts()}
}

// complete reports whether x goes on with a visit, and so is likely to be a click.
func (r *reader) complete(x *hintsapi.Exchange, siteHost string) (goesOn bool) {
	if r == nil || x.Part || !x.Successful() {
		return false
	}
	if page := (pagelinks.Address{URL: x.URL, Site: siteHost}); r.withParts {
		x.Links = r.library.LinksWithSubresources(page)
	} else {
		x.Links = r.library.Links(page)
	}
	t := r.trailOf(x)
	for _, from := range slices.Backward(r.origins(t, x, siteHost)) {
		if link, ok := r.library.LinkTo(x.URL, pagelinks.Address{URL: from, Site: siteHost}, x.Client); ok {
			x.Click = &hintsapi.Click{Page: from, Link: link}
			break
		}
	}
	return len(t.pages) > 0
}

// follow adds the page of an access to its client's trail.
func (r *reader) follow(x *hintsapi.Exchange) {
	if r == nil || x.Part || !x.IsAccess() {
		return
	}
	t := r.trailOf(x)
	if host, path := refererOf(x); host != "" {
		r.hosts.Note(host, slices.Contains(t.pages, path))
	}
	if x.Click != nil {
		t.moveTo(x.Click.Page)
	}
	t.moveTo(x.URL)
	t.referers[len(t.referers)-1] = x.Referer
	t.last, t.refers = x.Time, t.refers || x.Referer != ""
	r.trails.Add(x.Client, t)
}

func (r *reader) trailOf(x *hintsapi.Exchange) *trail {
	if t, ok := r.trails.Peek(x.Client); ok && x.Time.Sub(t.last) <= hintsapi.VisitGap {
		return t
	}
	return &trail{}
}

func (t *trail) moveTo(url string) {
	referer := ""
	if i := slices.Index(t.pages, url); i >= 0 {
		referer = t.referers[i]
		t.drop(i)
	} else if len(t.pages) == trailLength {
		t.drop(0)
	}
	t.pages, t.referers = append(t.pages, url), append(t.referers, referer)
}

func (t *trail) drop(i int) {
	t.pages, t.referers = slices.Delete(t.pages, i, i+1), slices.Delete(t.referers, i, i+1)
}

// origins returns the pages from which x may have been clicked, the likeliest last.
func (r *reader) origins(t *trail, x *hintsapi.Exchange, siteHost string) []string {
	before, byUser := slices.Index(t.pages, x.URL), x.Kind != hintsapi.Prefetch
	switch {
	case byUser && x.Referer != "" && before >= 0 && t.referers[before] == x.Referer:
		return nil // a reload or the back button, which both send the Referer again
	case x.Referer != "":
		return r.namedBy(t, x, siteHost)
	case byUser && t.refers:
		return nil
	case byUser && before >= 0:
		return t.pages[len(t.pages)-1:] // or else it was the back button
	}
	return t.pages
}

// namedBy allows for a replay, in which the Referer has a host that the log does not name.
func (r *reader) namedBy(t *trail, x *hintsapi.Exchange, siteHost string) []string {
	host, path := refererOf(x)
	if ownHost, _ := weburl.Split(x.URL); ownHost != "" {
		return []string{weburl.Join(host, path)}
	}
	if path != "" && (host == siteHost || r.hosts.IsOwn(host, slices.Contains(t.pages, path))) {
		return []string{path}
	}
	return nil
}

func refererOf(x *hintsapi.Exchange) (host, path string) {
	referer, _ := weburl.Canonical(x.Referer)
	return weburl.Split(referer)
}
