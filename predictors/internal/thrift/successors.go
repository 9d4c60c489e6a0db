package thrift

import (
	"cmp"
	"slices"
)

// outcome is the step in which an object is wanted, relative to a given step. An array
// of length never has an element for each of the others.
type outcome uint8

const (
	same outcome = iota
	next
	later
	never
)

func outcomeOf(from, wanted int32) outcome { return outcome(min(wanted-from, int32(later))) }

const (
	// A full list is cut well below its limit, so that newcomers have time to earn a place.
	maxArcs, arcsKept = 128, 96
	// Counts are halved at maxViews, so that they follow a site that changes.
	maxViews = 1024
)

// successors counts what was wanted after one context, such as a page or a directory.
type successors struct {
	// continued counts the views that another step followed.
	views, continued float32
	arcs             []arc
}

type arc struct {
	to      *object
	credits [never]float32
	// before counts the visits in which the order was the reverse.
	before float32
	// censored counts the views in which a use of the object could not have been seen.
	censored float32
}

// trials returns how many views could have credited an arc.
func (s *successors) trials(a *arc) float32 {
	return max(s.views-a.censored, a.credits[same]+a.credits[next]+a.credits[later])
}

// loadShare returns the share of a page's views that loaded a subresource. Most do, so the prior is weak.
func (s *successors) loadShare(a *arc) float32 { return a.credits[same] / (s.trials(a) + 0.5) }

// find returns the arc to o, or nil.
func (s *successors) find(o *object) *arc {
	for i := range s.arcs {
		if s.arcs[i].to == o {
			return &s.arcs[i]
		}
	}
	return nil
}

// arcTo returns the arc to o, which it adds if need be.
func (s *successors) arcTo(o *object) *arc {
	if a := s.find(o); a != nil {
		return a
	}
	if len(s.arcs) >= maxArcs {
		slices.SortStableFunc(s.arcs, func(a, b arc) int { return cmp.Compare(b.weight(), a.weight()) })
		s.arcs = slices.Delete(s.arcs, arcsKept, len(s.arcs))
	}
	s.arcs = append(s.arcs, arc{to: o})
	return &s.arcs[len(s.arcs)-1]
}

func (a *arc) weight() float32 {
	return indicator(!a.to.evicted) * (a.credits[same] + a.credits[next] + 0.3*a.credits[later] + 0.1*a.before)
}

// view counts a view, by a visitor whose use of censored objects would not be seen.
func (s *successors) view(censored func(*object) bool) {
	if s.views >= maxViews {
		s.halve()
	}
	s.views++
	for i := range s.arcs {
		s.arcs[i].censored += indicator(censored(s.arcs[i].to))
	}
}

func (s *successors) halve() {
	s.views, s.continued = s.views/2, s.continued/2
	for i := range s.arcs {
		a := &s.arcs[i]
		a.credits = [never]float32{a.credits[same] / 2, a.credits[next] / 2, a.credits[later] / 2}
		a.before, a.censored = a.before/2, a.censored/2
	}
	const negligible = 0.01
	s.arcs = slices.DeleteFunc(s.arcs, func(a arc) bool { return a.weight() < negligible })
}
