package workload

import (
	"iter"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Position is where one of a user's visits begins.
type Position struct {
	// clientIndex is the User's. read counts its logged requests before the visit, and visits its visits.
	clientIndex, read, visits int32
	// number is that of the last request before the visit.
	number int32
	clock  timeline
}

// First returns the Position of a user's first visit.
func (u User) First() Position { return Position{clientIndex: u.clientIndex, number: u.before} }

// UserSteps holds the steps of one user, as a StepBuilder forms them. The zero value is ready for Start.
type UserSteps struct {
	// Visit has the steps of the latest visit, in order of time. Those of earlier ones stay valid until Start.
	Visit []Step
	Next  Position

	client   *trace.Client
	steps    []Step
	requests []Request
}

// Start makes a visit the next, and reuses the memory of all steps so far.
func (s *UserSteps) Start(at Position) {
	s.Visit, s.Next, s.steps, s.requests = nil, at, s.steps[:0], s.requests[:0]
}

// withRoom returns a list with room for n more. If that takes new memory, the elements so far stay in the old.
func withRoom[E any](list []E, n int) []E {
	const usual = 32
	if cap(list)-len(list) < n {
		return make([]E, 0, max(n, usual))
	}
	return list
}

// StepBuilder forms steps, reusing its memory. The zero value is ready for use.
type StepBuilder struct {
	grouper pageGrouper
	// own is for Visits.
	own UserSteps
}

// NextVisit forms the steps of a user's next visit that has any, and reports whether there is one.
func (b *StepBuilder) NextVisit(w *Workload, s *UserSteps) bool {
	b.grouper.objects, b.grouper.ignoresKinds = w.Trace.Objects, w.settings.Pacing == conf.TracePacing
	at, logged := &s.Next, w.byClient.Of(int(s.Next.clientIndex))
	s.Visit = nil
	for len(s.Visit) == 0 && int(at.read) < logged.Len() {
		v := b.grouper.firstVisit(logged.Slice(int(at.read), logged.Len()))
		at.read, at.visits, s.client = at.read+int32(len(v)), at.visits+1, v[0].Client
		pages := b.grouper.group(v, w.settings.PartGap)
		visit := runlog.Visit{VisitNumber: int(at.visits), VisitPages: max(len(b.grouper.shown), 1)}
		if w.settings.Pacing == conf.TracePacing {
			s.Visit = s.addEach(w.Trace, v, visit)
		} else {
			s.Visit = s.addPages(w.Trace, v, pages, b.grouper.pageOf, visit)
		}
		s.Visit = at.clock.place(s.Visit, &w.settings, time.Duration(w.Start.UnixNano()))
	}
	for _, step := range s.Visit {
		for r := range step.All() {
			at.number += int32(len(r.Redirects)) + 1
			r.Number = int(at.number)
		}
	}
	return len(s.Visit) > 0
}

// Visits yields the steps of each of a user's visits, which are valid until the next.
func (b *StepBuilder) Visits(w *Workload, u User) iter.Seq[[]Step] {
	return func(yield func([]Step) bool) {
		for b.own.Start(u.First()); b.NextVisit(w, &b.own) && yield(b.own.Visit); {
			b.own.Start(b.own.Next)
		}
	}
}

// Steps returns all that a user does, in order of time.
func (b *StepBuilder) Steps(w *Workload, u User) (steps []Step) {
	for formed := (UserSteps{Next: u.First()}); b.NextVisit(w, &formed); {
		steps = append(steps, formed.Visit...)
	}
	return steps
}

// addEach adds each request of a visit at its logged time, and returns their steps.
func (s *UserSteps) addEach(t *trace.Trace, v []trace.Request, visit runlog.Visit) []Step {
	s.steps, s.requests = withRoom(s.steps, len(v)), withRoom(s.requests, len(v))
	firstStep := len(s.steps)
	for _, r := range v {
		request := Request{Object: r.Object, Referer: r.Referer, Kind: r.Kind, Redirects: t.RedirectsBefore(r)}
		s.add(r.Start, request, visit)
	}
	return slices.Clip(s.steps[firstStep:])
}

// addPages adds a visit's pages, then reserves room after them in s.requests for each one's subresources, and
// fills it. It returns their steps. pageOf has the index of each request's page.
func (s *UserSteps) addPages(t *trace.Trace, v []trace.Request, pages []page, pageOf []int, visit runlog.Visit) []Step {
	s.steps, s.requests = withRoom(s.steps, len(pages)), withRoom(s.requests, len(v))
	firstStep, first := len(s.steps), len(s.requests)
	for _, p := range pages {
		r := p.first
		s.add(r.Start, Request{
			Object: r.Object, Referer: r.Referer, Kind: r.Kind, ReplayedAs: r.Kind,
			Fetch: r.Fetch, Page: true, Redirects: t.RedirectsBefore(*r),
		}, visit)
	}
	for n, p := range pages {
		if from, to := len(s.requests), len(s.requests)+p.subresources; p.subresources > 0 {
			s.requests = s.requests[:to]
			s.requests[first+n].Subresources = s.requests[from:from:to]
		}
	}
	for i, of := range pageOf {
		if r := &v[i]; r != pages[of].first {
			subresources := &s.requests[first+of].Subresources
			subresource := Request{
				Object: r.Object, Referer: r.Referer, Kind: r.Kind, ReplayedAs: r.Kind, Fetch: r.Fetch,
			}
			*subresources = append(*subresources, subresource)
		}
	}
	return slices.Clip(s.steps[firstStep:])
}

// add appends a request to the last step if that has the same time and visit, or else to a new step.
func (s *UserSteps) add(at time.Duration, r Request, visit runlog.Visit) {
	if n := len(s.steps); n == 0 || s.steps[n-1].At != at || s.steps[n-1].Visit != visit {
		s.steps = append(s.steps, Step{At: at, Visit: visit})
	}
	last := &s.steps[len(s.steps)-1]
	s.requests = append(s.requests, r)
	last.Requests = s.requests[len(s.requests)-len(last.Requests)-1:]
}

// timeline moves one client's visits from logged time to the time of the
// replay, by Speed, MaxGap and Duration.
type timeline struct {
	// The last step of the previous visit, on both clocks.
	lastLogged, lastPlaced time.Duration
	started                bool
}

// place retimes the steps of the client's next visit, and returns those that
// are replayed. origin is the logged time that becomes zero.
func (t *timeline) place(steps []Step, settings *conf.Trace, origin time.Duration) []Step {
	logged := steps[0].At
	at := speedUp(logged-origin, settings.Speed)
	if t.started && at <= t.lastPlaced {
		// The last visit kept its own length, and this one has to wait for it.
		at = t.lastPlaced + speedUp(logged-t.lastLogged, settings.Speed)
	}
	kept := 0
	for i := range steps {
		step := &steps[i]
		pause := step.At - logged
		if settings.MaxGap > 0 {
			pause = min(pause, settings.MaxGap)
		}
		t.lastLogged, t.lastPlaced, t.started = step.At, at+pause, true
		step.At = t.lastPlaced
		if step.HasClick() { // or else a poll would split a pause into many that MaxGap leaves whole
			logged, at = t.lastLogged, t.lastPlaced
		}
		if settings.Duration == 0 || step.At <= settings.Duration {
			kept++
		}
	}
	return steps[:kept]
}

func speedUp(d time.Duration, speed float64) time.Duration {
	if speed == 1 {
		return d // a float cannot hold every nanosecond of a long trace
	}
	return time.Duration(float64(d) / speed)
}
