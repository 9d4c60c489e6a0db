// Package markov is a first-order Markov model over pages.
package markov

import (
	"context"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var (
	threshold = hintsapi.Option[float64]{
		Name: "Threshold", Default: 0.15, Check: hintsapi.Between(0.0, 1.0),
		Help: "The lowest probability that is hinted.",
	}
	parts = hintsapi.Option[bool]{
		Name: "Parts",
		Help: "Hints each hinted page's parts after it.",
	}
	partShare = hintsapi.Option[float64]{
		Name: "PartShare", Default: 0.25, Check: hintsapi.Between(0.0, 1.0),
		Help: "An object counts as a page's part if it followed this share of the page's views.",
	}
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "markov",
	Summary: "First-order Markov model: hints the pages that most often come next.",
	Options: []hintsapi.Declared{threshold, parts, partShare, counts.MaxURLs, counts.MaxArcs, counts.MaxClients},
	New:     func() hintsapi.Predictor { return &model{} },
}

// partGap is how soon after its page's previous request a part must come.
const partGap = 10 * time.Second

type model struct {
	threshold, partShare float64
	withParts            bool
	maxArcs              int

	pages  *simplelru.LRU[string, *page]
	visits counts.Visits[visit]
}

type page struct {
	views, departures int
	next, parts       counts.Arcs
}

// visit is the page that a client is on, and when it last asked for any of it.
type visit struct {
	url    string
	latest time.Time
}

func (m *model) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.01}
}

func (m *model) PrefetchInit(_ context.Context, env hintsapi.Env) (err error) {
	m.threshold, m.partShare, m.withParts = threshold.Get(env), partShare.Get(env), parts.Get(env)
	m.maxArcs = counts.MaxArcs.Get(env)
	if m.pages, err = simplelru.NewLRU[string, *page](counts.MaxURLs.Get(env), nil); err != nil {
		return err
	}
	m.visits, err = counts.NewVisits[visit](env)
	return err
}

func (m *model) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	from, ok := m.pages.Peek(x.URL)
	if !ok {
		return nil
	}
	next := from.next.AppendHints(nil, from.departures, m.threshold)
	if !m.withParts {
		return next
	}
	var hints []hintsapi.Hint
	for _, hint := range next {
		hints = append(hints, hint)
		if to, ok := m.pages.Peek(hint.URL); ok {
			for _, part := range to.parts.AppendHints(nil, to.views, m.partShare) {
				hints = append(hints, hintsapi.Hint{URL: part.URL, Score: hint.Score * part.Score})
			}
		}
	}
	return hints
}

func (m *model) UpdateStats(x *hintsapi.Exchange) {
	if !x.IsAccess() {
		return
	}
	v := m.visits.Of(x)
	from, onPage := m.pages.Peek(v.url)
	if x.Part {
		if onPage && m.withParts && x.Time.Sub(v.latest) <= partGap {
			from.parts.Credit(x.URL, m.maxArcs)
			v.latest = x.Time
		}
		return
	}
	// A reload is no move, and nothing that a hint could help with.
	if onPage && v.url != x.URL {
		from.next.Credit(x.URL, m.maxArcs)
		from.departures++
	}
	to, known := m.pages.Get(x.URL)
	if !known {
		to = &page{}
		m.pages.Add(x.URL, to)
	}
	to.views++
	*v = visit{x.URL, x.Time}
}
