package client

import (
	"context"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// engine drives a replay from the wall clock, and is its replay.Server. One
// goroutine owns it. Each request and each report has a goroutine of its own.
type engine struct {
	ctx    context.Context
	target *target
	record func(runlog.Event)
	// start is fixed, so that one late request does not make the next late.
	start time.Time

	arrivals chan arrival
	fetchers map[*replay.Transfer]*fetcher
	idle     map[connection]idleSocket
	// reported has a channel that is closed once a client's latest report is through.
	reported map[*trace.Client]chan struct{}
	// forReports has idle connections.
	forReports chan *socket
	running    sync.WaitGroup
}

// arrival is a piece of a response, or its end.
type arrival struct {
	transfer *replay.Transfer
	bytes    int64
	result   *browser.Result
	hints    []hinting.Hint
}

type connection struct {
	client *trace.Client
	index  int
}

type idleSocket struct {
	*socket
	// expiry closes the socket when KeepAlive is over.
	expiry *time.Timer
}

// replayLive returns when the last transfer has ended, or ctx has. busy is the
// time that the browsers took to act.
func replayLive(ctx context.Context, t *target, w *workload.Workload, settings conf.Settings, predictors *host.Browsers, start time.Time, record func(runlog.Event)) (busy time.Duration) {
	e := &engine{
		ctx: ctx, target: t, start: start, arrivals: make(chan arrival, 256), forReports: make(chan *socket, 64),
		fetchers: map[*replay.Transfer]*fetcher{}, idle: map[connection]idleSocket{}, reported: map[*trace.Client]chan struct{}{},
		record: func(event runlog.Event) {
			if ctx.Err() == nil { // after that, transfers fail by our own hand
				record(event)
			}
		},
	}
	busy = e.drive(replay.New(w, settings, predictors, e, func(event *runlog.Event) { e.record(*event) }))
	for key := range e.idle {
		e.closeIdle(key)
	}
	e.running.Wait()
	for len(e.forReports) > 0 {
		(<-e.forReports).close()
	}
	return busy
}

func (e *engine) drive(r *replay.Replay) (busy time.Duration) {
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
		case a := <-e.arrivals:
			if a.result != nil {
				r.End(e.now(), a.transfer, *a.result, a.hints)
			} else {
				r.Receive(e.now(), a.transfer, a.bytes)
			}
		}
	}
	return busy
}

func (e *engine) now() time.Duration { return time.Since(e.start) }

// Begin implements replay.Server.
func (e *engine) Begin(t *replay.Transfer) {
	key := connection{t.Client, t.Connection}
	var kept *socket
	if idle, ok := e.idle[key]; ok && t.Reused && idle.expiry.Stop() {
		kept = idle.socket
		delete(e.idle, key)
	}
	e.closeIdle(key)
	e.fetchers[t] = newFetcher(e.ctx, e.target, t, kept, e.arrivals)
}

// Send implements replay.Server.
func (e *engine) Send(t *replay.Transfer) { e.running.Go(e.fetchers[t].run) }

// Carried implements replay.Server.
func (e *engine) Carried(t *replay.Transfer) { <-e.fetchers[t].window }

// Release implements replay.Server.
func (e *engine) Release(t *replay.Transfer, keep bool) {
	f := e.fetchers[t]
	delete(e.fetchers, t)
	if keep && f.keepSocket() {
		e.idle[connection{t.Client, t.Connection}] = idleSocket{f.socket, time.AfterFunc(e.target.settings.KeepAlive, f.socket.close)}
	}
	f.cancel()
}

// Leave implements replay.Server.
func (e *engine) Leave(client *trace.Client) {
	for index := range e.target.settings.Connections {
		e.closeIdle(connection{client, index})
	}
	delete(e.reported, client)
}

func (e *engine) closeIdle(key connection) {
	if idle, ok := e.idle[key]; ok {
		idle.expiry.Stop()
		idle.close()
		delete(e.idle, key)
	}
}
