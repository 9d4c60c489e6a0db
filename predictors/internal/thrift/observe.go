package thrift

import (
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// noteAccess learns that the visitor wanted o. answer is the plan for it, or nil.
func (m *model) noteAccess(x *hintsapi.Exchange, v *visit, o *object, answer *plan) {
	held := v.holdingOf(o)
	m.settle(x, o, held)
	if noted := held.state == used && x.Kind == hintsapi.ReportedHit || answer != nil && answer.opened; !noted {
		m.advance(x, v, o, answer)
	}
}

// advance moves the visit on to o.
func (m *model) advance(x *hintsapi.Exchange, v *visit, o *object, answer *plan) {
	held, opens := v.holdingOf(o), v.opensStep(o, x.Time)
	if opens && answer == nil {
		answer = m.plan(v, o)
	}
	if opens {
		m.closeStep(v, o)
	}
	if held.state != used {
		unseen := held.state == prefetched && held.unseen && x.Kind == hintsapi.ReportedHit && !m.seesHits(o)
		v.hold(holding{object: o, state: used, step: v.depth, hope: held.hope, unseen: unseen})
		m.site.noteUse(o, opens)
		if !opens {
			v.stepParts = container.AppendBounded(v.stepParts, o, holdingsKept)
		}
		// Only some of such hits come to light, so counting them would skew the shares.
		if !unseen {
			m.credit(x, v, o, opens)
		}
	}
	if v.lastAccess = x.Time; opens {
		m.openStep(x, v, o, answer)
	}
}

// closeStep ends the latest step, if there is one, now that opener begins another.
func (m *model) closeStep(v *visit, opener *object) {
	m.site.noteStep(v.depth == 0)
	if v.depth < 2 {
		m.audience.note(v, habits{Visits: one(v.depth == 0), WentOn: one(v.depth == 1)})
	}
	if v.depth > 0 {
		for _, s := range v.steps[len(v.steps)-1].contexts {
			s.onward++
		}
		v.partOpeners += one(opener.part)
		v.foreseen += min(1, 5*v.forecastOf(opener))
	}
	// Parts come two at a time, so each of many holds its page up by half a round trip.
	for _, part := range v.stepParts {
		part.Trips = max(0, part.Trips-usualTrips+(float32((len(v.stepParts)+1)/2)+0.3)/float32(len(v.stepParts)))
	}
	v.stepParts, v.spare = v.stepParts[:0], nil
	v.depth++
}

// credit counts a visit's first request for o towards all that led to it.
func (m *model) credit(x *hintsapi.Exchange, v *visit, o *object, opens bool) {
	for _, s := range v.steps {
		if s.opener.forgotten {
			continue
		}
		if opens {
			o.follows.to(s.opener).before++
		}
		for _, context := range s.contexts {
			context.to(o).credits[whenOf(s.number, v.depth)]++
		}
	}
	switch page := v.parentOf(o, x.Referer); {
	case page == nil || page.forgotten:
	case o.part:
		page.parts.to(o).credits[own]++
		if v.partsGot++; v.partsGot == 1 {
			m.audience.note(v, habits{WantedPart: 1})
		}
	default:
		page.children.to(o).credits[next]++
	}
}

func (m *model) openStep(x *hintsapi.Exchange, v *visit, opener *object, p *plan) {
	m.field.begin(v)
	hidden := func(o *object) bool {
		state := m.field.stateOf(o)
		return state == used || state == prefetched && !m.seesHits(o)
	}
	s := step{opener, m.site.contextsOf(v.lastPage(), opener), v.depth}
	if opener.follows.views >= mostViews {
		opener.children.halve() // whose shares are of the same views
	}
	for _, context := range s.contexts {
		context.view(hidden)
	}
	v.steps = container.AppendBounded(v.steps, s, stepsKept)
	if !opener.part {
		for i := range opener.parts.arcs {
			a := &opener.parts.arcs[i]
			v.partsDue += one(!hidden(a.to)) * opener.parts.shareOf(a)
		}
		opener.parts.view(hidden)
		v.pages = container.AppendBounded(v.pages, opener, pagesKept)
	}
	v.forecast = v.forecast[:0]
	for i := range p.examples {
		v.forecast = append(v.forecast, forecast{p.examples[i].object, p.examples[i].odds[next]})
	}
	m.lessons.add(lesson{v, x.Time, v.depth, m.teachable(p, hidden)})
	if !m.serving {
		m.rehearse(v, opener, p)
	}
}
