package advice

import (
	"cmp"
	"maps"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/deploy"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
)

// Thresholds are the least shares of a page's onward clicks that are tried for a hint, the most cautious first.
// Under the last, chance alone would fill a table.
func Thresholds() []float64 { return []float64{0.8, 0.65, 0.5} }

// minFollowed is the least share of a page's views that must follow a hint. Each of the others wastes a prefetch.
const minFollowed = 0.1

// Table has each page's hints, best first.
type Table map[string][]string

// Clicks counts where visitors went from each page.
type Clicks struct {
	// views counts those of each page, and onward the clicks from it.
	views, onward map[string]int
	// from has, by page, the clicks that enough visitors made and that may be hinted, the commonest first.
	from map[string][]*arc
}

type arc struct {
	to       string
	clicks   int
	visitors deploy.Visitors
}

// CountClicks counts them in some of a trace's requests.
func CountClicks(t *trace.Trace, requests trace.Requests, site *deploy.Site, s *conf.Settings) Clicks {
	type link struct{ from, to string }
	c := Clicks{views: map[string]int{}, onward: map[string]int{}, from: map[string][]*arc{}}
	arcs, minVisitors := map[link]*arc{}, deploy.MinVisitors(s)
	for r, from := range workload.Navigations(t, requests) {
		c.views[r.Object.URL]++
		c.onward[from]++
		// A redirected click was on another URL than the page's, so a prefetch of the page would not serve it.
		if from == "" || t.RedirectsBefore(r) != nil {
			continue
		}
		key := link{from, r.Object.URL}
		if arcs[key] == nil {
			arcs[key] = &arc{to: key.to}
		}
		a := arcs[key]
		a.clicks++
		a.visitors.Add(minVisitors, r.Client.Address())
	}
	for key, a := range arcs {
		if len(a.visitors) == minVisitors && c.views[key.from] > 0 && site.MayHint(key.from, key.to) {
			c.from[key.from] = append(c.from[key.from], a)
		}
	}
	for page, list := range c.from {
		slices.SortFunc(list, func(a, b *arc) int { return cmp.Or(b.clicks-a.clicks, cmp.Compare(a.to, b.to)) })
		c.from[page] = list[:min(len(list), s.Surrogate.MaxHints)]
	}
	return c
}

// Table returns the hints that took at least some share of their page's onward clicks. If there are too many
// pages, those whose hints are followed most are kept.
func (c Clicks) Table(threshold float64) Table {
	table, followed := Table{}, map[string]int{}
	for page, list := range c.from {
		for _, a := range list {
			if float64(a.clicks) >= max(threshold*float64(c.onward[page]), minFollowed*float64(c.views[page])) {
				table[page] = append(table[page], a.to)
				followed[page] += a.clicks
			}
		}
	}
	pages := slices.SortedFunc(maps.Keys(table), func(a, b string) int {
		return cmp.Or(followed[b]-followed[a], cmp.Compare(a, b))
	})
	for _, page := range pages[min(len(pages), deploy.MaxPages):] {
		delete(table, page)
	}
	return table
}
