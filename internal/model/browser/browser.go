package browser

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Browser is the paper's prefetch manager, with its hint list and its fetched objects.
// It is not safe for concurrent use. Call Reset first.
type Browser struct {
	client   string
	settings *conf.Client
	engine   Engine
	scratch  *Scratch
	now      time.Duration
	visit    runlog.Visit

	hints   HintList
	fetched fetchedObjects
	// clearedFor is the visit for which client.ClearCache last emptied those.
	clearedFor runlog.Visit
	// prefetched holds what was prefetched since the user's last request. Without it,
	// objects that hint each other and cannot be stored would be prefetched for ever.
	prefetched map[string]bool
	history    hintHistory
	// lastID is that of the latest request that the browser made by itself, or else of the user's latest step.
	lastID runlog.ID

	connections []connection
	// transfers each hold one of client.Connections.
	transfers []*Transfer
	// queued are users' transfers that have no connection yet, oldest first.
	queued []*Transfer
	// inFlight has the transfers, running or queued, by URL.
	inFlight map[string]*Transfer
	// arrived are the pages whose subresources are yet to be requested.
	arrived []*page
	// open counts the user requests and pages that have not ended, but for those in trafficOnly.
	open        int
	trafficOnly trafficOnly
	// chrome is nil for the paper's browser.
	chrome *chrome
}

type userRequest struct {
	*workload.Request
	visit runlog.Visit
	start time.Duration
	page  *page
	// redirected counts the Redirects that have ended.
	redirected int
	// prefetchStart is when the prefetch that serves the request started.
	prefetchStart time.Duration
	// staleHit is true if that prefetch had expired, and a 304 renewed it.
	staleHit bool
	earlier  runlog.Earlier
	// scheduled is true if the workload gave the request a time, and lag is how late it was made.
	scheduled bool
	lag       runlog.Millis
	// These are for a subresource that chrome loads. It finds those that are named in it once it has come.
	named   []*userRequest
	role    workload.Role
	boosted bool
	// hints are those of chrome's document.
	hints []hinting.Hint
}

// Scratch is memory that the browsers of one goroutine share, to avoid allocation. The zero value is ready for use.
type Scratch struct {
	event     runlog.Event
	batch     []*userRequest
	pages     container.Pool[page]
	transfers container.Pool[Transfer]
	objects   container.Pool[fetchedObject]
	loads     container.Pool[load]
	chromes   container.Pool[chrome]
	// subresources has those of the load that is being prepared, by URL.
	subresources map[string]*userRequest
}

type page struct {
	request      userRequest
	subresources []userRequest
	start        time.Duration
	// pending counts those of all these requests that have not ended.
	pending int
	failed  bool
	// load is nil except for chrome's navigations.
	load *load
}

// Reset makes b an idle browser with nothing stored, reusing its memory.
// It keeps the pointer to settings, which must not change.
func (b *Browser) Reset(client string, settings *conf.Client, engine Engine, scratch *Scratch) {
	for _, object := range b.fetched.objects {
		scratch.objects.Put(object)
	}
	for _, object := range b.trafficOnly.fetched.objects {
		scratch.objects.Put(object)
	}
	if b.chrome != nil {
		b.recycleLeft()
		if b.chrome.shown != nil {
			scratch.loads.Put(b.chrome.shown)
		}
		scratch.chromes.Put(b.chrome)
	}
	*b = Browser{
		client: client, settings: settings, engine: engine, scratch: scratch,
		hints:   HintList{limit: settings.MaxLongHintL, listed: clearMap(b.hints.listed)},
		fetched: b.fetched, prefetched: clearMap(b.prefetched), inFlight: clearMap(b.inFlight),
		history:     clearMap(b.history),
		connections: make([]connection, Connections(settings)), trafficOnly: b.trafficOnly,
		transfers: b.transfers[:0], queued: b.queued[:0], arrived: b.arrived[:0],
	}
	b.fetched.reset(settings, b.evicted)
	b.trafficOnly.fetched.reset(settings, nil) // it holds no prefetch
}

// Busy reports whether a call to Complete or Wake is due.
func (b *Browser) Busy() bool { return len(b.transfers)+b.trafficOnly.running > 0 || b.chrome.isBusy() }

// Request makes the user requests of a step. The step must not change while the browser is busy.
func (b *Browser) Request(now time.Duration, step workload.Step) {
	b.now, b.visit = now, step.Visit
	b.recycleLeft()
	if b.settings.ClearCache && b.clearedFor != step.Visit {
		b.clearedFor = step.Visit
		b.clearCache()
	}
	if b.open == 0 && b.settings.ClearList && step.HasClick() {
		b.hints.Clear()
	}
	batch := b.scratch.batch[:0]
	for i := range step.Requests {
		u := b.newRequest(&step.Requests[i], &step)
		b.lastID = runlog.ID{Request: int32(u.Number)}
		if u.ReplayedAs.IsTrafficOnly() {
			b.requestTrafficOnly(u)
			continue
		}
		batch = append(batch, u)
		if u.Page {
			b.open++
		}
	}
	if len(batch) > 0 {
		b.serveBatch(batch)
	}
	b.dispatch()
}

// newRequest returns one of the requests of a step, with its page if it opens one.
func (b *Browser) newRequest(r *workload.Request, step *workload.Step) *userRequest {
	u := userRequest{Request: r, visit: step.Visit, start: b.now, scheduled: true, lag: runlog.Millis(b.now - step.At)}
	if !r.Page {
		return new(u)
	}
	u.page = b.scratch.pages.Get()
	*u.page = page{request: u, subresources: u.page.subresources[:0], start: b.now, pending: 1 + len(r.Subresources)}
	if b.chrome != nil && r.ReplayedAs == kinds.Navigation {
		u.page.load = b.newLoad(u.page)
	}
	return &u.page.request
}

// serveBatch handles user requests that are made together. Prefetches are stopped
// only once all have had their chance to join one.
func (b *Browser) serveBatch(batch []*userRequest) {
	b.scratch.batch = batch // in case it has grown
	b.prefetched = clearMap(b.prefetched)
	b.open += len(batch)
	missed := false
	for _, u := range batch {
		switch object, fresh := b.fetched.find(u.Object.URL, b.now); {
		case u.redirected < len(u.Redirects):
			missed = true
			b.queueRedirect(u)
		case u.Fetch == trace.Held:
			b.finishRequest(u, runlog.CacheHit, &Result{Size: u.Object.Size})
		case fresh && (object.unused || !b.mustAsk(u)):
			b.serveStored(u, object)
		default:
			missed = true
			b.joinOrQueue(u)
		}
	}
	if missed && b.settings.StopPrefetch && b.chrome == nil {
		b.stopPrefetches()
	}
}

// mustAsk reports whether the log shows that the browser had no fresh copy for u, whatever its headers would allow.
func (b *Browser) mustAsk(u *userRequest) bool {
	return b.chrome != nil && b.fetched.honoursFreshness && u.Fetch != trace.FetchUnknown
}

// queueRedirect queues the next redirect of a navigation, which no cache answers.
func (b *Browser) queueRedirect(u *userRequest) {
	redirect := &u.Redirects[u.redirected]
	t := b.newTransferFor(u, redirect.URL)
	t.Object, t.Redirect, t.NotBefore, b.queued = nil, redirect, b.networkAt(u), append(b.queued, t)
}

// joinOrQueue has u join the transfer that brings its object, or queues a new one.
// Without a cache, a transfer serves one request only.
func (b *Browser) joinOrQueue(u *userRequest) {
	url := u.Object.URL
	b.hints.Remove(url)
	t := b.inFlight[url]
	switch {
	case t != nil && len(t.users) == 0: // a prefetch
		b.reportHit(u)
	case t == nil || !b.settings.EnableCache:
		t = b.newTransfer(url)
		t.ID, u.earlier = u.id(), b.takeHistory(url, u.visit)
		t.Object, t.Referer, t.Kind, b.queued = u.Object, u.Referer, u.ReplayedAs, append(b.queued, t)
		b.fitToLog(t, u)
	}
	t.users = append(t.users, u)
	b.receiveDocument(u, t)
}

func (b *Browser) serveStored(u *userRequest, object *fetchedObject) {
	outcome := runlog.CacheHit
	if object.unused {
		outcome, u.prefetchStart = runlog.PrefetchHit, object.prefetchStart
		b.reportHit(u)
	}
	u.take(object)
	delete(b.history, u.Object.URL) // a hint counts only until its URL is opened
	b.markUsed(u.Object.URL, object)
	b.finishRequest(u, outcome, &Result{Size: object.size})
}

// take gives u the object that it asked for.
func (u *userRequest) take(object *fetchedObject) {
	u.hints, object.isPage = object.offered, object.isPage || u.ReplayedAs == kinds.Navigation
}

// markUsed notes that the user has the object, which lets its hints into the hint list.
func (b *Browser) markUsed(url string, object *fetchedObject) {
	hints := object.hints
	object.unused, object.kept, object.expires, object.hints = false, false, 0, nil
	if b.settings.EnableCache {
		b.fetched.put(url, object)
	} else {
		b.fetched.remove(url)
	}
	b.addHints(hints)
}

func (b *Browser) reportHit(u *userRequest) {
	if b.settings.ReportHits {
		b.engine.Report(*u.Request)
	}
}

// dispatch requests the subresources of pages that have arrived, and gives out
// free connections: to users first, then to prefetches.
func (b *Browser) dispatch() {
	if b.chrome != nil {
		b.runTasks()
	}
	for len(b.arrived) > 0 {
		p := container.Dequeue(&b.arrived)
		batch := b.scratch.batch[:0]
		p.subresources = slices.Grow(p.subresources, len(p.request.Subresources)) // so the pointers in batch stay valid
		for i := range p.request.Subresources {
			u := userRequest{Request: &p.request.Subresources[i], visit: p.request.visit, start: b.now, page: p}
			p.subresources = append(p.subresources, u)
			batch = append(batch, &p.subresources[i])
		}
		b.serveBatch(batch)
	}
	for len(b.queued) > 0 && b.hasFreeConnection() {
		b.start(container.Dequeue(&b.queued))
	}
	b.startTrafficOnly()
	b.startPrefetches()
}
