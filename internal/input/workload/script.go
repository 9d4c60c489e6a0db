package workload

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Script is the memory for one user's steps. The zero value is ready for use.
type Script struct {
	steps    []Step
	requests []Request
	pager    pager
}

// Steps returns what a user does, in order of time. It is valid until the next call.
func (s *Script) Steps(w *Workload, u User) []Step {
	s.steps, s.requests = s.steps[:0], slices.Grow(s.requests[:0], len(u.logged))
	clock := timeline{settings: &w.settings, origin: w.replayed[0].Start}
	visitNumber := 0
	for visit := range visits(w.replayed, u.logged) {
		visitNumber++
		before, pages := len(s.steps), s.pager.form(visit, w.settings.PartGap)
		about := runlog.Visit{VisitNumber: visitNumber, VisitPages: len(pages)}
		if w.settings.Pacing == conf.TracePacing {
			s.addEach(visit, about)
		} else {
			s.addPages(visit, pages, about)
		}
		s.steps = s.steps[:before+len(clock.place(s.steps[before:]))]
	}
	number := u.before
	for _, step := range s.steps {
		for r := range step.All() {
			number++
			r.Number = number
		}
	}
	return s.steps
}

func (s *Script) addEach(v visit, about runlog.Visit) {
	for _, i := range v.indexes {
		r := &v.all[i]
		s.add(r.Start, Request{Object: r.Object, Referer: r.Referer}, about)
	}
}

func (s *Script) addPages(v visit, pages []page, about runlog.Visit) {
	first := len(s.requests)
	for _, p := range pages {
		s.add(p.opener.Start, Request{Object: p.opener.Object, Referer: p.opener.Referer, Page: true}, about)
	}
	for n, p := range pages {
		if from, to := len(s.requests), len(s.requests)+p.parts; p.parts > 0 {
			s.requests = s.requests[:to]
			s.requests[first+n].Parts = s.requests[from:from:to]
		}
	}
	for n, i := range v.indexes {
		if r, of := &v.all[i], s.pager.pageOf[n]; r != pages[of].opener {
			parts := &s.requests[first+of].Parts
			*parts = append(*parts, Request{Object: r.Object, Referer: r.Referer})
		}
	}
}

// add puts a request into the last step, if that has its logged time.
func (s *Script) add(at time.Duration, r Request, about runlog.Visit) {
	if n := len(s.steps); n == 0 || s.steps[n-1].At != at || s.steps[n-1].Visit != about {
		s.steps = append(s.steps, Step{At: at, Visit: about})
	}
	last := &s.steps[len(s.steps)-1]
	s.requests = append(s.requests, r)
	last.Requests = s.requests[len(s.requests)-len(last.Requests)-1:]
}
