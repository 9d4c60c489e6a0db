package browser

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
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
	// prefetched holds what was prefetched since the user's last request. Without it,
	// objects that hint each other and cannot be stored would be prefetched for ever.
	prefetched map[string]bool

	connections []connection
	// transfers each hold a connection.
	transfers []*Transfer
	// queued are users' transfers that have no connection yet, oldest first.
	queued []*Transfer
	// inFlight has the transfers, running or queued, by URL.
	inFlight map[string]*Transfer
	// arrived are the pages whose subresources are yet to be requested.
	arrived []*page
	// open counts the user requests and pages that have not ended.
	open int
}

type userRequest struct {
	*workload.Request
	visit runlog.Visit
	start time.Duration
	page  *page
	// prefetchStart is when the prefetch that serves the request started.
	prefetchStart time.Duration
	// staleHit is true if that prefetch had expired, and a 304 renewed it.
	staleHit bool
	// scheduled is true if the workload gave the request a time, and lag is how late it was made.
	scheduled bool
	lag       runlog.Millis
}

// Scratch is memory that the browsers of one goroutine share, to avoid allocation. The zero value is ready for use.
type Scratch struct {
	event     runlog.Event
	batch     []*userRequest
	pages     container.Pool[page]
	transfers container.Pool[Transfer]
	objects   container.Pool[fetchedObject]
}

type page struct {
	request      userRequest
	subresources []userRequest
	// pending counts those of all these requests that have not ended.
	pending int
	failed  bool
}

// Reset makes b an idle browser with nothing stored, reusing its memory.
// It keeps the pointer to settings, which must not change.
func (b *Browser) Reset(client string, settings *conf.Client, engine Engine, scratch *Scratch) {
	for _, object := range b.fetched.objects {
		scratch.objects.Put(object)
	}
	*b = Browser{
		client: client, settings: settings, engine: engine, scratch: scratch,
		hints:   HintList{limit: settings.MaxLongHintL, listed: clearMap(b.hints.listed)},
		fetched: b.fetched, prefetched: clearMap(b.prefetched), inFlight: clearMap(b.inFlight),
		connections: make([]connection, settings.Connections),
		transfers:   b.transfers[:0], queued: b.queued[:0], arrived: b.arrived[:0],
	}
	b.fetched.reset(settings, engine.Wasted)
}

// Busy reports whether a transfer is under way, so that a call to Complete is due.
func (b *Browser) Busy() bool { return len(b.transfers) > 0 }

// Request makes the user requests of a step. The step must not change while the browser is busy.
func (b *Browser) Request(now time.Duration, step workload.Step) {
	b.now, b.visit = now, step.Visit
	if b.open == 0 && b.settings.ClearList {
		b.hints.Clear()
	}
	batch, lag := b.scratch.batch[:0], runlog.Millis(now-step.At)
	for i := range step.Requests {
		u := userRequest{Request: &step.Requests[i], visit: step.Visit, start: now, scheduled: true, lag: lag}
		if !u.Page {
			batch = append(batch, new(u))
			continue
		}
		u.page = b.scratch.pages.Get()
		*u.page = page{request: u, subresources: u.page.subresources[:0], pending: 1 + len(u.Subresources)}
		batch = append(batch, &u.page.request)
		b.open++
	}
	b.serveBatch(batch)
	b.dispatch()
}

// serveBatch handles user requests that are made together. Prefetches are stopped
// only once all have had their chance to join one.
func (b *Browser) serveBatch(batch []*userRequest) {
	b.scratch.batch = batch // in case it has grown
	clear(b.prefetched)
	b.open += len(batch)
	missed := false
	for _, u := range batch {
		if object, fresh := b.fetched.find(u.Object.URL, b.now); fresh {
			b.serveStored(u, object)
		} else {
			missed = true
			b.joinOrQueue(u)
		}
	}
	if missed && b.settings.StopPrefetch {
		b.stopPrefetches()
	}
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
		t.Object, t.Referer, b.queued = u.Object, u.Referer, append(b.queued, t)
	}
	t.users = append(t.users, u)
}

func (b *Browser) serveStored(u *userRequest, object *fetchedObject) {
	outcome := runlog.CacheHit
	if object.unused {
		outcome, u.prefetchStart = runlog.PrefetchHit, object.prefetchStart
		b.reportHit(u)
	}
	b.markUsed(u.Object.URL, object)
	b.finishRequest(u, outcome, &Result{Size: object.size})
}

// markUsed notes that the user has the object, which lets its hints into the hint list.
func (b *Browser) markUsed(url string, object *fetchedObject) {
	hints := object.hints
	object.unused, object.hints = false, nil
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

// finishRequest ends a user request, and its page if nothing else of it is pending.
func (b *Browser) finishRequest(u *userRequest, outcome runlog.Outcome, result *Result) {
	b.open--
	event := b.newEvent(runlog.TypeUser, u.Object.URL, u.start, result)
	event.Outcome, event.Request, event.Visit, event.Subresource = outcome, u.Number, u.visit, u.Object.Subresource
	event.Kind, event.Prefetched, event.StaleHit = u.Kind, runlog.Millis(u.prefetchStart), u.staleHit
	if u.scheduled {
		event.Lag = &u.lag
	}
	b.engine.Record(event)
	if outcome != runlog.Failed {
		b.addHints(b.engine.Predict(u.Request))
	}

	p := u.page
	if p == nil {
		return
	}
	p.failed = p.failed || outcome == runlog.Failed
	if u == &p.request && len(u.Subresources) > 0 {
		b.arrived = append(b.arrived, p)
	}
	p.pending--
	if p.pending > 0 {
		return
	}
	b.open--
	event = b.newEvent(runlog.TypePage, p.request.Object.URL, p.request.start, &Result{})
	event.Outcome, event.Visit, event.Subresource = runlog.Fetched, u.visit, p.request.Object.Subresource
	event.Kind = p.request.Kind
	if p.failed {
		event.Outcome = runlog.Failed
	}
	b.engine.Record(event)
	b.scratch.pages.Put(p)
}

// dispatch requests the subresources of pages that have arrived, and gives out
// free connections: to users first, then to prefetches.
func (b *Browser) dispatch() {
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
	b.startPrefetches()
}

// newEvent returns an event that is valid until the next call.
func (b *Browser) newEvent(kind runlog.Type, url string, start time.Duration, result *Result) *runlog.Event {
	e := &b.scratch.event
	*e = runlog.Event{}
	e.Type, e.Client, e.URL = kind, b.client, url
	e.Start, e.Elapsed = runlog.Millis(start), runlog.Millis(b.now-start)
	e.Bytes, e.Size, e.Status = result.Bytes, result.Size, result.Status
	if result.Err != nil {
		e.Error = result.Err.Error()
	}
	return e
}
