package workload

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Visit is the navigations of one visit, of which it has at least one.
type Visit struct {
	Client *trace.Client
	runlog.Visit
	Navigations []Navigation
}

// Navigation is a page view with its subresources.
type Navigation struct {
	// At is the time since the start of the replay.
	At time.Duration
	Request
}

// Span returns the time from a visit's first navigation to its last.
func (v *Visit) Span() time.Duration {
	return v.Navigations[len(v.Navigations)-1].At - v.Navigations[0].At
}

// Sample is some whole visits of a workload, in order of time.
type Sample struct {
	Visits []Visit
	// Of counts all visits that have a navigation, and TooLong those that each cost more than the budget.
	Of, TooLong int
}

// SampleVisits draws visits at random until the next would take their costs past the budget.
// It does not fill what is left with short visits, which would bias the sample.
func (w *Workload) SampleVisits(seed int, budget time.Duration, cost func(*Visit) time.Duration) (s Sample) {
	type candidate struct {
		rank         [8]byte
		user, number int
		cost         time.Duration
	}
	var candidates []candidate
	var builder StepBuilder
	for i, user := range w.Users {
		for v := range visitsOf(user.Client, builder.Steps(w, user)) {
			s.Of++
			if cost(v) > budget {
				s.TooLong++
				continue
			}
			hash := sha256.Sum256(fmt.Appendln(nil, seed, user.Client.Name, v.VisitNumber))
			candidates = append(candidates, candidate{[8]byte(hash[:]), i, v.VisitNumber, cost(v)})
		}
	}
	slices.SortFunc(candidates, func(a, b candidate) int { return bytes.Compare(a.rank[:], b.rank[:]) })
	drawn := map[int]map[int]bool{} // the numbers of each user's visits
	for _, c := range candidates {
		budget -= c.cost
		if budget < 0 {
			break
		}
		if drawn[c.user] == nil {
			drawn[c.user] = map[int]bool{}
		}
		drawn[c.user][c.number] = true
	}
	for i, numbers := range drawn {
		user := w.Users[i]
		for v := range visitsOf(user.Client, builder.Steps(w, user)) {
			if numbers[v.VisitNumber] {
				s.Visits = append(s.Visits, *v)
			}
		}
	}
	slices.SortFunc(s.Visits, func(a, b Visit) int {
		first, second := a.Navigations[0], b.Navigations[0]
		return cmp.Or(cmp.Compare(first.At, second.At), first.Number-second.Number)
	})
	return s
}

// visitsOf yields the visits among a client's steps. They share memory with the steps.
func visitsOf(client *trace.Client, steps []Step) iter.Seq[*Visit] {
	return func(yield func(*Visit) bool) {
		for len(steps) > 0 {
			v := &Visit{Client: client, Visit: steps[0].Visit}
			for ; len(steps) > 0 && steps[0].Visit == v.Visit; steps = steps[1:] {
				for _, r := range steps[0].Requests {
					if r.Kind == kinds.Navigation {
						v.Navigations = append(v.Navigations, Navigation{steps[0].At, r})
					}
				}
			}
			if v.Navigations != nil && !yield(v) {
				return
			}
		}
	}
}
