// Package workload turns a trace into what each user does, and when. Every
// engine replays the same Workload.
package workload

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Workload is what each user requests, and when. It is immutable, so runs can share one.
type Workload struct {
	Trace *trace.Trace
	// Site is the mirror of trace.Site, or nil. Whoever opens it sets it.
	Site *pagelinks.Site
	// Deployed is what the site itself sends for prefetching. Whoever scores that sets it, on a copy.
	Deployed Deployment
	// Training goes straight to the predictor, and is not replayed.
	Training []trace.Request
	// TrainedOn is nil unless Training is from another workload's trace.
	TrainedOn *Workload
	// Start is the logged time of the replay's first request.
	Start time.Time
	// Users are in the order of their first steps.
	Users []User
	// Span is the time of the last step.
	Span    time.Duration
	Summary runlog.Workload
	// Composition returns what the trace's pages need. The first call works that out.
	Composition func() *Composition
	// Hyperlinks returns where people go from each page, and is also worked out by its first call.
	Hyperlinks func() *Hyperlinks

	replayed []trace.Request
	settings conf.Trace
}

// Deployment is the speculation rules that a site's own server sends. The zero value is a site with none.
type Deployment struct {
	// Allows, unless it is nil, says in the guard's place which links client.Speculation may prefetch.
	Allows func(url string) bool
	// PageBytes is what the rule for links adds to each page, for every browser.
	PageBytes int64
	// Table, unless it is nil, has each page's hints, which a simulation sends in place of a predictor's.
	Table map[string][]string
	// MayHint, unless it is nil, says which of a predictor's hints the site's real responses would let through.
	MayHint func(page, hint string) bool
}

// Object returns what the trace says of a URL. One that nobody has requested may
// yet be in the mirror, and be prefetched.
func (w *Workload) Object(url string) (object *trace.Object, exists bool) {
	if object, ok := w.Trace.Objects[url]; ok {
		return object, true
	}
	object = &trace.Object{URL: url, ContentType: weburl.GuessType(url), Subresource: weburl.IsSubresource(url, "")}
	object.Size, exists = w.Site.Size(pagelinks.Address{URL: url, Site: w.Trace.Host})
	return object, exists
}

// ForShard returns the workload of one shard's clients, and how many requests they make.
// Its times, numbers and Summary stay those of the whole.
func (w *Workload) ForShard(of shard.Shard) (subset *Workload, requests int) {
	subset = new(*w)
	subset.Users = slices.DeleteFunc(slices.Clone(w.Users), func(u User) bool { return !of.HasClient(u.Client.Name) })
	for _, user := range subset.Users {
		requests += user.requests
	}
	return subset, requests
}

// Replayed returns the logged requests that the users make.
func (w *Workload) Replayed() []trace.Request { return w.replayed }

// User is one client. Its steps are formed only when they are needed, since all
// users' would take twice the memory of the trace.
type User struct {
	Client *trace.Client
	// logged has the indexes of its requests among the replayed.
	logged []int32
	// before counts the requests of all earlier users, and requests its own.
	before, requests int
}

// Step is the requests that are handed to a browser together.
type Step struct {
	// At is the time since the start of the replay.
	At       time.Duration
	Requests []Request
	Visit    runlog.Visit
}

// All yields the requests of a step, each page before its subresources.
func (s Step) All() iter.Seq[*Request] {
	return func(yield func(*Request) bool) {
		for i := range s.Requests {
			r := &s.Requests[i]
			if !yield(r) {
				return
			}
			for j := range r.Subresources {
				if !yield(&r.Subresources[j]) {
					return
				}
			}
		}
	}
}

// HasClick reports whether a step has a request that is replayed as neither background nor a download.
func (s Step) HasClick() bool {
	for i := range s.Requests {
		if !s.Requests[i].ReplayedAs.IsTrafficOnly() {
			return true
		}
	}
	return false
}

// Request is one user request.
type Request struct {
	// Number counts the requests of the workload from 1. Redirects have the numbers just before it.
	Number  int
	Object  *trace.Object
	Referer string
	// Kind is what the log records. ReplayedAs is what browsers and servers act on: the
	// same, but Unknown under trace pacing.
	Kind, ReplayedAs kinds.Kind
	// Fetch is what the log shows of how the browser got it. It is set under page pacing.
	Fetch trace.Fetch
	// Page is set under page pacing, where each request of a step is a page.
	// Its subresources are requested together as soon as it has arrived.
	Page         bool
	Subresources []Request
	// Redirects are requested in turn, before the object.
	Redirects []trace.Redirect
}

// IsSubresource reports whether the request counts as one for a subresource.
func (r *Request) IsSubresource() bool { return r.ReplayedAs.IsSubresource(r.Object.Subresource) }

// Build forms the workload of a trace that is not empty.
func Build(t *trace.Trace, settings conf.Trace) *Workload {
	training, replayed := t.Split(settings)
	return BuildOf(t, training, replayed, settings)
}

// BuildOf is Build for given parts of a trace, of which replayed is not empty.
func BuildOf(t *trace.Trace, training, replayed []trace.Request, settings conf.Trace) *Workload {
	w := &Workload{Trace: t, Training: training, Start: replayed[0].Time(), replayed: replayed, settings: settings}
	w.Composition = sync.OnceValue(func() *Composition { return compose(t, settings.PartGap) })
	w.Hyperlinks = sync.OnceValue(func() *Hyperlinks { return hyperlinksOf(t) })
	s := &w.Summary
	var builder StepBuilder
	var text []byte
	digest := sha256.New()
	users := usersOf(replayed, t.Clients)
	w.Users = users[:0]
	for _, user := range users {
		user.before = s.Requests
		steps := builder.Steps(w, user)
		if len(steps) == 0 {
			continue
		}
		text, user.requests = appendDigestText(text[:0], user.Client, steps)
		digest.Write(text)
		s.Requests += user.requests
		w.Users, w.Span = append(w.Users, user), max(w.Span, steps[len(steps)-1].At)
	}
	s.Clients, s.TraceSHA256, s.Generated = len(w.Users), t.SHA256, t.Host == trace.GeneratedHost
	s.OriginTimes = t.HasOriginTimes
	s.Digest = hex.EncodeToString(digest.Sum(nil)[:16])
	return w
}

// With returns the workload of other parts of the same trace, of which replayed is not empty.
func (w *Workload) With(training, replayed []trace.Request) *Workload {
	other := BuildOf(w.Trace, training, replayed, w.settings)
	other.Site, other.TrainedOn, other.Composition, other.Hyperlinks = w.Site, w.TrainedOn, w.Composition, w.Hyperlinks
	other.Summary.ClientShare = w.Summary.ClientShare
	return other
}

// usersOf lists the clients in the order of their first requests.
func usersOf(requests []trace.Request, clients int) []User {
	users, counts := make([]User, 0, clients), make([]int32, clients)
	for _, r := range requests {
		counts[r.Client.Number]++
		if counts[r.Client.Number] == 1 {
			users = append(users, User{Client: r.Client})
		}
	}
	indexes, next := make([]int32, len(requests)), make([]int32, clients)
	from := int32(0)
	for i, u := range users {
		to := from + counts[u.Client.Number]
		users[i].logged, next[u.Client.Number], from = indexes[from:to], from, to
	}
	for i, r := range requests {
		indexes[next[r.Client.Number]] = int32(i)
		next[r.Client.Number]++
	}
	return users
}

// appendDigestText appends all that a baseline must share with a run: who asks for what,
// of which size, when. Logs hold its digest, so its format is fixed.
func appendDigestText(text []byte, client *trace.Client, steps []Step) (_ []byte, requests int) {
	text = append(append(append(text, "client "...), client.Name...), '\n')
	for _, step := range steps {
		text = append(strconv.AppendInt(append(text, "at "...), int64(step.At), 10), '\n')
		for r := range step.All() {
			requests += len(r.Redirects) + 1
			for _, redirect := range r.Redirects {
				text = append(append(append(text, "redirect "...), redirect.URL...), ' ')
				text = append(strconv.AppendInt(text, redirect.Size, 10), '\n')
			}
			text = append(append(append(text, "get "...), r.Object.URL...), ' ')
			text = append(strconv.AppendInt(text, r.Object.Size, 10), ' ')
			text = strconv.AppendBool(text, r.Page)
			// A kind that the object's type implies is left out, as it is from the digests in older logs.
			if r.Page && r.Kind != kindOfObject(weburl.IsSubresource(r.Object.URL, r.Object.ContentType)) {
				text = append(append(text, ' '), r.Kind.String()...)
			}
			text = append(text, '\n')
		}
	}
	return text, requests
}
