// Package knn hints from the nearest past visits, after the published
// description of STAN by Garg and others.
package knn

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

var (
	threshold  = option.New("Threshold", 0.1, option.Share, "The lowest score that is hinted.")
	neighbours = option.New("Neighbours", 100, hintsapi.Between(1, 100_000),
		"k: how many of the most similar visits vote.")
	sample = option.New("Sample", 500, hintsapi.Between(1, 100_000),
		"Neighbours are chosen among this many of the latest visits that share a page with this one.")
	positionDecay = option.New("PositionDecay", 1.02, hintsapi.Between(0.01, 1e6),
		"A page of this visit weighs 1/e as much after this many more pages.")
	ageDecay = option.New("AgeDecay", 5*24*time.Hour, hintsapi.Between(time.Second, 100*366*24*time.Hour),
		"A past visit weighs 1/e as much at this age.")
	distanceDecay = option.New("DistanceDecay", 2.05, hintsapi.Between(0.01, 1e6),
		"A neighbour's page weighs 1/e as much this many pages from the last one that both visits have.")
	maxVisits = option.Limit("MaxVisits", 100_000, option.Positive,
		"Visits in the model. The oldest is forgotten first.")
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "knn",
	Summary: "Nearest neighbours (STAN): hints the pages of the past visits that are most like this one.",
	Options: []hintsapi.Declared{
		threshold, neighbours, sample, positionDecay, ageDecay, distanceDecay, maxVisits, option.MaxClients,
	},
	New: func() hintsapi.Predictor { return &model{} },
}

type model struct {
	threshold              float64
	byPosition, byDistance decay
	ageDecay               time.Duration
	neighbours, sample     int

	past    index
	current counts.Visits[*visit]
	// loaded is true from LoadState until the next exchange shows the time.
	loaded bool
	// These are reused from call to call.
	candidates []*visit
	near       []neighbour
	best       largest
	voted      []*page
}

// decay has the weight at each distance. None is 0, which marks a page as not shared.
type decay [maxVisitLength + 1]float64

func newDecay(scale float64) (d decay) {
	for distance := range d {
		d[distance] = max(math.Exp(-float64(distance)/scale), math.SmallestNonzeroFloat64)
	}
	return d
}

type neighbour struct {
	*visit
	similarity float64
}

func (m *model) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: threshold.Name, Cautious: 1, Eager: 0.01}
}

func (m *model) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	m.threshold, m.neighbours, m.sample = threshold.Get(env), neighbours.Get(env), sample.Get(env)
	m.byPosition, m.byDistance = newDecay(positionDecay.Get(env)), newDecay(distanceDecay.Get(env))
	m.ageDecay, m.current = ageDecay.Get(env), counts.NewVisits[*visit](env)
	m.past = index{limit: maxVisits.Get(env), pages: map[string]*page{}}
	return nil
}

func (m *model) UpdateStats(x *hintsapi.Exchange) {
	if m.loaded {
		m.past.endBy(x.Time)
		m.loaded = false
	}
	if x.IsAccess() && !x.Part {
		v := m.current.Of(x)
		*v = m.past.extend(*v, x.URL, x.Time)
	}
}

func (m *model) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	if x.Part {
		return nil
	}
	own := m.current.Peek(x)
	pages := m.past.pagesWith(own, x.URL)
	// A page that occurs twice has the weight of its later position.
	for i, p := range pages {
		p.weight = m.byPosition[len(pages)-1-i]
	}
	defer func() {
		for _, p := range pages {
			p.weight = 0
		}
	}()
	m.candidates = appendLatestSharing(m.candidates[:0], pages, own, m.sample)
	return m.vote(m.nearest(m.candidates, x.Time))
}

// nearest returns the most similar candidates, in the order given. It leaves the length of the
// visit's own vector out of the cosine, and takes ages from the youngest candidate. Both cancel in the scores.
func (m *model) nearest(candidates []*visit, now time.Time) []neighbour {
	var latest time.Time
	for i, v := range candidates {
		if i == 0 || v.last.After(latest) {
			latest = v.last
		}
	}
	age := func(last time.Time) time.Duration { return max(now.Sub(last), 0) }
	youngest := age(latest)
	m.near = m.near[:0]
	m.best.reset(m.neighbours)
	for _, v := range candidates {
		shared := 0.0
		for _, at := range v.occurrences {
			shared += at.page.weight
		}
		cosine := shared / math.Sqrt(float64(len(v.occurrences)))
		if !m.best.admits(cosine) { // which its age could only lower
			continue
		}
		// The exponential is dear, and is at most 1/(1+x). The margin is for rounding.
		x := float64(age(v.last)-youngest) / float64(m.ageDecay)
		if !m.best.admits(cosine / (1 - 1e-9 + x)) {
			continue
		}
		similarity := cosine * math.Exp(-x)
		if m.best.admits(similarity) {
			m.best.add(similarity)
			m.near = append(m.near, neighbour{v, similarity})
		}
	}
	if len(m.near) <= m.neighbours {
		return m.near
	}
	// Of those that tie for the last places, the latest get them.
	cutoff, ties := m.best.least()
	return slices.DeleteFunc(m.near, func(n neighbour) bool {
		if n.similarity == cutoff {
			ties--
			return ties < 0
		}
		return n.similarity < cutoff
	})
}

// vote scores the neighbours' pages by their distance from the anchor, the last page that is shared.
func (m *model) vote(near []neighbour) (hints []hintsapi.Hint) {
	voted, total := m.voted[:0], 0.0
	for _, n := range near {
		total += n.similarity
		anchor := 0
		for _, at := range n.occurrences {
			if at.page.weight > 0 {
				anchor = max(anchor, at.position)
			}
		}
		for _, at := range n.occurrences {
			vote := float64(n.similarity * m.byDistance[max(at.position-anchor, anchor-at.position)])
			if p := at.page; p.weight == 0 && vote > 0 {
				if p.votes == 0 {
					voted = append(voted, p)
				}
				p.votes += vote
			}
		}
	}
	for _, p := range voted {
		if score := p.votes / total; score >= m.threshold {
			hints = append(hints, hintsapi.Hint{URL: p.url, Score: score})
		}
		p.votes = 0
	}
	m.voted = voted
	slices.SortFunc(hints, func(a, b hintsapi.Hint) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(a.URL, b.URL))
	})
	return hints
}

type savedVisit struct {
	Last  time.Time `json:"last"`
	Pages []string  `json:"pages"`
}

func (m *model) ModelSize() int { return len(m.past.pages) }

func (m *model) SaveState() (json.RawMessage, error) {
	saved := make([]savedVisit, len(m.past.visits))
	for i, v := range m.past.visits {
		saved[i].Last = v.last.UTC()
		for _, p := range v.pages {
			saved[i].Pages = append(saved[i].Pages, p.url)
		}
	}
	return json.Marshal(saved)
}

func (m *model) LoadState(state json.RawMessage) error {
	var saved []savedVisit
	if err := json.Unmarshal(state, &saved); err != nil {
		return err
	}
	for _, s := range saved {
		var v *visit
		for _, url := range s.Pages {
			v = m.past.extend(v, url, s.Last)
		}
	}
	m.loaded = true
	return nil
}
