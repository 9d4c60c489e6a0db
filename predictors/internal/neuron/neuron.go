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
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

var (
	threshold = option.New("Threshold", 0.25, hintsapi.Between(0.0, 100.0),
		"A link is hinted if the sum of its keywords' weights is above this.")
	rate    = option.New("Rate", 0.3, option.Share, "The learning rate.")
	breadth = option.New("Breadth", 5, hintsapi.Between(1, 10_000),
		"How many links are examined, and sorted, at a time.")
	categoryDepth = option.New("CategoryDepth", 1, hintsapi.Between(0, 10),
		"How many directories of a link's target name its category. 0 makes all one category.")
	maxKeywords = option.New("MaxKeywords", 100, hintsapi.Between(1, 100_000),
		"Keywords in the list of one user and category.")
	purgeBelow = option.New("PurgeBelow", 0.02, option.Share,
		"When the list is full, keywords that are lighter than this and falling are purged.")
	cacheList = option.New("CacheList", 20, hintsapi.Between(1, 10_000),
		"Unused prefetches that are remembered for one user. The oldest counts as evicted.")
	maxLists = option.New("MaxLists", 100_000, option.Positive,
		"Keyword lists, and cache lists, of all users. The least recently changed is forgotten first.")
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "neuron",
	Summary: "Keyword neuron: hints the links whose capitalised words this user tends to click. Needs links.",
	Options: []hintsapi.Declared{
		threshold, rate, breadth, categoryDepth, maxKeywords, purgeBelow, cacheList, maxLists,
	},
	New: func() hintsapi.Predictor { return &model{} },
}

type model struct {
	rule
	threshold                         float64
	breadth, categoryDepth, cacheList int

	// Table has the keywords of each client and category.
	counts.Table[string, keywords]
	// unused is the paper's cache list: each client's unused prefetches, oldest first.
	unused counts.Table[string, []hintsapi.Link]
}

func (*model) Needs() hintsapi.Needs { return hintsapi.Needs{Links: true} }

func (*model) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.05}
}

func (m *model) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	m.rule = rule{rate: rate.Get(env), purgeBelow: purgeBelow.Get(env), maxKeywords: maxKeywords.Get(env)}
	m.threshold, m.breadth = threshold.Get(env), breadth.Get(env)
	m.categoryDepth, m.cacheList = categoryDepth.Get(env), cacheList.Get(env)
	m.Table = counts.NewTable[string, keywords](maxLists.Get(env), nil)
	m.unused = counts.NewTable[string, []hintsapi.Link](maxLists.Get(env), nil)
	return nil
}

func (m *model) GetHints(x *hintsapi.Exchange) (hints []hintsapi.Hint) {
	// The click that led here counts at once, though UpdateStats has yet to see it.
	clickedIn, afterClick := "", keywords(nil)
	if m.isMiss(x) {
		clickedIn = m.listOf(x.Client, x.URL)
		afterClick = maps.Clone(m.peek(clickedIn))
		m.train(&afterClick, x.Click.Text, wanted)
	}
	for window := range slices.Chunk(x.Links, m.breadth) {
		first := len(hints)
		for _, link := range window {
			list := afterClick
			if name := m.listOf(x.Client, link.URL); name != clickedIn {
				list = m.peek(name)
			}
			if score := list.score(link.Text); score > m.threshold {
				hints = append(hints, hintsapi.Hint{URL: link.URL, Score: score})
			}
		}
		counts.SortByScore(hints[first:])
	}
	return hints
}

func (m *model) UpdateStats(x *hintsapi.Exchange) {
	switch {
	case !x.Successful():
	case x.Kind == hintsapi.Prefetch:
		m.notePrefetch(x)
	default:
		if m.isMiss(x) {
			m.train(m.Of(m.listOf(x.Client, x.URL)), x.Click.Text, wanted)
		}
		// A page that was left was used, even if its hit was never reported.
		m.takeUnused(x.Client, x.URL)
		if x.Click != nil {
			m.takeUnused(x.Client, x.Click.Page)
		}
	}
}

func (m *model) PrefetchUnused(x *hintsapi.Exchange) {
	if link, ok := m.takeUnused(x.Client, x.URL); ok {
		m.train(m.Of(m.listOf(x.Client, link.URL)), link.Text, unwanted)
	}
}

func (m *model) notePrefetch(x *hintsapi.Exchange) {
	if x.Click == nil {
		return
	}
	m.takeUnused(x.Client, x.URL)
	list := m.unused.Of(x.Client)
	*list = append(*list, x.Click.Link)
	if len(*list) > m.cacheList {
		m.PrefetchUnused(&hintsapi.Exchange{Client: x.Client, URL: (*list)[0].URL})
	}
}

// isMiss reports whether x is a click on a link that was not prefetched.
func (m *model) isMiss(x *hintsapi.Exchange) bool {
	_, i := m.findUnused(x.Client, x.URL)
	return x.Click != nil && x.Kind != hintsapi.Prefetch && i < 0
}

func (m *model) findUnused(client, url string) (list *[]hintsapi.Link, index int) {
	list, ok := m.unused.Peek(client)
	if !ok {
		return nil, -1
	}
	return list, slices.IndexFunc(*list, func(link hintsapi.Link) bool { return link.URL == url })
}

func (m *model) takeUnused(client, url string) (link hintsapi.Link, ok bool) {
	list, i := m.findUnused(client, url)
	if i >= 0 {
		link = (*list)[i]
		*list = slices.Delete(*list, i, i+1)
	}
	return link, i >= 0
}

func (m *model) peek(name string) keywords {
	if list, ok := m.Peek(name); ok {
		return *list
	}
	return nil
}

// listOf names the keyword list for a link. The host is not in a category,
// so what is learnt on one site holds on the next.
func (m *model) listOf(client, url string) string {
	_, target := weburl.Split(url)
	path, _, _ := strings.Cut(target, "?")
	end := min(1, len(path))
	for range m.categoryDepth {
		end += strings.IndexByte(path[end:], '/') + 1
	}
	return client + " " + strings.ToLower(path[:end])
}
