package workload

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Composition is what a whole trace shows of the subresources that its pages need. One
// navigation's requests show less, since they lack what its browser had.
type Composition struct {
	// shared is by host, and own by page.
	shared, own map[string]*Needs
	// unvalidated has the URLs that were fetched whole, and never answered 304.
	unvalidated map[string]bool
}

// Needs is a set of subresources.
type Needs struct {
	// Requests has one for each.
	Requests []Request
	Roles    map[string]Role
	// Counts is by role.
	Counts [Icon + 1]int
}

var noNeeds Needs

// Shared returns the subresources that most visitors with an empty cache fetch for their first page on a page's host.
func (c *Composition) Shared(page string) *Needs {
	host, _ := weburl.Split(page)
	return cmp.Or(c.shared[host], &noNeeds)
}

// Own returns the other subresources of a page: those that most of its navigations fetched, of all that fetched any.
func (c *Composition) Own(page string) *Needs { return cmp.Or(c.own[page], &noNeeds) }

// MayValidate reports whether the trace leaves it possible that a stale copy of a URL is answered 304.
func (c *Composition) MayValidate(url string) bool { return !c.unvalidated[url] }

func compose(t *trace.Trace, maxGap time.Duration) *Composition {
	c := &Composition{unvalidated: unvalidatedOf(t)}
	clients := t.Requests.ByClient()
	defer clients.Close()
	// A first page that fetches a style sheet or a script shows an empty cache. Some sites have neither.
	cold, first := tallies{}, tallies{}
	eachNavigation(t, clients, maxGap, func(page *Request, isFirst bool) {
		if !isFirst {
			return
		}
		host, _ := weburl.Split(page.Object.URL)
		first.add(host, page.Subresources)
		if slices.ContainsFunc(page.Subresources, isStyleOrScript) {
			cold.add(host, page.Subresources)
		}
	})
	maps.Copy(first, cold)
	c.shared = first.majorities()

	own := tallies{}
	eachNavigation(t, clients, maxGap, func(page *Request, _ bool) {
		shared := c.Shared(page.Object.URL)
		own.add(page.Object.URL, slices.DeleteFunc(page.Subresources, shared.Has))
	})
	c.own = own.majorities()
	return c
}

// Has reports whether a request is for one of the subresources.
func (n *Needs) Has(r Request) bool {
	_, has := n.Roles[r.Object.URL]
	return has
}

func isStyleOrScript(r Request) bool { return r.Role() == StyleSheet || r.Role() == Script }

func unvalidatedOf(t *trace.Trace) map[string]bool {
	fetches := make([]trace.Fetch, len(t.Objects))
	for r := range t.Requests.All {
		fetches[r.Object.Number] = max(fetches[r.Object.Number], r.Fetch)
	}
	unvalidated := map[string]bool{}
	for url, object := range t.Objects {
		if fetches[object.Number] == trace.FetchedWhole {
			unvalidated[url] = true
		}
	}
	return unvalidated
}

// tallies counts the subresources of navigations, which a key puts into groups.
type tallies map[string]*tally

type tally struct {
	navigations int
	counts      map[*trace.Object]int
	// requests has the first for each object.
	requests []Request
}

func (all tallies) add(key string, subresources []Request) {
	if len(subresources) == 0 {
		return
	}
	t := all[key]
	if t == nil {
		t = &tally{counts: map[*trace.Object]int{}}
		all[key] = t
	}
	t.navigations++
	for _, r := range subresources {
		t.counts[r.Object]++
		if t.counts[r.Object] == 1 {
			t.requests = append(t.requests, r)
		}
	}
}

// majorities returns, for each group, what over half of its navigations fetched.
func (all tallies) majorities() map[string]*Needs {
	byKey := make(map[string]*Needs, len(all))
	for key, t := range all {
		n := &Needs{Roles: map[string]Role{}}
		for _, r := range t.requests {
			if 2*t.counts[r.Object] > t.navigations {
				role := r.Role()
				n.Requests, n.Roles[r.Object.URL] = append(n.Requests, r), role
				n.Counts[role]++
			}
		}
		byKey[key] = n
	}
	return byKey
}

// eachNavigation passes each navigation that has subresources to f, which may change it but not keep it.
func eachNavigation(t *trace.Trace, clients *trace.ByClient, maxGap time.Duration, f func(_ *Request, isFirst bool)) {
	p, s := pageGrouper{objects: t.Objects}, UserSteps{}
	for v := range p.visits(clients, 0, clients.Len()) {
		s.Start(Position{})
		pages := p.group(v, maxGap)
		s.addPages(t, v, pages, p.pageOf, runlog.Visit{})
		isFirst := true
		for i := range pages {
			if page := &s.requests[i]; page.Kind == kinds.Navigation {
				if len(page.Subresources) > 0 {
					f(page, isFirst)
				}
				isFirst = false
			}
		}
	}
}
