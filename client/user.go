package client

import (
	"context"
	"math"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/browser"
	"github.com/prefetchlab/prefetchlab/internal/link"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// user is the engine of one browser. One goroutine owns it, and passes what the
// fetchers read through the link before the browser hears of it.
type user struct {
	ctx     context.Context
	replay  *replay
	client  *trace.Client
	steps   []workload.Step
	browser *browser.Browser
	link    *link.Link[*transfer]
	now     time.Duration

	arrivals chan arrival
	// transfers and idle are indexed by connection.
	transfers []*transfer
	idle      []idleSocket
	// reported is closed once the latest hit report is through.
	reported chan struct{}
}

type transfer struct {
	*browser.Transfer
	cancel context.CancelFunc
	// window has a token for each of pieces.
	window chan struct{}
	// pieces have been read but not carried. The first is on the link.
	pieces  []int64
	carried int64
	end     *ending
}

type idleSocket struct {
	*socket
	until time.Duration
}

func newUser(ctx context.Context, r *replay, from workload.User) *user {
	u := &user{
		ctx: ctx, replay: r, client: from.Client, steps: from.Steps,
		link:      link.New[*transfer](r.settings.Bandwidth),
		arrivals:  make(chan arrival),
		transfers: make([]*transfer, r.settings.Connections),
		idle:      make([]idleSocket, r.settings.Connections),
	}
	u.browser = browser.New(from.Client.Name, r.settings, u)
	return u
}

func (u *user) browse() {
	defer u.closeIdle(math.MaxInt64)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for len(u.steps) > 0 || u.browser.Busy() {
		timer.Reset(u.due() - u.replay.now())
		var news arrival
		select {
		case <-u.ctx.Done():
			return
		case <-timer.C:
		case news = <-u.arrivals:
		}
		u.now = u.replay.now()
		u.carry()
		if t := news.transfer; t != nil && u.transfers[t.Connection] == t {
			u.receive(news)
		}
		u.complete()
		u.closeIdle(u.now)
		for len(u.steps) > 0 && u.steps[0].At <= u.now {
			u.browser.Request(u.now, u.steps[0])
			u.steps = u.steps[1:]
		}
	}
}

// due returns when there is something to do, if nothing arrives before.
func (u *user) due() time.Duration {
	due := u.now + time.Hour
	if at, flowing := u.link.Next(); flowing {
		due = min(due, at)
	}
	if len(u.steps) > 0 {
		due = min(due, u.steps[0].At)
	}
	for _, idle := range u.idle {
		if idle.socket != nil {
			due = min(due, idle.until)
		}
	}
	return due
}

// carry brings the link up to now. Each piece follows the last at the moment
// that it ended, so late timers do not add up to lost bandwidth.
func (u *user) carry() {
	for at, flowing := u.link.Next(); flowing && at <= u.now; at, flowing = u.link.Next() {
		t := u.link.Finish()
		t.carried += t.pieces[0]
		<-t.window
		if t.pieces = t.pieces[1:]; len(t.pieces) > 0 {
			u.link.Start(at, t, t.pieces[0])
		}
	}
}

func (u *user) receive(news arrival) {
	t := news.transfer
	if news.end != nil {
		t.end = news.end
	} else if t.pieces = append(t.pieces, news.bytes); len(t.pieces) == 1 {
		u.link.Start(u.now, t, news.bytes)
	}
}

// complete tells the browser of transfers that are both read and carried.
func (u *user) complete() {
	for i := range u.transfers {
		t := u.transfers[i]
		if t == nil || t.end == nil || len(t.pieces) > 0 {
			continue
		}
		result := t.end.result
		if result.Bytes = t.carried; result.Err != nil {
			result.Size = u.replay.workload.Trace.SizeOf(t.URL)
		}
		if settings := u.replay.settings; settings.HTTP11 && !result.Closed && t.end.keepSocket() {
			u.idle[i] = idleSocket{t.end.socket, u.now + settings.KeepAlive}
		}
		t.cancel()
		u.transfers[i] = nil
		u.browser.Complete(u.now, t.Transfer, result)
	}
}

func (u *user) closeIdle(now time.Duration) {
	for i, idle := range u.idle {
		if idle.socket != nil && idle.until <= now {
			idle.close()
			u.idle[i] = idleSocket{}
		}
	}
}

// Start implements browser.Engine.
func (u *user) Start(of *browser.Transfer) {
	kept := u.idle[of.Connection].socket
	u.idle[of.Connection] = idleSocket{}
	if kept != nil && !of.Reused {
		kept.close()
		kept = nil
	}
	// Logged sizes are of what was sent, which was compressed if the site compresses.
	headers := headersOf(u.client, of.Referer) + "Accept: */*\r\nAccept-Encoding: gzip\r\n"
	if of.Prefetch {
		headers += wire.PrefetchHeaders
	}
	ctx, cancel := context.WithCancel(u.ctx)
	t := &transfer{Transfer: of, cancel: cancel, window: make(chan struct{}, readAhead)}
	u.transfers[of.Connection] = t
	target := u.replay.target
	f := &fetcher{ctx: ctx, target: target, transfer: t, arrivals: u.arrivals, request: target.request(http.MethodGet, of.URL, headers, nil)}
	u.replay.running.Go(func() { f.run(kept) })
}

// Abort implements browser.Engine.
func (u *user) Abort(of *browser.Transfer) browser.Result {
	t := u.transfers[of.Connection]
	u.transfers[of.Connection] = nil
	t.cancel()
	if len(t.pieces) > 0 {
		t.carried += t.pieces[0] - u.link.Stop(u.now, t)
	}
	return browser.Result{Bytes: t.carried, Size: u.replay.workload.Trace.SizeOf(of.URL)}
}

// Record implements browser.Engine.
func (u *user) Record(event runlog.Event) {
	// Once the run is stopped, transfers fail by our own hand.
	if u.ctx.Err() == nil {
		u.replay.record(event)
	}
}
