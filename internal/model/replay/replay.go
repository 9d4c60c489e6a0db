// Package replay is the part of a run that the two engines share: the users and their
// browsers, the delays, the access links and the origin's limits. It has no socket,
// clock or goroutine. An engine says what time it is, and implements Server.
package replay

import (
	"errors"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/clock"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Server is the far side of the browsers' connections. A Replay calls it for each
// transfer in the order Begin, Send, Carried, Release. An abort skips ahead to Release.
type Server interface {
	// Begin says that a transfer has a connection, and that its delays have started.
	Begin(t *Transfer)
	// Send makes the request. Then or later, the Server passes the response to
	// Replay.Receive in chunks, and calls Replay.End.
	Send(t *Transfer)
	// Carried says that the access link has delivered one of those chunks.
	Carried(t *Transfer)
	// Release ends a transfer, and closes its connection unless keep is true.
	// Unless it was aborted, t is then reused for another transfer.
	Release(t *Transfer, keep bool)
	// Report tells the server of a prefetch hit, and records the event.
	Report(client *trace.Client, hit workload.Request, event runlog.Event)
	// Leave says that a client has nothing more to do.
	Leave(client *trace.Client)
}

// Replay is one run. It is not safe for concurrent use, and the times given to
// it must not go back.
type Replay struct {
	workload   *workload.Workload
	settings   conf.Settings
	predictors *host.Browsers
	server     Server
	record     func(*runlog.Event)
	now        time.Duration

	// Users are added just before their first step and dropped after their last, so only
	// browsers in use take memory.
	added, active int
	// Delays have a heap of their own, since those under way are far fewer than the users.
	steps        clock.Timers[*userHandle]
	delays       clock.Timers[*Transfer]
	builder      workload.StepBuilder
	scratch      browser.Scratch
	transferPool container.Pool[Transfer]
	userPool     container.Pool[user]
	// idleURLs weighs the users that are in memory between visits. packed has the others.
	idleURLs, maxIdleURLs int
	packed                spill.List[byte]
	packer                container.Packer
	unpacked              []byte
	// bystanderSettings are the settings of browsers that do not prefetch while others do.
	bystanderSettings conf.Client
	refetchesPages    bool
	// targets is nil unless the browsers speculate.
	targets *targets
	// trained has the URLs of the training part, without its subresources.
	trained map[string]bool

	network *network.Network[flow]
	// news are the transfers that have ended or progressed, and whose browsers do not know yet.
	news []*Transfer
	// wakeUps are for chrome's main threads and congestion windows.
	wakeUps clock.Timers[waker]
	// atOrigin counts the requests that the origin is serving. queued wait for their turn.
	atOrigin int
	queued   []*Transfer
}

// waker has something to do at a time that it has asked for.
type waker interface{ wake() }

// Check refuses settings that a replay would get wrong. A replay applies the origin's
// limits on the access links, where behind a proxy they would also slow its hits.
func Check(settings conf.Settings) error {
	if settings.Proxy.Count > 0 && (settings.Origin.Bandwidth > 0 || settings.Origin.Concurrency > 0) {
		return errors.New("origin.Bandwidth and origin.Concurrency do not work behind a proxy: " +
			"limit proxy.UpstreamBandwidth instead")
	}
	return CheckBrowser(settings)
}

// CheckShards refuses settings by which all browsers share one thing, since each shard
// would have its own.
func CheckShards(settings conf.Settings, shards int) error {
	switch {
	case shards <= 1:
	case settings.Origin.Bandwidth > 0 || settings.Origin.Concurrency > 0:
		return errors.New("origin.Bandwidth and origin.Concurrency do not work with shards, " +
			"since each would get all of it: limit the real link, or a proxy's")
	case settings.Client.PoolPredictor && settings.Predicts(conf.AtClient):
		return errors.New("client.PoolPredictor does not work with shards, since each would have a pool of its own")
	}
	return nil
}

// New returns a Replay at time zero, which passes each event to record as it ends.
// record may change the event, but must keep neither the pointer nor its Lag.
func New(w *workload.Workload, settings conf.Settings, predictors *host.Browsers, server Server,
	record func(*runlog.Event)) *Replay {
	r := &Replay{
		workload: w, settings: settings, predictors: predictors, server: server, record: record,
		network: network.NewNetwork[flow](settings.Origin.Bandwidth), bystanderSettings: settings.Client,
	}
	r.maxIdleURLs = maxIdleURLs
	r.bystanderSettings.EnablePrefetch = conf.PrefetchNever
	r.targets, r.trained = newTargets(w, settings), pagesOf(w.Training)
	if r.isChrome() && settings.Client.EnablePrefetch != conf.PrefetchNever {
		_, _, r.refetchesPages = pagesRefetched(w, &settings)
	}
	r.addUser()
	return r
}

func pagesOf(requests trace.Requests) map[string]bool {
	urls := map[string]bool{}
	for r := range requests.All {
		if r.Kind != kinds.Subresource {
			urls[r.Object.URL] = true
		}
	}
	return urls
}

// Done reports whether the last transfer of the last user has ended.
func (r *Replay) Done() bool { return r.active == 0 }

// Next returns when Step next has something to do, unless Receive or End is called first.
func (r *Replay) Next() (at time.Duration, ok bool) {
	if len(r.news) > 0 {
		return r.now, true
	}
	at, ok = r.network.Next()
	if delay, set := r.delays.Next(); set && (!ok || delay < at) {
		at, ok = delay, true
	}
	if wakeUp, set := r.wakeUps.Next(); set && (!ok || wakeUp < at) {
		at, ok = wakeUp, true
	}
	if step, set := r.steps.Next(); set && (!ok || step < at) {
		at, ok = step, true
	}
	return at, ok
}

// Step does one thing that is due, if there is any. Transfers' news comes first,
// then wake-ups and delays, and a user's next request last.
func (r *Replay) Step(now time.Duration) {
	wallClock := now
	if due, ok := r.Next(); ok && r.isChrome() {
		now = max(r.now, min(now, due)) // or else a live engine's lateness would add up over a page's many steps
	}
	r.advance(now)
	delayEnd, _ := r.delays.Next()
	switch {
	case len(r.news) > 0:
		r.report(container.Dequeue(&r.news))
	case r.wakeUps.DueBy(now):
		_, w := r.wakeUps.Pop()
		w.wake()
	case r.delays.DueBy(now) && !r.steps.DueBy(delayEnd-1): // a late engine keeps them in order
		_, t := r.delays.Pop()
		r.endDelay(t, delayEnd)
	case r.steps.DueBy(now):
		_, handle := r.steps.Pop()
		r.advance(wallClock)
		r.resume(handle).step()
	}
}

func (r *Replay) isChrome() bool { return r.settings.Client.Browser == conf.ChromeBrowser }
