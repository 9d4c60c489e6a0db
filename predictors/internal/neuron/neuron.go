// Package neuron is the keyword neuron of Ibrahim and Xu's SmartNewsReader.
package neuron

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var (
	threshold = hintsapi.Option[float64]{
		Name: "Threshold", Default: 0.25, Check: hintsapi.Between(0.0, 100.0),
		Help: "A link is hinted if the sum of its keywords' weights is above this.",
	}
	rate = hintsapi.Option[float64]{
		Name: "Rate", Default: 0.3, Check: hintsapi.Between(0.0, 1.0),
		Help: "The learning rate.",
	}
	breadth = hintsapi.Option[int]{
		Name: "Breadth", Default: 5, Check: hintsapi.Between(1, 10_000),
		Help: "How many links are examined, and sorted, at a time.",
	}
	categoryDepth = hintsapi.Option[int]{
		Name: "CategoryDepth", Default: 1, Check: hintsapi.Between(0, 10),
		Help: "How many directories of a link's target name its category. 0 makes all one category.",
	}
	maxKeywords = hintsapi.Option[int]{
		Name: "MaxKeywords", Default: 100, Check: hintsapi.Between(1, 100_000),
		Help: "Keywords in the list of one user and category.",
	}
	purgeBelow = hintsapi.Option[float64]{
		Name: "PurgeBelow", Default: 0.02, Check: hintsapi.Between(0.0, 1.0),
		Help: "When the list is full, keywords that are lighter than this and falling are purged.",
	}
	cacheList = hintsapi.Option[int]{
		Name: "CacheList", Default: 20, Check: hintsapi.Between(1, 10_000),
		Help: "Unused prefetches that are kept in mind for one user. The oldest counts as evicted.",
	}
	maxLists = hintsapi.Option[int]{
		Name: "MaxLists", Default: 100_000, Check: hintsapi.Between(1, 1_000_000_000),
		Help: "Keyword lists, and cache lists, of all users. The one that changed longest ago is forgotten first.",
	}
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "neuron",
	Summary: "Keyword neuron: hints the links whose capitalised words this user tends to click. Needs links.",
	Options: []hintsapi.Declared{threshold, rate, breadth, categoryDepth, maxKeywords, purgeBelow, cacheList, maxLists},
	New:     func() hintsapi.Predictor { return &reader{} },
}

type reader struct {
	rule
	threshold                         float64
	breadth, categoryDepth, cacheList int

	// Table has the keywords of each client and category.
	counts.Table[keywords]
	// unused has the links that were prefetched for each client, oldest first.
	unused counts.Table[[]hintsapi.Link]
}

func (*reader) Needs() hintsapi.Needs { return hintsapi.Needs{Links: true} }

func (*reader) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.05}
}

func (r *reader) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	r.rule = rule{rate: rate.Get(env), purgeBelow: purgeBelow.Get(env), maxKeywords: maxKeywords.Get(env)}
	r.threshold, r.breadth = threshold.Get(env), breadth.Get(env)
	r.categoryDepth, r.cacheList = categoryDepth.Get(env), cacheList.Get(env)
	r.Table, r.unused = counts.NewTable[keywords](maxLists.Get(env), nil), counts.NewTable[[]hintsapi.Link](maxLists.Get(env), nil)
	return nil
}

func (r *reader) GetHints(x *hintsapi.Exchange) (hints []hintsapi.Hint) {
	// The click that led here counts at once, though UpdateStats has yet to see it.
	clickedIn, afterClick := "", keywords(nil)
	if r.isMiss(x) {
		clickedIn = r.listOf(x.Client, x.URL)
		afterClick = maps.Clone(r.peek(clickedIn))
		r.train(&afterClick, x.Click.Text, wanted)
	}
	for window := range slices.Chunk(x.Links, r.breadth) {
		first := len(hints)
		for _, link := range window {
			list := afterClick
			if name := r.listOf(x.Client, link.URL); name != clickedIn {
				list = r.peek(name)
			}
			if score := list.score(link.Text); score > r.threshold {
				hints = append(hints, hintsapi.Hint{URL: link.URL, Score: score})
			}
		}
		counts.SortByScore(hints[first:])
	}
	return hints
}

func (r *reader) UpdateStats(x *hintsapi.Exchange) {
	switch {
	case !x.Successful():
	case x.Kind == hintsapi.Prefetch:
		r.notePrefetch(x)
	default:
		if r.isMiss(x) {
			r.train(r.Of(r.listOf(x.Client, x.URL)), x.Click.Text, wanted)
		}
		// A page that was left was used, even if its hit was never reported.
		if r.takeUnused(x.Client, x.URL); x.Click != nil {
			r.takeUnused(x.Client, x.Click.Page)
		}
	}
}

func (r *reader) PrefetchUnused(x *hintsapi.Exchange) {
	if link, ok := r.takeUnused(x.Client, x.URL); ok {
		r.train(r.Of(r.listOf(x.Client, link.URL)), link.Text, unwanted)
	}
}

func (r *reader) notePrefetch(x *hintsapi.Exchange) {
	if x.Click == nil {
		return
	}
	r.takeUnused(x.Client, x.URL)
	list := r.unused.Of(x.Client)
	if *list = append(*list, x.Click.Link); len(*list) > r.cacheList {
		r.PrefetchUnused(&hintsapi.Exchange{Client: x.Client, URL: (*list)[0].URL})
	}
}

// isMiss reports whether x is a click on a link that was not prefetched.
func (r *reader) isMiss(x *hintsapi.Exchange) bool {
	_, i := r.findUnused(x.Client, x.URL)
	return x.Click != nil && x.Kind != hintsapi.Prefetch && i < 0
}

func (r *reader) findUnused(client, url string) (list *[]hintsapi.Link, index int) {
	list, ok := r.unused.Peek(client)
	if !ok {
		return nil, -1
	}
	return list, slices.IndexFunc(*list, func(link hintsapi.Link) bool { return link.URL == url })
}

func (r *reader) takeUnused(client, url string) (link hintsapi.Link, ok bool) {
	list, i := r.findUnused(client, url)
	if i >= 0 {
		link = (*list)[i]
		*list = slices.Delete(*list, i, i+1)
	}
	return link, i >= 0
}

func (r *reader) peek(name string) keywords {
	if list, ok := r.Peek(name); ok {
		return *list
	}
	return nil
}

// listOf names the keyword list for a link. The host is no part of a category,
// so what is learnt on one site holds on the next.
func (r *reader) listOf(client, url string) string {
	_, target := weburl.Split(url)
	path, _, _ := strings.Cut(target, "?")
	end := min(1, len(path))
	for range r.categoryDepth {
		end += strings.IndexByte(path[end:], '/') + 1
	}
	return client + " " + strings.ToLower(path[:end])
}
