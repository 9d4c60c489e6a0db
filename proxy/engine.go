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
	"github.com/prefetchlab/prefetchlab/internal/hop"
	"github.com/prefetchlab/prefetchlab/internal/relay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// engine drives a hop.Hop from many goroutines, and is its hop.Engine. Each
// flight has a goroutine of its own.
type engine struct {
	station  *relay.Station
	upstream *upstream
	reporter *reporter
	running  sync.WaitGroup
	// patience is how long a request waits for the end of another's body.
	patience time.Duration

	// mu guards the rest, and is held in every method of hop.Engine.
	mu      sync.Mutex
	hop     *hop.Hop
	askers  map[*hop.Request]asker
	flights map[*hop.Flight]*flight
}

// asker is a request that has no answer yet.
type asker struct {
	ctx      context.Context
	delivery chan<- delivery
}

// delivery is an answer with its body, which must be closed.
type delivery struct {
	hop.Answer
	body     io.ReadCloser
	unframed bool
}

func newEngine(settings conf.Proxy, station *relay.Station, upstream *upstream, reporter *reporter) *engine {
	e := &engine{
		station: station, upstream: upstream, reporter: reporter, patience: min(settings.Timeout, 10*time.Second),
		askers: map[*hop.Request]asker{}, flights: map[*hop.Flight]*flight{},
	}
	e.hop = hop.New(settings, e, station.Started)
	return e
}

func (e *engine) locked(f func(now time.Time)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	f(time.Now())
}

func (e *engine) ask(ctx context.Context, r *hop.Request) (delivery, error) {
	delivered := make(chan delivery, 1)
	e.locked(func(now time.Time) {
		e.askers[r] = asker{ctx, delivered}
		e.hop.Ask(now, r)
	})
	for {
		select {
		case d := <-delivered:
			return d, d.Err
		case <-time.After(e.patience):
			e.locked(func(now time.Time) { e.hop.Urge(now, r) })
		case <-ctx.Done():
			e.leave(r)
			return delivery{}, ctx.Err()
		}
	}
}

func (e *engine) leave(r *hop.Request) {
	e.locked(func(now time.Time) {
		delete(e.askers, r)
		e.hop.Leave(now, r)
	})
}

func (e *engine) advise(r *hop.Request, a hop.Answer, own []wire.Hint) (hints []wire.Hint) {
	e.locked(func(now time.Time) { hints = e.hop.Advise(now, r, a, own) })
	return hints
}

// follower returns what prefetches the hints that come after a response, or nil
// if nothing would.
func (e *engine) follower(r *hop.Request) func([]wire.Hint) {
	if !r.IsUsers() || !e.station.Settings.Proxy.Prefetch {
		return nil
	}
	return func(hints []wire.Hint) { e.locked(func(now time.Time) { e.hop.Follow(now, r, hints) }) }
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

// Respond implements hop.Engine.
func (e *engine) Respond(r *hop.Request, a hop.Answer) {
	to, d := e.askers[r], delivery{Answer: a}
	delete(e.askers, r)
	var body io.Reader = bytes.NewReader(a.Body)
	if f := e.flights[a.Flight]; f != nil {
		body, d.unframed = f.body.reader(to.ctx), f.unframed
	}
	d.body = closing{body, func() { e.leave(r) }}
	to.delivery <- d
}

// Start implements hop.Engine.
func (e *engine) Start(of *hop.Flight) {
	// The values of a client's context pass a 103 on to it. Its end must not end
	// a transfer that others have joined.
	ctx := context.Background()
	if leader, ok := e.askers[of.For]; ok {
		ctx = context.WithoutCancel(leader.ctx)
	}
	f := &flight{Flight: of, engine: e, body: newBody(), pace: e.upstream.shaper.open(of.Budgeted())}
	ctx, f.cancel = context.WithCancel(ctx)
	e.flights[of] = f
	e.running.Go(func() { f.run(ctx) })
}

// Hurry implements hop.Engine.
func (e *engine) Hurry(f *hop.Flight) { e.flights[f].pace.hurry() }

// Abort implements hop.Engine.
func (e *engine) Abort(of *hop.Flight) {
	f := e.flights[of]
	f.cancel()
	of.Bytes += f.pace.drop()
}

// Report implements hop.Engine.
func (e *engine) Report(r *hop.Request, a hop.Answer) {
	e.reporter.send(r.Header, wire.Hit{Address: r.Header.Get(wire.ForwardedFor), URL: r.URL, Size: max(a.Size, 0), ContentType: a.Header.Get("Content-Type")}, false)
}

// Prefetched implements hop.Engine.
func (e *engine) Prefetched(r *hop.Request, status int, size int64) {
	e.station.Predictor.Update(hintsapi.Exchange{
		Time: e.station.Now(), Client: r.Client, Kind: hintsapi.Prefetch, Method: http.MethodGet,
		URL: r.URL, Status: status, Size: size, Part: weburl.IsPart(r.URL, ""),
	}, r.Site)
}

// Wasted implements hop.Engine.
func (e *engine) Wasted(client, url string) { e.station.Predictor.Unused(e.station.Now(), client, url) }

// Record implements hop.Engine.
func (e *engine) Record(event runlog.Event) { e.station.Record(event) }
