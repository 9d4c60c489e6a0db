package workload

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
)

// recentPages is how far back a part's Referer is looked for.
const recentPages = 8

// visits splits the requests of one client where it fell silent.
func visits(requests []trace.Request) [][]trace.Request {
	var visits [][]trace.Request
	from := 0
	for i := 1; i <= len(requests); i++ {
		if i == len(requests) || requests[i].Start-requests[i-1].Start > hintsapi.VisitGap {
			visits, from = append(visits, requests[from:i]), i
		}
	}
	return visits
}

// group is a request and, under page pacing, its parts.
type group struct {
	Request
	start, latest time.Duration
}

// formSteps returns the steps of a client's nth visit, at their logged times.
func formSteps(n int, requests []trace.Request, settings conf.Trace) []Step {
	groups := formPages(requests, settings.PartGap)
	visit := runlog.Visit{VisitNumber: n, VisitPages: len(groups)}
	if settings.Pacing == conf.TracePacing {
		groups = groups[:0]
		for _, r := range requests {
			groups = append(groups, group{Request: Request{Object: r.Object, Referer: r.Referer}, start: r.Start})
		}
	}
	var steps []Step
	for _, g := range groups {
		if len(steps) == 0 || steps[len(steps)-1].At != g.start {
			steps = append(steps, Step{At: g.start, Visit: visit})
		}
		last := &steps[len(steps)-1]
		last.Requests = append(last.Requests, g.Request)
	}
	return steps
}

func formPages(requests []trace.Request, partGap time.Duration) []group {
	var pages []group
	for _, r := range requests {
		request := Request{Object: r.Object, Referer: r.Referer}
		if r.Object.Part {
			if page := pageOf(r, pages, partGap); page != nil {
				page.Parts, page.latest = append(page.Parts, request), r.Start
				continue
			}
		}
		request.Page = true
		pages = append(pages, group{request, r.Start, r.Start})
	}
	return pages
}

// pageOf returns the page that a part belongs to, or nil. That is the latest
// page, unless the Referer names another that is still open, as with two tabs.
func pageOf(part trace.Request, pages []group, partGap time.Duration) *group {
	pages = pages[max(0, len(pages)-recentPages):]
	isOpen := func(i int) bool { return part.Start-pages[i].latest <= partGap }
	if referer, ok := weburl.Canonical(part.Referer); ok {
		_, path := weburl.Split(referer)
		for i, page := range slices.Backward(pages) {
			if url := page.Object.URL; isOpen(i) && (url == referer || url == path) {
				return &pages[i]
			}
		}
	}
	if last := len(pages) - 1; last >= 0 && isOpen(last) {
		return &pages[last]
	}
	return nil
}
