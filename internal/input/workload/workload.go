// Package workload turns a trace into what each user does, and when. Every
// engine replays the same Workload.
package workload

import (
	"crypto/sha256"
	"encoding/hex"
	"iter"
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
	Training trace.Requests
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

	replayed trace.Requests
	// byClient has the replayed requests of all clients, even in the workload of a shard.
	byClient *trace.ByClient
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
	subset.Users = nil
	for _, user := range w.Users {
		if of.HasClient(user.Client.Name) {
			subset.Users, requests = append(subset.Users, user), requests+int(user.requests)
		}
	}
	return subset, requests
}

// Replayed returns the logged requests that the users make: in order of time, and before trace.Speed, MaxGap and
// Duration change them.
func (w *Workload) Replayed() trace.Requests { return w.replayed }

// User is one client. Its steps are formed a visit at a time, when they are needed.
type User struct {
	Client *trace.Client
	// clientIndex is into byClient. before counts the requests of all earlier users, and requests its own.
	clientIndex, before, requests int32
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
func BuildOf(t *trace.Trace, training, replayed trace.Requests, settings conf.Trace) *Workload {
	w := &Workload{
		Trace: t, Training: training, Start: replayed.At(0).Time(),
		replayed: replayed, byClient: replayed.ByClient(), settings: settings,
	}
	w.Composition = sync.OnceValue(func() *Composition { return compose(t, settings.PartGap) })
	w.Hyperlinks = sync.OnceValue(func() *Hyperlinks { return hyperlinksOf(t) })
	s := &w.Summary
	var builder StepBuilder
	var text []byte
	digest := sha256.New()
	w.Users = make([]User, 0, w.byClient.Len())
	for n := range int32(w.byClient.Len()) {
		user := User{clientIndex: n, before: int32(s.Requests)}
		for steps := range builder.Visits(w, user) {
			text = text[:0]
			if user.Client == nil {
				user.Client = builder.own.client
				text = append(append(append(text, "client "...), user.Client.Name...), '\n')
			}
			text = appendDigestText(text, steps)
			digest.Write(text)
			w.Span, user.requests = max(w.Span, steps[len(steps)-1].At), builder.own.Next.number-user.before
		}
		s.Requests += int(user.requests)
		if user.Client != nil {
			w.Users = append(w.Users, user)
		}
	}
	s.Clients, s.TraceSHA256, s.Generated = len(w.Users), t.SHA256, t.Host == trace.GeneratedHost
	s.OriginTimes = t.HasOriginTimes
	s.Digest = hex.EncodeToString(digest.Sum(nil)[:16])
	return w
}

// With returns the workload of other parts of the same trace, of which replayed is not empty.
func (w *Workload) With(training, replayed trace.Requests) *Workload {
	other := BuildOf(w.Trace, training, replayed, w.settings)
	other.Site, other.TrainedOn, other.Composition, other.Hyperlinks = w.Site, w.TrainedOn, w.Composition, w.Hyperlinks
	other.Summary.ClientShare = w.Summary.ClientShare
	return other
}

// appendDigestText appends all that a baseline must share with a run: who asks for what,
// of which size, when. Logs hold its digest, so its format is fixed.
func appendDigestText(text []byte, steps []Step) []byte {
	for _, step := range steps {
		text = append(strconv.AppendInt(append(text, "at "...), int64(step.At), 10), '\n')
		for r := range step.All() {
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
	return text
}
