// Package semantic is Pons's semantic link prefetcher.
package semantic

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var (
	maxLinks = hintsapi.Option[int]{
		Name: "MaxLinks", Default: 100, Check: hintsapi.Between(1, 10_000),
		Help: "The most links whose objects are hinted for one page.",
	}
	threshold = hintsapi.Option[float64]{
		Name: "Threshold", Check: hintsapi.Between(0.0, 1.0),
		Help: "The lowest frequency of a link that is hinted. The paper takes all.",
	}
	pages = hintsapi.Option[bool]{
		Name: "Pages", Default: true,
		Help: "Hints each link's page before that page's parts. The paper prefetches only the parts.",
	}
	typesFile = hintsapi.Option[string]{
		Name: "Types",
		Help: "A text file with a page, a target and a type on each line. It overrides the links' attributes.",
	}
	retypeEvery = hintsapi.Option[time.Duration]{
		Name: "Retype", Default: 10 * time.Minute, Check: hintsapi.Between(0, 366*24*time.Hour),
		Help: "How often links are typed anew, by their frequencies. 0 keeps the author's types.",
	}
	retypeClicks = hintsapi.Option[int]{
		Name: "RetypeClicks", Default: 30, Check: hintsapi.Between(1, 1_000_000_000),
		Help: "The clicks that a page must have had before its links are typed anew.",
	}
)

const name = "semantic"

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    name,
	Summary: "Semantic links: hints links and their parts, by the author's type, then by clicks, then by position. Needs links.",
	Options: []hintsapi.Declared{maxLinks, threshold, pages, typesFile, retypeEvery, retypeClicks, counts.MaxURLs, counts.MaxArcs},
	New:     func() hintsapi.Predictor { return &prefetcher{} },
}

type prefetcher struct {
	maxLinks, retypeClicks, maxArcs    int
	threshold                          float64
	withPages, retypes, isBrowsersHalf bool
	sideTypes                          sideTypes

	pages counts.Table[page]
	// due has the links of the much-clicked pages that were viewed since the last re-typing.
	due map[string][]hintsapi.Link
}

// page is what the server's half knows of a page's links, by their targets.
type page struct {
	Clicks counts.Tally `json:"clicks,omitempty"`
	// Retyped has the links whose type is no longer their author's.
	Retyped map[string]linkType `json:"retyped,omitempty"`
	// clicked is true if it has had a click since it was last re-typed.
	clicked bool
}

func (p *prefetcher) Needs() hintsapi.Needs {
	return hintsapi.Needs{Links: !p.isBrowsersHalf, Offers: p.isBrowsersHalf}
}

func (*prefetcher) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.01}
}

func (p *prefetcher) PrefetchInit(_ context.Context, env hintsapi.Env) (err error) {
	p.maxLinks, p.withPages, p.retypeClicks, p.maxArcs = maxLinks.Get(env), pages.Get(env), retypeClicks.Get(env), counts.MaxArcs.Get(env)
	p.threshold, p.due, p.isBrowsersHalf = threshold.Get(env), map[string][]hintsapi.Link{}, slices.Contains(env.Upstream, name)
	p.pages = counts.NewTable(counts.MaxURLs.Get(env), func(url string, _ *page) { delete(p.due, url) })
	if p.retypes = retypeEvery.Get(env) > 0; p.retypes {
		env.Every(retypeEvery.Get(env), p.retypeAll)
	}
	p.sideTypes, err = typeFiles.Read(typesFile.Get(env))
	return err
}

func (p *prefetcher) GetHints(x *hintsapi.Exchange) (hints []hintsapi.Hint) {
	choices, others := readOffers(x.Offers)
	if !p.isBrowsersHalf {
		known, _ := p.pages.Peek(x.URL)
		choices = p.describe(x.URL, known, x.Links)
	}
	choices = slices.DeleteFunc(choices, func(c choice) bool { return len(c.objects) == 0 || c.frequency < p.threshold })
	slices.SortStableFunc(choices, byPrecedence)
	for _, c := range choices[:min(len(choices), p.maxLinks)] {
		hints = c.appendHints(hints)
	}
	return counts.FirstOfEach(append(hints, others...))
}

// describe takes a nil page for one that has had no click.
func (p *prefetcher) describe(url string, known *page, links []hintsapi.Link) []choice {
	if known == nil {
		known = &page{}
	}
	total := known.clicksOn(links)
	choices := make([]choice, len(links))
	for i, link := range links {
		c := choice{kind: p.typeOf(url, known, link), position: link.Position, objects: link.Parts}
		if total > 0 {
			c.frequency = known.Clicks[link.URL] / total
		}
		if p.withPages {
			c.objects = slices.Concat([]string{link.URL}, link.Parts)
		}
		choices[i] = c
	}
	return choices
}

func (p *prefetcher) typeOf(url string, known *page, link hintsapi.Link) linkType {
	if kind, ok := known.Retyped[link.URL]; ok && p.retypes {
		return kind
	}
	return p.sideTypes.authored(url, link)
}

func (p *page) clicksOn(links []hintsapi.Link) (total float64) {
	for _, link := range links {
		total += p.Clicks[link.URL]
	}
	return total
}

func (p *prefetcher) UpdateStats(x *hintsapi.Exchange) {
	if !x.IsAccess() {
		return
	}
	if x.Click != nil {
		from := p.pages.Of(x.Click.Page)
		from.Clicks.Add(x.URL, p.maxArcs)
		from.clicked = true
	}
	// The click that follows this view may be the one that is wanting.
	if known, ok := p.pages.Peek(x.URL); ok && p.retypes && len(x.Links) > 0 && known.clicksOn(x.Links)+1 >= float64(p.retypeClicks) {
		p.due[x.URL] = x.Links
	}
}

func (p *prefetcher) ModelSize() int { return p.pages.Len() }

func (p *prefetcher) SaveState() (json.RawMessage, error) { return p.pages.SaveState() }

func (p *prefetcher) LoadState(state json.RawMessage) error { return p.pages.LoadState(state) }
