package client

import (
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
)

// engine drives a replay from the wall clock, and is its replay.Server in HTTP/1. One
// goroutine owns it. Each request and each report has a goroutine of its own.
type engine struct {
	ctx    context.Context
	target *target
	record func(*runlog.Event)
	// start is fixed, so that one late request does not make the next late.
	start time.Time

	chunks   chan chunk
	fetchers map[*replay.Transfer]*fetcher
	idle     map[connectionKey]idleSocket
	// lastReport has, for each client, a channel that is closed when its latest report has ended.
	lastReport map[*trace.Client]chan struct{}
	running    sync.WaitGroup
}

type connectionKey struct {
	client *trace.Client
	index  int
}

type idleSocket struct {
	*socket
	// expiry closes the socket when KeepAlive is over.
	expiry *time.Timer
}

func newEngine(ctx context.Context, t *target, start time.Time, record func(*runlog.Event)) *engine {
	return &engine{
		ctx: ctx, target: t, record: record, start: start, chunks: make(chan chunk, 256),
		fetchers: map[*replay.Transfer]*fetcher{}, idle: map[connectionKey]idleSocket{},
		lastReport: map[*trace.Client]chan struct{}{},
	}
}

// close waits for the requests and reports under way, and closes every connection.
func (e *engine) close() {
	for key := range e.idle {
		e.closeIdle(key)
	}
	e.running.Wait()
	e.target.closeIdle()
}

// run returns when the last transfer has ended, or ctx has. busy is the time that the browsers took to act.
func (e *engine) run(r *replay.Replay) (busy time.Duration) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for !r.Done() {
		if at, ok := r.Next(); ok {
			timer.Reset(at - e.now())
		}
		select {
		case <-e.ctx.Done():
			return busy
		case <-timer.C:
			now := e.now()
			r.Step(now)
			busy += e.now() - now
		case c := <-e.chunks:
			e.pass(r, c)
		}
	}
	return busy
}

func (e *engine) pass(r *replay.Replay, c chunk) {
	switch now := e.now(); {
	case c.preloads != nil:
		r.EarlyHints(now, c.transfer, c.preloads)
	case c.headers:
		r.Headers(now, c.transfer, c.hints)
	case c.result != nil:
		r.End(now, c.transfer, *c.result, c.hints)
	default:
		r.Receive(now, c.transfer, c.bytes)
	}
}

// server returns the replay.Server for the browser that is replayed.
func (e *engine) server() replay.Server {
	if e.target.http2 != nil {
		return newHTTP2Engine(e)
	}
	return e
}

func (e *engine) now() time.Duration { return time.Since(e.start) }

func (e *engine) Begin(t *replay.Transfer) {
	f := &fetcher{feed: e.newFeed(t, readAhead(t.Bandwidth))}
	e.fetchers[t] = f
	key := connectionKey{t.Client, t.Connection}
	if idle, ok := e.idle[key]; ok && t.Reused && idle.expiry.Stop() {
		f.useSocket(idle.socket)
		delete(e.idle, key)
	}
	e.closeIdle(key)
}

func (e *engine) Send(t *replay.Transfer) { e.running.Go(e.fetchers[t].run) }

func (e *engine) Carried(t *replay.Transfer) { <-e.fetchers[t].window }

func (e *engine) Release(t *replay.Transfer, keep bool) {
	f := e.fetchers[t]
	delete(e.fetchers, t)
	if keep && f.keepSocket() {
		expiry := time.AfterFunc(e.target.settings.KeepAlive, f.socket.close)
		e.idle[connectionKey{t.Client, t.Connection}] = idleSocket{f.socket, expiry}
	}
	f.cancel()
}

func (e *engine) Leave(client *trace.Client) {
	for index := range browser.Connections(&e.target.settings) {
		e.closeIdle(connectionKey{client, index})
	}
	delete(e.lastReport, client)
}

func (e *engine) closeIdle(key connectionKey) {
	if idle, ok := e.idle[key]; ok {
		idle.expiry.Stop()
		idle.close()
		delete(e.idle, key)
	}
}

// Report implements replay.Server. Reports use neither the access link nor the
// browser's connections. Each waits for its client's previous one, so that the
// predictor sees the user's order.
func (e *engine) Report(client *trace.Client, hit workload.Request, event runlog.Event) {
	previous, done := e.lastReport[client], make(chan struct{})
	e.lastReport[client] = done
	e.running.Go(func() {
		defer close(done)
		if previous != nil {
			<-previous
		}
		if err := e.sendReport(client, hit); err != nil {
			event.Outcome, event.Error = runlog.Failed, err.Error()
		}
		event.Elapsed = runlog.Millis(e.now()) - event.Start
		e.record(&event)
	})
}

func (e *engine) sendReport(client *trace.Client, hit workload.Request) error {
	o := hit.Object
	body, _ := json.Marshal(control.Hit{
		Address: client.Address(), URL: o.URL, Size: o.Size, ContentType: o.ContentType, Kind: hit.ReplayedAs,
	})
	request := e.target.request(http.MethodPost, control.HitPath, clientHeaders(client, hit.Referer), body)
	_, err := e.target.call(e.ctx, request, http.StatusNoContent)
	return err
}
