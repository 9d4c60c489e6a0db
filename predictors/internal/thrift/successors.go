package thrift

import (
	"cmp"
	"slices"
)

// when is the step in which an object was wanted, seen from an earlier step or the same one.
type when uint8

const (
	own when = iota
	next
	later
	never
)

func whenOf(from, wanted int32) when { return when(min(wanted-from, int32(later))) }

const (
	// A full list is cut well below its limit, so that newcomers have time to earn a place.
	mostArcs, arcsKept = 128, 96
	// Counts are halved at mostViews, so that they follow a site that changes.
	mostViews = 1024
)

// successors counts what was wanted after one context, such as a page or a directory.
type successors struct {
	// onward counts the views that another step followed.
	views, onward float32
	arcs          []arc
}

type arc struct {
	to      *object
	credits [never]float32
	// before counts the visits in which the order was the reverse.
	before float32
	// missed counts the views in which a request for the object could not have been seen.
	missed float32
}

// chances returns how many views could have credited an arc.
func (s *successors) chances(a *arc) float32 {
	return max(s.views-a.missed, a.credits[own]+a.credits[next]+a.credits[later])
}

// shareOf is for the parts of a page, which most views ask for.
func (s *successors) shareOf(a *arc) float32 { return a.credits[own] / (s.chances(a) + 0.5) }

// find returns nil if there is no arc to o.
func (s *successors) find(o *object) *arc {
	for i := range s.arcs {
		if s.arcs[i].to == o {
			return &s.arcs[i]
		}
	}
	return nil
}

// to adds the arc if need be.
func (s *successors) to(o *object) *arc {
	if a := s.find(o); a != nil {
		return a
	}
	if len(s.arcs) >= mostArcs {
		slices.SortStableFunc(s.arcs, func(a, b arc) int { return cmp.Compare(b.weight(), a.weight()) })
		s.arcs = slices.Delete(s.arcs, arcsKept, len(s.arcs))
	}
	s.arcs = append(s.arcs, arc{to: o})
	return &s.arcs[len(s.arcs)-1]
}

func (a *arc) weight() float32 {
	return one(!a.to.forgotten) * (a.credits[own] + a.credits[next] + 0.3*a.credits[later] + 0.1*a.before)
}

// view counts one more, by a visitor whose requests for hidden objects would not be seen.
func (s *successors) view(hidden func(*object) bool) {
	if s.views >= mostViews {
		s.halve()
	}
	s.views++
	for i := range s.arcs {
		s.arcs[i].missed += one(hidden(s.arcs[i].to))
	}
}

func (s *successors) halve() {
	s.views, s.onward = s.views/2, s.onward/2
	for i := range s.arcs {
		a := &s.arcs[i]
		a.credits = [never]float32{a.credits[own] / 2, a.credits[next] / 2, a.credits[later] / 2}
		a.before, a.missed = a.before/2, a.missed/2
	}
	const negligible = 0.01
	s.arcs = slices.DeleteFunc(s.arcs, func(a arc) bool { return a.weight() < negligible })
}
