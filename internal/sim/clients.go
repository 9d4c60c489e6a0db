package sim

import (
	"errors"
	"net/http"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

var errNotFound = errors.New("status 404")

const eventsInABatch = 256

// clients joins a replay to the nearest server.
type clients struct {
	*world
	settings conf.Client
	replay   *replay.Replay
	target   server
	// calls are those that the target has not answered in full.
	calls map[*replay.Transfer]*call
	// answered is a fetch that the target answered at once, and that the next can use.
	answered *fetch
	events   *container.Pipeline[[]runlog.Event]
}

// Next implements agent.
func (c *clients) Next() (at time.Duration, ok bool) { return c.replay.Next() }

// Step implements agent.
func (c *clients) Step() { c.replay.Step(c.now) }

// fetch is a browser's call.
type fetch struct {
	call
	transfer *replay.Transfer
	result   browser.Result
	hints    []hinting.Hint
	left     int64
}

func (c *clients) newFetch() *fetch {
	f := new(fetch)
	f.onHead = func(h head) { f.result, f.hints, f.left = c.resultOf(h), h.hints, h.bytes+h.length }
	f.onBytes = func(n int64) {
		c.replay.Receive(c.now, f.transfer, n)
		if f.left -= n; f.left == 0 {
			c.replay.End(c.now, f.transfer, f.result, f.hints)
		}
	}
	return f
}

// Send implements replay.Server.
func (c *clients) Send(t *replay.Transfer) {
	if c.answered == nil {
		c.answered = c.newFetch()
	}
	f := c.answered
	f.transfer, f.object, f.header = t, t.Object, nil
	f.x.Client, f.x.UserAgent, f.x.URL, f.x.Referer, f.x.Kind = t.Client.Name, t.Client.UserAgent, t.URL, t.Referer, hintsapi.UserRequest
	if t.Prefetch {
		f.x.Kind = hintsapi.Prefetch
	}
	if t.ETag != "" {
		f.header = http.Header{"If-None-Match": {t.ETag}}
	}
	if c.target.get(&f.call); f.hangUp != nil {
		c.calls[t], c.answered = &f.call, nil
	}
}

func (c *clients) resultOf(h head) browser.Result {
	result := browser.Result{Status: h.status, Size: h.length}
	if h.status == http.StatusNotFound {
		result.Err = errNotFound
	} else if c.settings.Freshness == conf.FreshByHTTP {
		result.Policy = new(freshness.Of(h.header, c.time()))
	}
	return result
}

// Release implements replay.Server.
func (c *clients) Release(t *replay.Transfer, _ bool) {
	if request := c.calls[t]; request != nil {
		delete(c.calls, t)
		request.cancel()
	}
}

// Report implements replay.Server.
func (c *clients) Report(client *trace.Client, hit workload.Request, event runlog.Event) {
	c.target.report(trace.Request{Client: client, Object: hit.Object, Referer: hit.Referer}.Exchange(c.time(), hintsapi.ReportedHit))
	c.recordOnTime(&event)
}

// The rest of replay.Server is about sockets, of which there are none.

func (*clients) Begin(*replay.Transfer)   {}
func (*clients) Carried(*replay.Transfer) {}
func (*clients) Leave(*trace.Client)      {}

func (c *clients) recordOnTime(event *runlog.Event) {
	event.Lag = nil // a virtual clock is never late
	if c.events.Batch = append(c.events.Batch, *event); len(c.events.Batch) == eventsInABatch {
		c.events.Send()
	}
}
