package workload

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

const (
	// recentPages is how far back a subresource's Referer is looked for among pages, and
	// recentRequests how far among other requests.
	recentPages, recentRequests = 8, 100
	noPage                      = -1
)

// page is a request that is not a subresource of another, and the count of its subresources.
type page struct {
	first        *trace.Request
	kind         kinds.Kind
	subresources int
	latest       time.Duration
	// namedPath is true once the Referer of a subresource has named it by a path other than "/".
	namedPath bool
}

// pageGrouper groups the requests of one visit after another into pages, reusing its memory.
type pageGrouper struct {
	// objects are the trace's.
	objects map[string]*trace.Object
	// ignoresKinds is for trace pacing, where a request is a page or a subresource by its object.
	ignoresKinds bool
	maxGap       time.Duration

	buffer trace.Buffer
	pages  []page
	// shown has the indexes of the pages that a subresource may join: navigations and lone subresources.
	shown []int
	// pageOf has the index of each request's page.
	pageOf  []int
	referer referer
}

// referer is the latest Referer in its forms. A page's subresources mostly share one.
type referer struct{ logged, canonical, path string }

func (r *referer) set(logged string) {
	if logged != r.logged {
		r.logged = logged
		r.canonical, _ = weburl.Canonical(logged)
		_, r.path = weburl.Split(r.canonical)
	}
}

func (r *referer) names(o *trace.Object) bool { return o.URL == r.canonical || o.URL == r.path }

func (p *pageGrouper) group(v []trace.Request, maxGap time.Duration) []page {
	p.pages, p.shown, p.pageOf, p.maxGap = p.pages[:0], p.shown[:0], p.pageOf[:0], maxGap
	for i := range v {
		r := &v[i]
		kind, of := r.Kind, noPage
		if p.ignoresKinds {
			kind = kindOfObject(r.Object.Subresource)
		}
		if kind == kinds.Subresource && len(p.shown) > 0 {
			of = p.find(v, r)
		}
		if of != noPage {
			p.pages[of].subresources++
		} else {
			of, p.pages = len(p.pages), append(p.pages, page{first: r, kind: kind})
			if !kind.IsTrafficOnly() {
				p.shown = append(p.shown, of)
			}
		}
		p.pages[of].latest, p.pageOf = r.Start, append(p.pageOf, of)
	}
	return p.pages
}

func kindOfObject(isSubresource bool) kinds.Kind {
	if isSubresource {
		return kinds.Subresource
	}
	return kinds.Navigation
}

// find returns the page that a subresource belongs to, or noPage.
func (p *pageGrouper) find(v []trace.Request, r *trace.Request) int {
	p.referer.set(r.Referer)
	if named := p.latestOpen(r, func(g *page) bool { return p.referer.names(g.first.Object) }); named != noPage {
		p.pages[named].namedPath = p.pages[named].namedPath || p.referer.path != "/"
		return named
	}
	if p.ignoresKinds {
		return p.latestOpen(r, func(g *page) bool { return g == &p.pages[len(p.pages)-1] })
	}
	navigation := p.latestOpen(r, func(g *page) bool { return g.kind == kinds.Navigation })
	if navigation != noPage && p.referer.canonical != "" {
		navigation = p.followReferer(v, r, navigation)
	}
	if navigation != noPage {
		return navigation
	}
	return p.latestOpen(r, func(g *page) bool { return g.kind == kinds.Subresource })
}

// latestOpen returns the latest of the recent pages that is open when r starts and that matches, or noPage.
func (p *pageGrouper) latestOpen(r *trace.Request, matches func(*page) bool) int {
	for _, i := range slices.Backward(p.shown[max(len(p.shown)-recentPages, 0):]) {
		if p.isOpen(i, r) && matches(&p.pages[i]) {
			return i
		}
	}
	return noPage
}

func (p *pageGrouper) isOpen(index int, r *trace.Request) bool {
	return r.Start-p.pages[index].latest <= p.maxGap
}

// followReferer returns the page of a subresource whose Referer names no open page. It returns noPage
// if that is another page of the site, as after the back button, and latest if it shows nothing.
func (p *pageGrouper) followReferer(v []trace.Request, r *trace.Request, latest int) int {
	named := p.objects[p.referer.canonical]
	if named == nil {
		named = p.objects[p.referer.path]
	}
	namedPath := p.pages[latest].namedPath
	switch {
	case weburl.IsSubresource(p.referer.path, ""): // a style sheet or a script, which pages share
		return latest
	case named != nil && named.Subresource:
		return p.pageOfFrame(v, r, named, latest)
	case p.referer.path == "/":
		// That is all that a browser sends of any page to another host, or under a strict Referrer-Policy.
		if !namedPath || !weburl.SameHost(r.Object.URL, p.pages[latest].first.Object.URL) {
			return latest
		}
	case named == nil && !namedPath: // it may be the latest page, if the server logs rewritten URLs
		return latest
	}
	return noPage
}

// pageOfFrame returns the open page that has lately loaded a frame, or else latest.
func (p *pageGrouper) pageOfFrame(v []trace.Request, r *trace.Request, frame *trace.Object, latest int) int {
	for n := len(p.pageOf) - 1; n >= max(len(p.pageOf)-recentRequests, 0); n-- {
		of := p.pageOf[n]
		if v[n].Object == frame && !p.pages[of].kind.IsTrafficOnly() && p.isOpen(of, r) {
			return of
		}
	}
	return latest
}
