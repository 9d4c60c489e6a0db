package workload

import (
	"iter"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// recentPages is how far back a subresource's Referer is looked for.
const recentPages = 8

// visit is the requests of one visit, as indexes into all.
type visit struct {
	all     []trace.Request
	indexes []int32
}

// visits splits the requests of one client at each pause longer than hintsapi.VisitGap.
func visits(all []trace.Request, indexes []int32) iter.Seq[visit] {
	return func(yield func(visit) bool) {
		from := 0
		for i := 1; i <= len(indexes); i++ {
			if i == len(indexes) || all[indexes[i]].Start-all[indexes[i-1]].Start > hintsapi.VisitGap {
				if !yield(visit{all, indexes[from:i]}) {
					return
				}
				from = i
			}
		}
	}
}

// page is a request that is not a subresource of another, and the count of its subresources.
type page struct {
	first        *trace.Request
	subresources int
	latest       time.Duration
}

// pageGrouper groups the requests of one visit after another into pages, reusing its memory.
type pageGrouper struct {
	pages []page
	// pageOf has the index of each request's page.
	pageOf []int
	// referer caches the latest Referer in its two forms. A page's subresources mostly share one.
	referer, canonical, path string
}

func (p *pageGrouper) group(v visit, maxGap time.Duration) []page {
	p.pages, p.pageOf = p.pages[:0], p.pageOf[:0]
	for _, i := range v.indexes {
		r := &v.all[i]
		of, isSubresource := p.find(r, maxGap)
		if isSubresource {
			p.pages[of].subresources++
		} else {
			of, p.pages = len(p.pages), append(p.pages, page{first: r})
		}
		p.pages[of].latest, p.pageOf = r.Start, append(p.pageOf, of)
	}
	return p.pages
}

// find returns the page that a subresource belongs to. That is the latest page, unless
// the Referer names another that is still open, as with two tabs.
func (p *pageGrouper) find(r *trace.Request, maxGap time.Duration) (index int, found bool) {
	last := len(p.pages) - 1
	if !r.Object.Subresource || last < 0 {
		return 0, false
	}
	if r.Referer != p.referer {
		p.referer = r.Referer
		p.canonical, _ = weburl.Canonical(r.Referer)
		_, p.path = weburl.Split(p.canonical)
	}
	isOpen := func(i int) bool { return r.Start-p.pages[i].latest <= maxGap }
	for i := last; p.canonical != "" && i >= 0 && i > last-recentPages; i-- {
		if url := p.pages[i].first.Object.URL; isOpen(i) && (url == p.canonical || url == p.path) {
			return i, true
		}
	}
	return last, isOpen(last)
}

// Shape counts what a whole trace holds, before any of it is set aside or retimed.
type Shape struct {
	Visits, OnePageVisits int
	// LoneSubresources counts the pages that are really a subresource with no page.
	Pages, LoneSubresources int
	// SeenOnce and Unsized count objects, and WithReferer requests.
	SeenOnce, Unsized, WithReferer int
}

// ShapeOf returns the Shape of a trace, grouping visits and pages as Build does.
func ShapeOf(t *trace.Trace, maxGap time.Duration) (s Shape) {
	var p pageGrouper
	for _, user := range usersOf(t.Requests, t.Clients) {
		for v := range visits(t.Requests, user.logged) {
			pages := p.group(v, maxGap)
			s.Visits, s.Pages = s.Visits+1, s.Pages+len(pages)
			if len(pages) == 1 {
				s.OnePageVisits++
			}
			for _, page := range pages {
				if page.first.Object.Subresource {
					s.LoneSubresources++
				}
			}
		}
	}
	seen := make([]int, len(t.Objects))
	for _, r := range t.Requests {
		seen[r.Object.Number]++
		if r.Referer != "" {
			s.WithReferer++
		}
	}
	for _, object := range t.Objects {
		if seen[object.Number] == 1 {
			s.SeenOnce++
		}
		if object.Size == 0 {
			s.Unsized++
		}
	}
	return s
}
