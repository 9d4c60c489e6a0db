package workload

import (
	"iter"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// recentPages is how far back a part's Referer is looked for.
const recentPages = 8

// visit is some of all requests.
type visit struct {
	all     []trace.Request
	indexes []int32
}

// visits splits the requests of one client where it fell silent.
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

// page is a request that is no part of another, and the count of its parts.
type page struct {
	opener *trace.Request
	parts  int
	latest time.Duration
}

// pager forms the pages of one visit after another, in the same memory.
type pager struct {
	pages []page
	// pageOf has the index of each request's page.
	pageOf []int
	// referer is the latest, with its two spellings. A page's parts mostly share one.
	referer, canonical, path string
}

func (p *pager) form(v visit, partGap time.Duration) []page {
	p.pages, p.pageOf = p.pages[:0], p.pageOf[:0]
	for _, i := range v.indexes {
		r := &v.all[i]
		of, isPart := p.find(r, partGap)
		if isPart {
			p.pages[of].parts++
		} else {
			of, p.pages = len(p.pages), append(p.pages, page{opener: r})
		}
		p.pages[of].latest, p.pageOf = r.Start, append(p.pageOf, of)
	}
	return p.pages
}

// find returns the page that a part belongs to. That is the latest page, unless
// the Referer names another that is still open, as with two tabs.
func (p *pager) find(r *trace.Request, partGap time.Duration) (index int, found bool) {
	last := len(p.pages) - 1
	if !r.Object.Subresource || last < 0 {
		return 0, false
	}
	if r.Referer != p.referer {
		p.referer = r.Referer
		p.canonical, _ = weburl.Canonical(r.Referer)
		_, p.path = weburl.Split(p.canonical)
	}
	isOpen := func(i int) bool { return r.Start-p.pages[i].latest <= partGap }
	for i := last; p.canonical != "" && i >= 0 && i > last-recentPages; i-- {
		if url := p.pages[i].opener.Object.URL; isOpen(i) && (url == p.canonical || url == p.path) {
			return i, true
		}
	}
	return last, isOpen(last)
}
