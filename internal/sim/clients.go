package sim

import (
	"fmt"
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

// clients is the replay.Server of a simulation. It connects the replay to the nearest server.
type clients struct {
	*world
	settings conf.Client
	replay   *replay.Replay
	target   server
	// pending are the requests that the target has not answered in full.
	pending  map[*replay.Transfer]*clientRequest
	requests container.Pool[clientRequest]
	// chromeHeaders are shared by equal requests.
	chromeHeaders container.Memo[replay.ChromeRequest, http.Header]
}

func (c *clients) Next() (at time.Duration, ok bool) { return c.replay.Next() }

func (c *clients) Step() { c.replay.Step(c.now) }

// clientRequest is a browser's request.
type clientRequest struct {
	request
	transfer *replay.Transfer
	result   browser.Result
	hints    []hinting.Hint
	// left counts the bytes of the response that have yet to arrive.
	left int64
}

// newRequest returns a request whose callbacks are set. Its other fields may be those of an earlier one.
func (c *clients) newRequest() *clientRequest {
	r := c.requests.Get()
	if r.onHeaders != nil {
		return r
	}
	r.onHeaders = func(got response) {
		r.result, r.hints, r.left = c.resultOf(r.transfer, got), got.hints, got.headerBytes+got.bodyBytes
		c.replay.Headers(c.now, r.transfer, got.hints)
	}
	r.onEarlyHints = func(urls []string) { c.replay.EarlyHints(c.now, r.transfer, urls) }
	r.onBytes = func(n int64) {
		c.replay.Receive(c.now, r.transfer, n)
		r.left -= n
		if r.left == 0 {
			c.replay.End(c.now, r.transfer, r.result, r.hints)
		}
	}
	return r
}

func (c *clients) Send(t *replay.Transfer) {
	r := c.newRequest()
	r.transfer, r.object, r.kind, r.header, r.cancel = t, t.Object, t.ReplayedKind(), nil, nil
	r.id, r.x.Client, r.x.UserAgent, r.x.Method = t.ID, t.Client.Name, t.Client.UserAgent, t.Method()
	r.x.URL, r.x.Referer, r.x.Kind = t.URL, t.Referer, hintsapi.UserRequest
	if t.IsMarkedPrefetch() {
		r.x.Kind = hintsapi.Prefetch
	}
	switch {
	case c.settings.Browser == conf.ChromeBrowser:
		r.header = c.chromeHeaders.Get(t.ChromeRequest(), replay.ChromeRequest.Header)
	case t.Redirect != nil:
		r.header = replay.RedirectHeaders(t.Redirect)
	case t.ETag != "":
		r.header = http.Header{"If-None-Match": {t.ETag}}
	}
	c.target.get(&r.request)
	if r.cancel != nil {
		c.pending[t] = r
	} else {
		c.requests.Put(r)
	}
}

func (c *clients) resultOf(t *replay.Transfer, r response) browser.Result {
	result := browser.Result{Status: r.status, Size: r.bodyBytes}
	if !t.Accepts(r.status) {
		result.Err, result.Shed = fmt.Errorf("status %d", r.status), t.Prefetch && hinting.IsShed(r.status, r.header)
	} else if c.settings.Freshness == conf.FreshByHTTP {
		result.Policy = r.policy
		if r.policy == nil {
			result.Policy = new(freshness.PolicyOf(r.header, c.time()))
		}
	}
	return result
}

func (c *clients) Release(t *replay.Transfer, _ bool) {
	r := c.pending[t]
	if r == nil {
		return
	}
	delete(c.pending, t)
	if r.cancel != nil {
		r.cancel()
	}
	c.requests.Put(r)
}

func (c *clients) Report(client *trace.Client, hit workload.Request, event runlog.Event) {
	r := trace.Request{Client: client, Object: hit.Object, Referer: hit.Referer, Kind: hit.ReplayedAs}
	c.target.report(r.Exchange(c.time(), hintsapi.ReportedHit))
	c.recordOnTime(&event)
}

// The rest of replay.Server is about sockets, of which there are none.

func (*clients) Begin(*replay.Transfer)   {}
func (*clients) Carried(*replay.Transfer) {}
func (*clients) Leave(*trace.Client)      {}

func (c *clients) recordOnTime(event *runlog.Event) {
	event.Lag = nil // a virtual clock is never late
	c.records.add(fromClient, event)
}
