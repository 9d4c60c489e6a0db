package thrift

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// pendingPageOf returns the URL and the plan of the page of the subresource x, if that page is
// still being sent. A browser asks for the first subresources of a page that arrives slowly.
func (m *model) pendingPageOf(x *hintsapi.Exchange) (string, *plan) {
	if x.Referer == "" || !x.Part || m.pending.Len() == 0 {
		return "", nil
	}
	for _, url := range refererURLs(x.Referer) {
		if p, ok := m.pending.Peek(requestKey{x.Client, url, hintsapi.UserRequest}); ok && !p.started && p.forPage {
			return url, p
		}
	}
	return "", nil
}

// startPendingPage starts a page's step early, so that a subresource that overtakes it is not taken for a click.
func (m *model) startPendingPage(x *hintsapi.Exchange) {
	if url, p := m.pendingPageOf(x); p != nil {
		page := &hintsapi.Exchange{
			Time: x.Time, Client: x.Client, UserAgent: x.UserAgent,
			URL: url, Referer: p.referer, Status: http.StatusOK, Size: -1,
		}
		m.advance(page, m.visitors.visitOf(page), m.site.objectOf(page), p)
		p.started = true
	}
}

// observeAccess learns that the visitor wanted o. p is the plan that GetHints made for it, or nil.
func (m *model) observeAccess(x *hintsapi.Exchange, v *visit, o *object, p *plan) {
	cached := v.cached(o)
	m.accountAccess(x, o, cached)
	alreadyCounted := cached.state == used && x.Kind == hintsapi.ReportedHit || p != nil && p.started
	if !alreadyCounted {
		m.advance(x, v, o, p)
	}
}

// advance records that the visitor used o, which starts a step or belongs to the latest one.
func (m *model) advance(x *hintsapi.Exchange, v *visit, o *object, p *plan) {
	cached, isTrigger := v.cached(o), v.startsStep(o, x.Time)
	if isTrigger {
		if p == nil {
			p = m.plan(v, o)
		}
		m.endStep(v, o)
	}
	if cached.state != used {
		unreported := cached.state == prefetched && cached.unreported &&
			x.Kind == hintsapi.ReportedHit && !m.hitsReported(o)
		v.store(cacheEntry{object: o, state: used, step: v.depth, pUse: cached.pUse, unreported: unreported})
		m.site.countUse(o, isTrigger)
		if !isTrigger {
			v.subresources = container.AppendBounded(v.subresources, o, entriesKept)
		}
		// Only some unreported hits are inferred, so counting them would bias the shares.
		if !unreported {
			m.credit(x, v, o, isTrigger)
		}
	}
	v.lastAccess = x.Time
	if isTrigger {
		m.startStep(x, v, o, p)
	}
}

// endStep ends the latest step, if there is one, now that trigger starts another.
func (m *model) endStep(v *visit, trigger *object) {
	m.site.countStep(v.depth == 0)
	if v.depth < 2 {
		m.visitors.count(v, cohort{Visits: indicator(v.depth == 0), Continued: indicator(v.depth == 1)})
	}
	if v.depth > 0 {
		for _, s := range v.steps[len(v.steps)-1].contexts {
			s.continued++
		}
		v.subresourceSteps += indicator(trigger.isSubresource)
		v.predictedSteps += min(1, 5*v.forecastOf(trigger))
	}
	// Subresources load two at a time, so each of many delays its page by half a round trip.
	n := len(v.subresources)
	for _, o := range v.subresources {
		o.Trips = max(0, o.Trips-defaultTrips+(float32((n+1)/2)+0.3)/float32(n))
	}
	v.subresources, v.overflow = v.subresources[:0], nil
	v.depth++
}

// credit counts a visit's first request for o in every context that led to it.
func (m *model) credit(x *hintsapi.Exchange, v *visit, o *object, isTrigger bool) {
	for _, s := range v.steps {
		if s.trigger.evicted {
			continue
		}
		if isTrigger {
			o.follows.arcTo(s.trigger).before++
		}
		for _, context := range s.contexts {
			context.arcTo(o).credits[outcomeOf(s.number, v.depth)]++
		}
	}
	switch page := v.parentOf(o, x.Referer); {
	case page == nil || page.evicted:
	case o.isSubresource:
		page.subresources.arcTo(o).credits[same]++
		v.loads++
		if v.loads == 1 {
			m.visitors.count(v, cohort{Loaded: 1})
		}
	default:
		page.children.arcTo(o).credits[next]++
	}
}

// startStep counts a view in each context of the new step, and queues its examples for training.
func (m *model) startStep(x *hintsapi.Exchange, v *visit, trigger *object, p *plan) {
	m.candidates.reset(v)
	censored := func(o *object) bool {
		state := m.candidates.stateOf(o)
		return state == used || state == prefetched && !m.hitsReported(o)
	}
	s := step{trigger, m.site.contextsOf(v.lastPage(), trigger), v.depth}
	if trigger.follows.views >= maxViews {
		trigger.children.halve() // its shares are divided by follows.views, which is about to be halved
	}
	for _, context := range s.contexts {
		context.view(censored)
	}
	v.steps = container.AppendBounded(v.steps, s, stepsKept)
	if !trigger.isSubresource {
		for i := range trigger.subresources.arcs {
			a := &trigger.subresources.arcs[i]
			v.expectedLoads += indicator(!censored(a.to)) * trigger.subresources.loadShare(a)
		}
		trigger.subresources.view(censored)
		v.pages = container.AppendBounded(v.pages, trigger, pagesKept)
	}
	v.forecast = v.forecast[:0]
	for i := range p.examples {
		v.forecast = append(v.forecast, forecast{p.examples[i].object, p.examples[i].predicted[next]})
	}
	m.learner.enqueue(batch{v, x.Time, v.depth, m.observable(p, censored)})
	if !m.serving {
		m.simulateHints(v, trigger, p)
	}
}
