package sim

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/browser"
	"github.com/prefetchlab/prefetchlab/internal/link"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// What headers are taken to weigh.
const (
	headerBytes = 150
	// bytesPerHint is a Link line without its URL.
	bytesPerHint = len("Link: <>; rel=prefetch\r\n")
)

var errNotFound = errors.New("status 404")

// user is the engine of one browser.
type user struct {
	sim     *simulation
	rank    int
	client  *trace.Client
	steps   []workload.Step
	browser *browser.Browser
	link    *link.Link[*transfer]
	// transfers are in the order in which they started.
	transfers []*transfer
	// due is the time of the next thing to do.
	due time.Duration
}

type transfer struct {
	*browser.Transfer
	// flowsAt is when its delay ends, or never once it has.
	flowsAt time.Duration
	result  browser.Result
}

func newUser(s *simulation, rank int) *user {
	from := s.workload.Users[rank]
	u := &user{
		sim: s, rank: rank, client: from.Client, steps: from.Steps, due: from.Steps[0].At,
		link: link.New[*transfer](s.settings.Bandwidth),
	}
	u.browser = browser.New(from.Client.Name, s.settings, u)
	return u
}

// act does one thing that is due. Of those due together, what has arrived comes
// first and the user's next step last.
func (u *user) act() {
	now := u.sim.now
	if at, flowing := u.link.Next(); flowing && at <= now {
		t := u.link.Finish()
		u.forget(t.Transfer)
		u.browser.Complete(now, t.Transfer, t.result)
	} else if i := slices.IndexFunc(u.transfers, func(t *transfer) bool { return t.flowsAt <= now }); i >= 0 {
		u.serve(u.transfers[i])
	} else {
		step := u.steps[0]
		u.steps = u.steps[1:]
		u.browser.Request(now, step)
	}

	u.due = never
	if at, flowing := u.link.Next(); flowing {
		u.due = at
	}
	for _, t := range u.transfers {
		u.due = min(u.due, t.flowsAt)
	}
	if len(u.steps) > 0 {
		u.due = min(u.due, u.steps[0].At)
	}
}

// serve plays the surrogate and the origin, and lets the bytes flow.
func (u *user) serve(t *transfer) {
	kind := hintsapi.UserRequest
	if t.Prefetch {
		kind = hintsapi.Prefetch
	}
	object, exists := u.sim.workload.Trace.Objects[t.URL]
	if !exists {
		object, t.result.Err = &trace.Object{URL: t.URL}, errNotFound
	}
	x := u.exchange(object, t.Referer, kind)
	if !exists {
		x.Status = http.StatusNotFound
	}
	t.result.Status, t.result.Hints = x.Status, u.sim.host.Hints(x, u.sim.workload.Trace.Host)
	u.sim.host.Update(x)

	t.result.Bytes = headerBytes + object.Size
	for _, url := range t.result.Hints {
		t.result.Bytes += int64(len(url) + bytesPerHint)
	}
	t.flowsAt = never
	u.link.Start(u.sim.now, t, t.result.Bytes)
}

func (u *user) exchange(object *trace.Object, referer string, kind hintsapi.Kind) hintsapi.Exchange {
	request := trace.Request{Client: u.client, Object: object, Referer: referer}
	return request.Exchange(u.sim.workload.Start.Add(u.sim.now), kind)
}

func (u *user) forget(of *browser.Transfer) *transfer {
	i := slices.IndexFunc(u.transfers, func(t *transfer) bool { return t.Transfer == of })
	t := u.transfers[i]
	u.transfers = slices.Delete(u.transfers, i, i+1)
	return t
}

// Start implements browser.Engine.
func (u *user) Start(t *browser.Transfer) {
	result := browser.Result{Size: u.sim.workload.Trace.SizeOf(t.URL)}
	u.transfers = append(u.transfers, &transfer{Transfer: t, flowsAt: u.sim.now + t.Delay, result: result})
}

// Abort implements browser.Engine.
func (u *user) Abort(of *browser.Transfer) browser.Result {
	t := u.forget(of)
	return browser.Result{Bytes: t.result.Bytes - u.link.Stop(u.sim.now, t), Size: t.result.Size}
}

// Report implements browser.Engine.
func (u *user) Report(hit workload.Request) {
	u.sim.host.Update(u.exchange(hit.Object, hit.Referer, hintsapi.ReportedHit))
	u.Record(runlog.Event{
		Type: runlog.TypeReport, Client: u.client.Name, URL: hit.Object.URL,
		Start: runlog.Millis(u.sim.now), Outcome: runlog.Fetched,
	})
}

// Record implements browser.Engine.
func (u *user) Record(event runlog.Event) {
	event.Lag = nil // a virtual clock is never late
	u.sim.record(event)
}
