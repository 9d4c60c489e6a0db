package proxy

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/model/proxycore"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// engine drives a proxycore.Hop from many goroutines, and is its proxycore.Engine. Each
// flight has a goroutine of its own.
type engine struct {
	base     *relay.Base
	upstream *upstream
	reporter *reporter
	running  sync.WaitGroup
	// patience is how long a request waits for the end of another's body.
	patience time.Duration

	// mu guards the rest, and is held in every method of proxycore.Engine.
	mu      sync.Mutex
	hop     *proxycore.Proxy
	askers  map[*proxycore.Request]*delivery
	flights map[*proxycore.Fetch]*flight
}

// delivery is an answer and its body, which must be closed.
type delivery struct {
	proxycore.Answer
	unframed bool

	engine  *engine
	request *proxycore.Request
	ctx     context.Context
	// answered is made only if the answer is not there at once, and is closed when it is.
	answered chan struct{}
	// The body is from a flight, or else stored.
	fromFlight io.Reader
	stored     bytes.Reader
}

func (d *delivery) Read(p []byte) (int, error) {
	if d.fromFlight != nil {
		return d.fromFlight.Read(p)
	}
	return d.stored.Read(p)
}

// Arrived implements relay.Arriving.
func (d *delivery) Arrived() bool { return d.fromFlight == nil }

func (d *delivery) Close() error {
	d.engine.leave(d.request)
	return nil
}

func newEngine(settings conf.Proxy, base *relay.Base, upstream *upstream, reporter *reporter) *engine {
	e := &engine{
		base: base, upstream: upstream, reporter: reporter, patience: min(settings.Timeout, 10*time.Second),
		askers: map[*proxycore.Request]*delivery{}, flights: map[*proxycore.Fetch]*flight{},
	}
	e.hop = proxycore.New(settings, e, base.Started)
	return e
}

func (e *engine) locked(f func(now time.Time)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	f(time.Now())
}

// ask returns a delivery even with an error.
func (e *engine) ask(ctx context.Context, r *proxycore.Request) (*delivery, error) {
	d := &delivery{engine: e, request: r, ctx: ctx}
	e.locked(func(now time.Time) {
		e.askers[r] = d
		if e.hop.Request(now, r); e.askers[r] != nil {
			d.answered = make(chan struct{})
		}
	})
	for d.answered != nil {
		select {
		case <-d.answered:
			return d, d.Err
		case <-time.After(e.patience):
			e.locked(func(now time.Time) { e.hop.StopWaiting(now, r) })
		case <-ctx.Done():
			e.leave(r)
			return new(delivery), ctx.Err()
		}
	}
	return d, d.Err
}

func (e *engine) leave(r *proxycore.Request) {
	e.locked(func(now time.Time) {
		delete(e.askers, r)
		e.hop.Leave(now, r)
	})
}

func (e *engine) advise(r *proxycore.Request, a proxycore.Answer, own []hinting.Hint) (hints []hinting.Hint) {
	e.locked(func(now time.Time) { hints = e.hop.ApplyHints(now, r, a, own) })
	return hints
}

// follower returns what prefetches the hints that come after a response, or nil
// if nothing would.
func (e *engine) follower(r *proxycore.Request) func([]hinting.Hint) {
	if !r.FromUser() || !e.base.Settings.Proxy.Prefetch {
		return nil
	}
	return func(hints []hinting.Hint) { e.locked(func(now time.Time) { e.hop.PrefetchHints(now, r, hints) }) }
}

func (e *engine) invalidate(keys []string) {
	e.locked(func(time.Time) {
		for _, key := range keys {
			e.hop.Invalidate(key)
		}
	})
}

// close is called once every request has left.
func (e *engine) close() {
	e.locked(e.hop.Close)
	e.running.Wait()
}

// Respond implements proxycore.Engine.
func (e *engine) Respond(r *proxycore.Request, a proxycore.Answer) {
	d := e.askers[r]
	delete(e.askers, r)
	d.Answer = a
	d.stored.Reset(a.Body)
	if f := e.flights[a.Fetch]; f != nil {
		d.fromFlight, d.unframed = f.body.reader(d.ctx), f.unframed
	}
	if d.answered != nil {
		close(d.answered)
	}
}

// Start implements proxycore.Engine.
func (e *engine) Start(of *proxycore.Fetch) {
	// The values of a client's context pass a 103 on to it. Its end must not end
	// a transfer that others have joined.
	ctx := context.Background()
	if leader, ok := e.askers[of.For]; ok {
		ctx = context.WithoutCancel(leader.ctx)
	}
	f := &flight{Fetch: of, engine: e, body: newBody(), pace: e.upstream.shaper.open(of.Throttled())}
	ctx, f.cancel = context.WithCancel(ctx)
	e.flights[of] = f
	e.running.Go(func() { f.run(ctx) })
}

// Unthrottle implements proxycore.Engine.
func (e *engine) Unthrottle(f *proxycore.Fetch) { e.flights[f].pace.hurry() }

// Abort implements proxycore.Engine.
func (e *engine) Abort(of *proxycore.Fetch) {
	f := e.flights[of]
	f.cancel()
	of.Bytes += f.pace.drop()
}

// Report implements proxycore.Engine.
func (e *engine) Report(r *proxycore.Request, a proxycore.Answer) {
	e.reporter.send(r.Header, control.Hit{Address: r.Header.Get(identity.ForwardedFor), URL: r.URL, Size: max(a.Size, 0), ContentType: a.Header.Get("Content-Type")}, false)
}

// Prefetched implements proxycore.Engine.
func (e *engine) Prefetched(r *proxycore.Request, status int, size int64) {
	e.base.Predictor.Update(hintsapi.Exchange{
		Time: e.base.Now(), Client: r.Client, Kind: hintsapi.Prefetch, Method: http.MethodGet,
		URL: r.URL, Status: status, Size: size, Part: weburl.IsSubresource(r.URL, ""),
	}, r.Site)
}

// Wasted implements proxycore.Engine.
func (e *engine) Wasted(client, url string) { e.base.Predictor.Unused(e.base.Now(), client, url) }

// Record implements proxycore.Engine.
func (e *engine) Record(event runlog.Event) { e.base.Record(event) }
