// Package workload turns a trace into what each user does, and when. Every
// engine replays the same Workload.
package workload

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/shard"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
)

// Workload is not changed once built, so runs can share one.
type Workload struct {
	Trace *trace.Trace
	// Site is the mirror of trace.Site, or nil. Whoever opens it sets it.
	Site *pagelinks.Site
	// Training goes straight to the predictor, and is not replayed.
	Training []trace.Request
	// Start is the logged time of the replay's first request.
	Start time.Time
	// Users are in the order of their first steps.
	Users []User
	// Span is the time of the last step.
	Span    time.Duration
	Summary runlog.Workload
}

// Object returns what the trace says of a URL. One that nobody has requested may
// yet be in the mirror, and be prefetched.
func (w *Workload) Object(url string) (object *trace.Object, exists bool) {
	if object, exists = w.Trace.Objects[url]; exists {
		return object, true
	}
	object = &trace.Object{URL: url, ContentType: weburl.GuessType(url), Part: weburl.IsPart(url, "")}
	object.Size, exists = w.Site.Size(pagelinks.Address{URL: url, Site: w.Trace.Host})
	return object, exists
}

// Share returns the workload of one shard's clients, and how many requests they make.
// Its times, numbers and Summary stay those of the whole.
func (w *Workload) Share(of shard.Shard) (share *Workload, requests int) {
	share = new(*w)
	share.Users = slices.DeleteFunc(slices.Clone(w.Users), func(u User) bool { return !of.HasClient(u.Client.Name) })
	for _, user := range share.Users {
		for _, step := range user.Steps {
			for range step.All() {
				requests++
			}
		}
	}
	return share, requests
}

// User is one client and its steps, in order of time.
type User struct {
	Client *trace.Client
	Steps  []Step
}

// Step is the requests that are handed to a browser together.
type Step struct {
	// At is the time since the start of the replay.
	At       time.Duration
	Requests []Request
	Visit    runlog.Visit
}

// All yields the requests of a step, each page before its parts.
func (s Step) All() iter.Seq[*Request] {
	return func(yield func(*Request) bool) {
		for i := range s.Requests {
			r := &s.Requests[i]
			if !yield(r) {
				return
			}
			for j := range r.Parts {
				if !yield(&r.Parts[j]) {
					return
				}
			}
		}
	}
}

// Request is one user request.
type Request struct {
	// Number counts the requests of the workload from 1.
	Number  int
	Object  *trace.Object
	Referer string
	// Page is set under page pacing, where each request of a step is a page.
	// Its Parts are requested together the moment that it has arrived.
	Page  bool
	Parts []Request
}

// Build forms the workload of a trace that is not empty.
func Build(t *trace.Trace, settings conf.Trace) *Workload {
	training, replayed := t.Split(settings.Train)
	w := &Workload{Trace: t, Training: training, Start: replayed[0].Time()}
	for _, requests := range byClient(replayed) {
		user := User{Client: requests[0].Client}
		clock := timeline{settings: settings, origin: replayed[0].Start}
		for i, visit := range visits(requests) {
			user.Steps = append(user.Steps, clock.place(formSteps(i+1, visit, settings))...)
		}
		if len(user.Steps) > 0 {
			w.Users = append(w.Users, user)
			w.Span = max(w.Span, user.Steps[len(user.Steps)-1].At)
		}
	}
	slices.SortStableFunc(w.Users, func(a, b User) int { return cmp.Compare(a.Steps[0].At, b.Steps[0].At) })
	w.summarise()
	return w
}

func byClient(requests []trace.Request) [][]trace.Request {
	var groups [][]trace.Request
	index := map[*trace.Client]int{}
	for _, r := range requests {
		i, ok := index[r.Client]
		if !ok {
			i, index[r.Client] = len(groups), len(groups)
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], r)
	}
	return groups
}

// summarise numbers the requests, and digests all that a baseline must share
// with a run: who asks for what, of which size, when.
func (w *Workload) summarise() {
	s := &w.Summary
	s.Clients, s.TraceSHA256, s.Generated = len(w.Users), w.Trace.SHA256, w.Trace.Host == trace.GeneratedHost
	digest := sha256.New()
	for _, user := range w.Users {
		fmt.Fprintf(digest, "client %s\n", user.Client.Name)
		for _, step := range user.Steps {
			fmt.Fprintf(digest, "at %d\n", step.At)
			for r := range step.All() {
				s.Requests++
				r.Number = s.Requests
				fmt.Fprintf(digest, "get %s %d %t\n", r.Object.URL, r.Object.Size, r.Page)
			}
		}
	}
	s.Digest = hex.EncodeToString(digest.Sum(nil)[:16])
}
