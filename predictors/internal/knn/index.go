package knn

import (
	"slices"
	"time"
)

// maxVisitLength bounds the work for one response. A longer visit goes on as a new one.
const maxVisitLength = 100

// index holds visits, those in progress too, and finds them by page.
type index struct {
	limit int
	// visits are in the order in which they began, which their numbers count.
	visits []*visit
	begun  int
	pages  map[string]*page
}

type page struct {
	url string
	// visits have this page. They are in the order of their numbers.
	visits []*visit
	// weight and votes are 0 outside GetHints. In it, the pages of the current visit have a weight.
	weight, votes float64
}

type visit struct {
	number int
	last   time.Time
	// pages are in order, without reloads. occurrences has each of them once.
	pages       []*page
	occurrences []occurrence
	evicted     bool
}

// occurrence is the last position of a page in a visit.
type occurrence struct {
	page     *page
	position int
}

func (v *visit) canExtend() bool { return v != nil && !v.evicted && len(v.pages) < maxVisitLength }

func (v *visit) endsWith(url string) bool {
	return len(v.pages) > 0 && v.pages[len(v.pages)-1].url == url
}

// extend adds a page to v, or to a new visit if v is nil, evicted or full. It returns that visit.
func (ix *index) extend(v *visit, url string, now time.Time) *visit {
	if !v.canExtend() {
		v = ix.begin()
	}
	v.last = now
	if v.endsWith(url) {
		return v
	}
	p := ix.pages[url]
	if p == nil {
		p = &page{url: url}
		ix.pages[url] = p
	}
	v.pages = append(v.pages, p)
	if i := slices.IndexFunc(v.occurrences, func(at occurrence) bool { return at.page == p }); i >= 0 {
		v.occurrences[i].position = len(v.pages)
		return v
	}
	v.occurrences = append(v.occurrences, occurrence{p, len(v.pages)})
	i, _ := slices.BinarySearchFunc(p.visits, v, func(a, b *visit) int { return a.number - b.number })
	p.visits = slices.Insert(p.visits, i, v)
	return v
}

// endBy dates now any visit that was saved under a clock that ran ahead. It would never age otherwise.
func (ix *index) endBy(now time.Time) {
	for _, v := range ix.visits {
		if v.last.After(now) {
			v.last = now
		}
	}
}

func (ix *index) begin() *visit {
	if len(ix.visits) == ix.limit {
		oldest := ix.visits[0]
		for _, at := range oldest.occurrences {
			at.page.visits = at.page.visits[1:]
			if len(at.page.visits) == 0 {
				delete(ix.pages, at.page.url)
			}
		}
		*oldest, ix.visits = visit{evicted: true}, ix.visits[1:]
	}
	ix.begun++
	v := &visit{number: ix.begun}
	ix.visits = append(ix.visits, v)
	return v
}

// pagesWith returns the pages that a visit, which may be nil, would have after url.
func (ix *index) pagesWith(v *visit, url string) (pages []*page) {
	if v.canExtend() {
		pages = slices.Clip(v.pages)
		if v.endsWith(url) {
			return pages
		}
	}
	if p := ix.pages[url]; p != nil {
		return append(pages, p)
	}
	return append(pages, &page{url: url})
}

// appendLatestSharing finds at most n of the visits besides own that have any of
// the pages, latest first. It merges their lists from the ends.
func appendLatestSharing(found []*visit, pages []*page, own *visit, n int) []*visit {
	// number is that of the last visit in a list, or 0 if it is empty. Keeping it here spares the merge a look at each.
	type list struct {
		visits []*visit
		number int
	}
	listOf := func(visits []*visit) list {
		if len(visits) == 0 {
			return list{}
		}
		return list{visits, visits[len(visits)-1].number}
	}
	lists, latest := make([]list, len(pages)), 0
	for i, p := range pages {
		lists[i] = listOf(p.visits)
		latest = max(latest, lists[i].number)
	}
	for len(found) < n && latest > 0 {
		var v *visit
		next := 0
		for i := range lists {
			l := &lists[i]
			if l.number == latest {
				v = l.visits[len(l.visits)-1]
				*l = listOf(l.visits[:len(l.visits)-1])
			}
			next = max(next, l.number)
		}
		if v != own {
			found = append(found, v)
		}
		latest = next
	}
	return found
}
