package thrift

import (
	"cmp"
	"slices"
)

const (
	// The networks see at most this many candidates for one step.
	maxPages, maxSubresources = 30, 80
	// maxHints is as many as a host sends by default.
	maxHints = 20
	// Waiting is measured in the bytes that would arrive meanwhile, and roundTripBytes is a round trip.
	roundTripBytes = 20_000
	// laterDiscount is low, since what is wanted later can mostly still be hinted then.
	laterDiscount = 0.05
)

// plan is the hints for one response, and the predictions behind them.
type plan struct {
	// hints are best first, and overflow are those that do not fit on the response.
	hints, overflow []hint
	examples        []example
	// referer is the request's Referer, and forPage is false if it asked for a subresource. started is
	// true if a page's step began before the page was sent.
	referer          string
	forPage, started bool
}

// plan chooses the hints for the step that trigger is about to start. It learns nothing.
func (m *model) plan(v *visit, trigger *object) *plan {
	examples := m.predict(v, trigger)
	p := planOf(m.choose(v, examples, 1))
	p.examples, m.candidates.examples = examples, m.learner.takeSpare()
	return p
}

func planOf(hints []hint) *plan {
	room := min(len(hints), maxHints)
	return &plan{hints: hints[:room], overflow: hints[room:]}
}

// planOverflow puts the step's remaining hints on the response for a subresource.
func (v *visit) planOverflow(carrier *object) *plan {
	return planOf(slices.DeleteFunc(slices.Clone(v.overflow), func(h hint) bool {
		return h.target == carrier || h.target.evicted || v.cached(h.target).state != absent
	}))
}

// predict gives probabilities to the likely pages, and then to the subresources, which
// depend on them. The result is valid until the next call.
func (m *model) predict(v *visit, trigger *object) []example {
	cs, contexts := &m.candidates, m.site.peekContexts(v.lastPage(), trigger)
	cs.collect(v, trigger, contexts)
	var shared vector
	m.setStepFeatures(&shared, v, trigger, contexts)
	addExamples := func(shortlist []*candidate) {
		setShortlistFeatures(&shared, shortlist)
		cs.examples = slices.Grow(cs.examples, len(shortlist))
		for _, c := range shortlist {
			o := c.object
			cs.examples = cs.examples[:len(cs.examples)+1]
			e := &cs.examples[len(cs.examples)-1]
			e.object, e.kind, e.biasKeys, e.label = o, o.kind(), biasKeysOf(trigger, o), distribution{}
			e.features = shared
			c.setCountFeatures(&e.features)
			m.site.setObjectFeatures(&e.features, o)
			v.setSimilarityFeatures(&e.features, o, trigger)
			for _, f := range m.ablated {
				e.features[f] = 0
			}
		}
		m.learner.predict(cs.examples[len(cs.examples)-len(shortlist):])
	}
	cs.examples = cs.examples[:0]
	addExamples(cs.shortlist(false, maxPages))
	for i := range cs.examples {
		cs.addSubresources(cs.examples[i].object, cs.examples[i].predicted)
	}
	addExamples(cs.shortlist(true, maxSubresources))
	return cs.examples
}

// choose returns the hints that are worth their price, on a response that is used with probability pCarrier.
func (m *model) choose(v *visit, examples []example, pCarrier float32) (hints []hint) {
	if !m.controller.hasBudget() {
		return nil
	}
	perByte, perRequest := m.controller.prices()
	for i := range examples {
		o, p := examples[i].object, examples[i].predicted
		if m.candidates.stateOf(o) == prefetched || v.control && !m.hitsReported(o) {
			continue
		}
		wait := o.Size + roundTripBytes*o.roundTrips()
		gain := (p[next] + laterDiscount*p[later]) * wait
		waste := p[never] * (perByte*(o.Size+headerBytes) + perRequest)
		// The hint's own bytes are spent even if its carrier is never used.
		if pCarrier*(gain-waste) > perByte*float32(len(o.url)+hintBytes) {
			pUse, pLateUse := (p[next]+p[later])/(p[next]+p[later]+p[never]), p[later]/(p[later]+p[never])
			priority := p[next] * wait / (o.Size + roundTripBytes)
			hints = append(hints, hint{target: o, pUse: pUse, pLateUse: pLateUse, priority: priority})
		}
	}
	slices.SortStableFunc(hints, func(a, b hint) int { return cmp.Compare(b.priority, a.priority) })
	return hints
}
