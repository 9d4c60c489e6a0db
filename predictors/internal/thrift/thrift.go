// Package thrift spends a budget of extra traffic where it saves the most waiting.
//
// Counts of what followed what propose candidates (site.go, candidates.go). Two
// small networks turn their features into the chances that each is wanted next,
// later or never (features.go, network.go), and learn from what then happens
// (lessons.go). A candidate is hinted if it is worth its waste at the going
// prices (plan.go), which a ledger moves to keep to the budget (ledger.go).
package thrift

import (
	"context"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

var (
	byteBudget = hintsapi.Option[float64]{
		Name: "Budget", Default: 0.25, Check: hintsapi.Between(0.0, 10_000),
		Help: "Extra bytes from this server, as a share of those without prefetching.",
	}
	requestBudget = hintsapi.Option[float64]{
		Name: "RequestBudget", Default: 0.5, Check: hintsapi.Between(0.0, 10_000),
		Help: "Extra requests to it, likewise.",
	}
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "thrift",
	Summary: "Hints what saves the most waiting within a budget of extra bytes and requests.",
	Options: []hintsapi.Declared{byteBudget, requestBudget},
	New:     func() hintsapi.Predictor { return &model{limits: usualLimits} },
}

// limits bound the model's memory. Past one, what was used longest ago is forgotten.
type limits struct{ objects, contexts, visits int }

var usualLimits = limits{objects: 50_000, contexts: 50_000, visits: 20_000}

type model struct {
	limits limits
	// ignored features are set to zero, to measure what they are worth.
	ignored []feature

	site     site
	audience audience
	learner  learner
	lessons  lessons
	ledger   ledger
	sight    sight
	// serving is false during training, when hints and prefetches are only rehearsed.
	serving bool
	// answers has the plans that GetHints has made, for UpdateStats.
	answers counts.Bounded[question, plan]
	field   field
	hints   []hintsapi.Hint
}

func (m *model) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	m.site, m.audience, m.learner = newSite(m.limits), newAudience(m.limits, env.Seed), newLearner(env.Rand)
	m.ledger = newLedger(traffic{byteBudget.Get(env), requestBudget.Get(env)})
	m.answers = counts.NewBounded[question, plan](openAnswers, nil)
	return nil
}

func (m *model) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	if !m.serving {
		// What the visits of a training log have prefetched is make-believe.
		m.serving = true
		m.audience.visits.Purge()
	}
	if _, page := m.unopenedPageOf(x); page != nil {
		return nil
	}
	var p *plan
	switch v, o := m.audience.peek(x), m.site.peek(x); {
	case x.Kind == hintsapi.Prefetch && o.oftenOpens():
		p = m.planAhead(v, o)
	case x.Kind != hintsapi.Prefetch && v.opensStep(o, x.Time):
		p = m.plan(v, o)
		p.referer, p.isOfPage = x.Referer, !x.Part
	case x.Kind != hintsapi.Prefetch && len(v.spare) > 0:
		p = v.planRest(o)
	default:
		return nil
	}
	m.answers.Add(questionOf(x), p)
	m.hints = m.hints[:0]
	for _, h := range p.hints {
		m.hints = append(m.hints, hintsapi.Hint{URL: h.target.url, Score: float64(h.hope)})
	}
	return m.hints
}

func (m *model) UpdateStats(x *hintsapi.Exchange) {
	answer, _ := m.answers.Peek(questionOf(x))
	m.answers.Remove(questionOf(x))
	if !x.Successful() {
		if x.Kind == hintsapi.Prefetch {
			m.ledger.charge(transferOf(float32(max(x.Size, 0))))
		}
		return
	}
	m.openPageOf(x)
	v, o := m.audience.visitOf(x), m.site.objectOf(x)
	if x.Kind == hintsapi.Prefetch {
		m.inferHit(x, v, o)
		m.notePrefetch(v, o, v.hopeOf(o), bodyOf(x, o))
	} else {
		m.noteAccess(x, v, o, answer)
	}
	if answer != nil {
		m.noteHints(v, o, answer)
	}
	if answer != nil && x.Kind != hintsapi.Prefetch {
		v.spare = answer.spare
	}
	for lesson := range m.lessons.due(x.Time) {
		m.learner.study(lesson.marked())
	}
}

// Sweep implements hintsapi.Sweeper.
func (*model) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: byteBudget.Name, Requests: requestBudget.Name, Cautious: 0.25, Eager: 2}
}

// ModelSize implements hintsapi.Sizer.
func (m *model) ModelSize() int { return m.site.objects.Len() }
