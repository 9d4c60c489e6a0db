// Package tuning searches a predictor's options for those that do best within a budget. It runs nothing
// itself, and what it tries depends only on the outcomes that it is given.
package tuning

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/results"
)

// Space is what can be chosen for one predictor.
type Space struct {
	// Sweep is that of the main option. It is zero if there is none.
	Sweep hintsapi.Sweep
	// Configured is the main option's value in the settings.
	Configured string
	// Choices are for the other options.
	Choices []hintsapi.Choice
	// SpentAlready is what client.Speculation costs, beyond which the Budget counts.
	Budget, SpentAlready results.Budget
	// MayDrop lets a Search leave out hopeless trials. It is for one of which only the best is reported.
	MayDrop bool
}

// Trial is one set of options.
type Trial struct {
	// Options are each "Name=value", with the main one first. Any other keeps its value in the settings.
	Options []string
	// Outcome is zero until the trial has been run.
	Outcome
	// Dropped is true if it was not run, because others had shown it to be hopeless.
	Dropped bool

	value float64
	// others has the index of the value of each Choice that is changed.
	others map[int]int
}

// Name tells a trial from any other of its search.
func (t *Trial) Name() string { return strings.Join(t.Options, " ") }

// Outcome is how a trial did.
type Outcome struct {
	results.CurvePoint
	// Score is higher for a better run.
	Score float64
	// Spent is the cost over the budget, in whichever of bytes and requests that is more.
	Spent float64
	// FarOver, at several times the budget, ends a sweep: more eager runs would cost more, and take longest.
	Within, FarOver bool
}

// Run runs some trials, which are independent, and sets their outcomes.
type Run func([]*Trial) error

// search is a Search under way.
type search struct {
	Space
	run   Run
	limit int
	tried []*Trial
	// drops is true if hopeless trials are not run, but put in dropped.
	drops   bool
	dropped []*Trial
}

// coarseRounds is how far the main option is refined while other options may still change.
const coarseRounds = 2

// Search returns at most limit trials, each sweep's from its cautious end. While that gains anything, it sweeps the
// main option coarsely, and tries the values of each other option in turn. A full sweep then ends it.
func Search(space Space, limit int, run Run) ([]*Trial, error) {
	const lastSweep = 16
	s, others := &search{Space: space, run: run, limit: limit}, map[int]int{}
	s.drops = space.MayDrop && len(space.Choices) == 0 // other options are judged against a whole sweep
	if space.Sweep.Option != "" {
		s.limit -= min(limit/3, lastSweep)
	}
	var visited []map[int]int // two sets of options may each gain over the other's sweep
	for changed := len(space.Choices) > 0; changed && len(s.tried) < s.limit; {
		swept, err := s.sweep(others, coarseRounds)
		if err != nil {
			return nil, err
		}
		if len(s.tried) == s.limit { // so the sweep may have been cut short
			break
		}
		leader, err := s.tryChoices(swept)
		if err != nil {
			return nil, err
		}
		visited, others = append(visited, others), leader.others
		changed = !slices.ContainsFunc(visited, func(old map[int]int) bool { return maps.Equal(old, others) })
	}
	s.limit = limit
	_, err := s.sweep(others, math.MaxInt)
	return append(s.tried, s.dropped...), err
}

// Curve returns the trials of the main option's grid, from its cautious end. The other options are as in a trial of
// Search, which may be nil.
func Curve(space Space, like *Trial, run Run) ([]*Trial, error) {
	s := &search{Space: space, run: run, limit: MaxCurve}
	return s.sweep(cmp.Or(like, &Trial{}).others, 0)
}

// Best returns the best trial within the budget, or nil. Of those that score the same, the one that saves more
// wins, then the cheaper, then the earlier.
func Best(trials []*Trial) (best *Trial) {
	better := func(t *Trial) bool {
		return cmp.Or(cmp.Compare(t.Score, best.Score), cmp.Compare(t.Saving, best.Saving),
			cmp.Compare(best.ByteCost, t.ByteCost)) > 0
	}
	for _, t := range trials {
		if t.Within && (best == nil || better(t)) {
			best = t
		}
	}
	return best
}

func (s *search) newSweep() *sweep {
	var main *sweep
	switch {
	case s.Sweep.Option == "":
		main = &sweep{grid: []float64{0}} // one run, with the options as they are
	case s.Sweep.Requests != "":
		main = newBudgetSweep(s.Sweep, s.Budget)
		if s.drops {
			main.deferEnds()
		}
	default:
		main = newSweep(s.Sweep, s.Configured)
	}
	main.spentAlready = s.SpentAlready
	return main
}

func (s *search) newTrial(value float64, others map[int]int) *Trial {
	t := &Trial{Options: s.newSweep().options(value, s.Budget), value: value, others: others}
	for _, i := range slices.Sorted(maps.Keys(others)) {
		t.Options = append(t.Options, s.Choices[i].Option+"="+s.Choices[i].Values[others[i]])
	}
	return t
}

// sweep returns the trials of the main option under some values of the others, from the cautious end.
// It refines the grid for at most so many rounds.
func (s *search) sweep(others map[int]int, rounds int) (swept []*Trial, err error) {
	main, before := s.newSweep(), len(s.tried)
	for values := main.next(); len(values) > 0 && main.rounds <= rounds; values = main.next() {
		var round []*Trial
		for _, value := range values {
			round = append(round, s.newTrial(value, others))
		}
		if round, err = s.try(round); err != nil {
			return nil, err
		}
		for _, t := range round {
			// Only the first sweep needs points past the budget, for the frontier, and those take longest.
			ends := t.FarOver || before > 0 && !t.Within
			main.add(point{value: t.value, score: t.Score, within: t.Within, spent: t.Spent, farOver: ends})
		}
		swept = append(swept, round...)
		if len(round) < len(values) {
			break
		}
	}
	s.noteDropped(main, others)
	cautiousFirst := func(a, b *Trial) int { return main.order(a.value, b.value) }
	slices.SortFunc(s.tried[before:], cautiousFirst)
	slices.SortFunc(swept, cautiousFirst)
	return swept, nil
}

// noteDropped lists the values that a sweep has dropped, and that none of its corrections came back to.
func (s *search) noteDropped(main *sweep, others map[int]int) {
	for _, value := range main.dropped {
		t := s.newTrial(main.round(value), others)
		if !slices.ContainsFunc(s.tried, func(old *Trial) bool { return old.Name() == t.Name() }) {
			t.Dropped, s.dropped = true, append(s.dropped, t)
		}
	}
}

// try returns the trials with their outcomes, but for those that the limit has no room for. None is run twice.
func (s *search) try(trials []*Trial) (done []*Trial, err error) {
	before := len(s.tried)
	for _, t := range trials {
		switch i := slices.IndexFunc(s.tried, func(old *Trial) bool { return old.Name() == t.Name() }); {
		case i >= 0:
			done = append(done, s.tried[i])
		case len(s.tried) < s.limit:
			s.tried, done = append(s.tried, t), append(done, t)
		}
	}
	if len(s.tried) > before {
		err = s.run(s.tried[before:])
	}
	return done, err
}

// tryChoices changes one option after another, from the best trial of a sweep, and returns the most promising.
// Another value may spend more or less, so it is judged by its gain over the sweep at what it spends.
func (s *search) tryChoices(swept []*Trial) (leader *Trial, err error) {
	curve := frontierOf(swept)
	leader = cmp.Or(Best(swept), swept[0])
	leadersGain := 0.0
	for i, choice := range s.Choices {
		var round []*Trial
		for value := range choice.Values {
			others := maps.Clone(leader.others)
			others[i] = value
			round = append(round, s.newTrial(leader.value, others))
		}
		if round, err = s.try(round); err != nil {
			return nil, err
		}
		for _, t := range round {
			// A budget of 0 leaves Spent at 0, and so does not show an overrun.
			comparable := t.Within || t.Spent > 0 && !t.FarOver
			if gain := t.Score - curve.at(t.Spent); comparable && gain > leadersGain {
				leader, leadersGain = t, gain
			}
		}
	}
	return leader, nil
}

// frontier has the best score that a sweep reached for each amount spent, in rising order of both.
type frontier []Outcome

func frontierOf(swept []*Trial) (f frontier) {
	cheapestFirst := func(a, b *Trial) int {
		return cmp.Or(cmp.Compare(a.Spent, b.Spent), cmp.Compare(b.Score, a.Score))
	}
	for _, t := range slices.SortedStableFunc(slices.Values(swept), cheapestFirst) {
		if !math.IsInf(t.Score, 0) && (t.Within || t.Spent > 0) && (f == nil || t.Score > f[len(f)-1].Score) {
			f = append(f, t.Outcome)
		}
	}
	return f
}

// at interpolates, and is level past both ends.
func (f frontier) at(spent float64) float64 {
	switch i := slices.IndexFunc(f, func(o Outcome) bool { return o.Spent >= spent }); {
	case f == nil:
		return math.Inf(-1)
	case i < 0:
		return f[len(f)-1].Score
	case i == 0 || f[i].Spent == spent:
		return f[i].Score
	default:
		low, high := f[i-1], f[i]
		return low.Score + float64((high.Score-low.Score)*((spent-low.Spent)/(high.Spent-low.Spent)))
	}
}
