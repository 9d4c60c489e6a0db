// Package thrift spends a budget of extra traffic where it saves the most waiting.
//
// Successor counts generate candidates (site.go, candidates.go). Two small neural
// networks turn their features into the probabilities that each is wanted next,
// later or never (features.go, network.go), and are trained online (learner.go).
// A candidate is hinted if its expected gain exceeds the price of its expected waste
// (plan.go). A feedback controller sets the prices to meet the budget (budget.go).
package thrift

import (
	"context"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

var (
	byteBudget = option.New("Budget", 0.25, hintsapi.Between(0.0, 10_000),
		"Extra bytes from this server, as a share of those without prefetching.")
	requestBudget = option.New("RequestBudget", 0.5, hintsapi.Between(0.0, 10_000),
		"Extra requests to this server, as a share of those without prefetching.")
)

// Spec describes the predictor.
var Spec = hintsapi.Spec{
	Name:    "thrift",
	Summary: "Hints what saves the most waiting within a budget of extra bytes and requests.",
	Options: []hintsapi.Declared{byteBudget, requestBudget},
	New:     func() hintsapi.Predictor { return &model{limits: defaultLimits} },
}

// limits bound the model's memory. Past one, the least recently used entry is evicted.
type limits struct{ objects, contexts, visits int }

var defaultLimits = limits{objects: 50_000, contexts: 50_000, visits: 20_000}

// maxPending is how many responses can be in progress before their plans are evicted.
const maxPending = 1024

type model struct {
	limits limits
	// ablated features are set to zero, to measure what they are worth.
	ablated []feature

	site       site
	visitors   visitors
	learner    learner
	controller controller
	// hitCounts are indexed by object.kind, since a Referer reveals hits on pages only.
	hitCounts [2]hitCount
	// serving is false during training, when hints and prefetches are only simulated.
	serving bool
	// pending has the plans that GetHints has made, until UpdateStats takes them.
	pending    counts.Table[requestKey, plan]
	candidates candidateSet
	hints      []hintsapi.Hint
}

type requestKey struct {
	client, url string
	kind        hintsapi.Kind
}

func (m *model) PrefetchInit(_ context.Context, env hintsapi.Env) error {
	m.site, m.visitors, m.learner = newSite(m.limits), newVisitors(m.limits, env.Seed), newLearner(env.Rand)
	m.controller = newController(traffic{byteBudget.Get(env), requestBudget.Get(env)})
	m.pending = counts.NewTable[requestKey, plan](maxPending, nil)
	return nil
}

func (m *model) GetHints(x *hintsapi.Exchange) []hintsapi.Hint {
	if !m.serving {
		// The visits of a training log hold prefetches that were only simulated.
		m.serving = true
		m.visitors.visits.Purge()
	}
	if _, page := m.pendingPageOf(x); page != nil {
		return nil
	}
	var p *plan
	switch v, o := m.visitors.peek(x), m.site.peek(x); {
	case x.Kind == hintsapi.Prefetch && o.oftenTriggers():
		// If the prefetch is used, no request will come, so only its response can carry the hints for that step.
		p = planOf(m.choose(v, m.predict(v, o), v.pUseOf(o)))
	case x.Kind != hintsapi.Prefetch && v.startsStep(o, x.Time):
		p = m.plan(v, o)
		p.referer, p.forPage = x.Referer, !x.Part
	case x.Kind != hintsapi.Prefetch && len(v.overflow) > 0:
		p = v.planOverflow(o)
	default:
		return nil
	}
	m.pending.Add(requestKey{x.Client, x.URL, x.Kind}, p)
	m.hints = m.hints[:0]
	for _, h := range p.hints {
		m.hints = append(m.hints, hintsapi.Hint{URL: h.target.url, Score: float64(h.pUse)})
	}
	return m.hints
}

func (m *model) UpdateStats(x *hintsapi.Exchange) {
	if x.Background || x.Download { // neither is a step of a visit, nor earns any budget
		return
	}
	key := requestKey{x.Client, x.URL, x.Kind}
	p, _ := m.pending.Peek(key)
	m.pending.Remove(key)
	if !x.Successful() {
		if x.Kind == hintsapi.Prefetch {
			m.controller.charge(transferOf(float32(max(x.Size, 0))))
		}
		return
	}
	m.startPendingPage(x)
	v, o := m.visitors.visitOf(x), m.site.objectOf(x)
	if x.Kind == hintsapi.Prefetch {
		m.inferHit(x, v, o)
		m.chargePrefetch(v, o, v.pUseOf(o), bodySize(x, o))
	} else {
		m.observeAccess(x, v, o, p)
	}
	if p != nil {
		m.chargeHints(v, o, p)
		if x.Kind != hintsapi.Prefetch {
			v.overflow = p.overflow
		}
	}
	m.learner.trainOnDue(x.Time)
}

func (*model) Sweep() hintsapi.Sweep {
	return hintsapi.Sweep{Option: byteBudget.Name, Requests: requestBudget.Name, Cautious: 0.25, Eager: 2}
}

func (m *model) ModelSize() int { return m.site.objects.Len() }
