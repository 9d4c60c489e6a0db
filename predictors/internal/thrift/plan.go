package thrift

import (
	"cmp"
	"slices"
)

const (
	// pagesJudged and partsJudged are the candidates that the networks see for one step.
	pagesJudged, partsJudged = 30, 80
	// mostHints is as many as a host sends by default.
	mostHints = 20
	// Waiting is measured in the bytes that would arrive meanwhile, and tripBytes is a round trip.
	tripBytes = 20_000
	// laterWorth is low, since what is wanted later can mostly still be hinted then.
	laterWorth = 0.05
)

// plan is what to do about one step.
type plan struct {
	// hints are best first, and spare are those that find no room on the response.
	hints, spare []hint
	examples     []example
	// referer is that of the request. opened is true if the step of a page began before it was sent.
	referer          string
	isOfPage, opened bool
}

// plan is for the step that opener is about to open. It learns nothing.
func (m *model) plan(v *visit, opener *object) *plan {
	examples := m.foresee(v, opener)
	p := planOf(m.choose(v, examples, 1))
	p.examples = slices.Clone(examples)
	return p
}

func planOf(hints []hint) *plan {
	room := min(len(hints), mostHints)
	return &plan{hints: hints[:room], spare: hints[room:]}
}

// planRest is for a part of a step that has hints to spare.
func (v *visit) planRest(part *object) *plan {
	return planOf(slices.DeleteFunc(slices.Clone(v.spare), func(h hint) bool {
		return h.target == part || h.target.forgotten || v.holdingOf(h.target).state != absent
	}))
}

// planAhead is for a prefetch. If that is used, no request will come, so its
// response is the only one that can carry hints for the step after.
func (m *model) planAhead(v *visit, o *object) *plan {
	return planOf(m.choose(v, m.foresee(v, o), v.hopeOf(o)))
}

// foresee gives odds to the likely pages, and then to the parts, which follow from them.
// The result is valid until the next call.
func (m *model) foresee(v *visit, opener *object) []example {
	f, contexts := &m.field, m.site.peekContexts(v.lastPage(), opener)
	f.gather(v, opener, contexts)
	var shared vector
	m.describeStep(&shared, v, opener, contexts)
	judge := func(examples []example, rivals []*candidate) []example {
		describeRivals(&shared, rivals)
		for _, c := range rivals {
			o := c.object
			examples = append(examples, example{object: o, kind: o.kind(), features: shared, quirks: quirksOf(opener, o)})
			e := &examples[len(examples)-1]
			c.describe(&e.features)
			m.site.describeObject(&e.features, o)
			v.describeKinship(&e.features, o, opener)
			for _, ignored := range m.ignored {
				e.features[ignored] = 0
			}
			m.learner.predict(e)
		}
		return examples
	}
	f.examples = judge(f.examples[:0], f.shortlist(false, pagesJudged))
	for i := range f.examples {
		f.addPartsOf(f.examples[i].object, f.examples[i].odds)
	}
	f.examples = judge(f.examples, f.shortlist(true, partsJudged))
	return f.examples
}

// choose hints what is worth its price, on a response that has this chance of being used.
func (m *model) choose(v *visit, examples []example, chance float32) []hint {
	if !m.ledger.hasBudget() {
		return nil
	}
	type choice struct {
		hint
		urgency float32
	}
	var choices []choice
	perByte, perRequest := m.ledger.prices()
	for i := range examples {
		o, p := examples[i].object, examples[i].odds
		if m.field.stateOf(o) == prefetched || v.control && !m.seesHits(o) {
			continue
		}
		wait := o.Size + tripBytes*o.trips()
		gain := (p[next] + laterWorth*p[later]) * wait
		waste := p[never] * (perByte*(o.Size+headerBytes) + perRequest)
		// The hint's own bytes are spent even if its carrier is never used.
		if chance*(gain-waste) > perByte*float32(len(o.url)+hintBytes) {
			h := hint{target: o, hope: (p[next] + p[later]) / (p[next] + p[later] + p[never]), lateHope: p[later] / (p[later] + p[never])}
			choices = append(choices, choice{h, p[next] * wait / (o.Size + tripBytes)})
		}
	}
	slices.SortStableFunc(choices, func(a, b choice) int { return cmp.Compare(b.urgency, a.urgency) })
	hints := make([]hint, len(choices))
	for i := range hints {
		hints[i] = choices[i].hint
	}
	return hints
}
