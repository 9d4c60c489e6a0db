package browser

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Browser is the paper's Prefetch_Manager, with its two stores. It is not safe
// for concurrent use. Call Reset first.
type Browser struct {
	client   string
	settings *conf.Client
	engine   Engine
	scratch  *Scratch
	now      time.Duration
	visit    runlog.Visit

	hints   HintList
	fetched store
	// prefetched holds what was prefetched since the user's last request.
	// Objects that hint each other and are not kept would else go round for ever.
	prefetched map[string]bool

	connections connections
	transfers   []*Transfer
	// waiting are users' transfers that have no connection yet, oldest first.
	waiting []*Transfer
	// coming holds both kinds, by URL.
	coming map[string]*Transfer
	// arrived are the pages whose parts are yet to be requested.
	arrived []*page
	// open counts the user requests and pages that have not ended.
	open int
}

type userRequest struct {
	*workload.Request
	visit runlog.Visit
	made  time.Duration
	page  *page
	// prefetched is when the prefetch that serves it started.
	prefetched time.Duration
	staleHit   bool
	// lag is how late a scheduled request was made.
	scheduled bool
	lag       runlog.Millis
}

// Scratch is memory that the browsers of one goroutine share. The zero value is ready for use.
type Scratch struct {
	event     runlog.Event
	batch     []*userRequest
	pages     container.Pool[page]
	transfers container.Pool[Transfer]
	objects   container.Pool[fetchedObject]
}

type page struct {
	request userRequest
	parts   []userRequest
	// pending counts the page's own request and its parts that have not ended.
	pending int
	failed  bool
}

// Reset makes b an idle browser with nothing stored, in the memory that it has.
// It keeps settings, which must not change.
func (b *Browser) Reset(client string, settings *conf.Client, engine Engine, scratch *Scratch) {
	for _, object := range b.fetched.objects {
		scratch.objects.Put(object)
	}
	*b = Browser{
		client: client, settings: settings, engine: engine, scratch: scratch,
		hints:   HintList{limit: settings.MaxLongHintL, listed: emptied(b.hints.listed)},
		fetched: b.fetched, prefetched: emptied(b.prefetched), coming: emptied(b.coming),
		connections: connections{keepAlive: settings.KeepAlive, slots: make([]slot, settings.Connections)},
		transfers:   b.transfers[:0], waiting: b.waiting[:0], arrived: b.arrived[:0],
	}
	b.fetched.reset(settings, engine.Wasted)
}

// Busy reports whether the browser waits for a call to Complete.
func (b *Browser) Busy() bool { return len(b.transfers) > 0 }

// Request hands the browser a step of its user, which must not change while it is busy.
func (b *Browser) Request(now time.Duration, step workload.Step) {
	b.now, b.visit = now, step.Visit
	if b.open == 0 && b.settings.ClearList {
		b.hints.Clear()
	}
	batch := b.scratch.batch[:0]
	for i := range step.Requests {
		u := userRequest{Request: &step.Requests[i], visit: step.Visit, made: now, scheduled: true, lag: runlog.Millis(now - step.At)}
		if !u.Page {
			batch = append(batch, new(u))
			continue
		}
		u.page = b.scratch.pages.Get()
		*u.page = page{request: u, parts: u.page.parts[:0], pending: 1 + len(u.Parts)}
		batch = append(batch, &u.page.request)
		b.open++
	}
	b.accept(batch)
	b.proceed()
}

// accept takes user requests that arrive together. Prefetches are stopped only
// once all have had their chance to join one.
func (b *Browser) accept(batch []*userRequest) {
	b.scratch.batch = batch // in case it has grown
	clear(b.prefetched)
	b.open += len(batch)
	missed := false
	for _, u := range batch {
		if object, fresh := b.fetched.find(u.Object.URL, b.now); fresh {
			b.hit(u, object)
		} else {
			missed = true
			b.await(u)
		}
	}
	if missed && b.settings.StopPrefetch {
		b.stopPrefetches()
	}
}

// await has u join the transfer that brings its object, or queues a new one.
// Without a cache, a transfer serves one request only.
func (b *Browser) await(u *userRequest) {
	url := u.Object.URL
	b.hints.Remove(url)
	t := b.coming[url]
	switch {
	case t != nil && len(t.users) == 0:
		b.report(u)
	case t == nil || !b.settings.EnableCache:
		t = b.newTransfer(url)
		t.Object, t.Referer, b.waiting = u.Object, u.Referer, append(b.waiting, t)
	}
	t.users = append(t.users, u)
}

func (b *Browser) hit(u *userRequest, object *fetchedObject) {
	outcome := runlog.CacheHit
	if object.unused {
		outcome, u.prefetched = runlog.PrefetchHit, object.prefetched
		b.report(u)
	}
	b.use(u.Object.URL, object)
	b.answer(u, outcome, &Result{Size: object.size})
}

// use notes that the user has the object, which lets its hints into the list.
func (b *Browser) use(url string, object *fetchedObject) {
	hints := object.hints
	object.unused, object.hints = false, nil
	if b.settings.EnableCache {
		b.fetched.put(url, object)
	} else {
		b.fetched.remove(url)
	}
	b.list(hints)
}

func (b *Browser) report(u *userRequest) {
	if b.settings.ReportHits {
		b.engine.Report(*u.Request)
	}
}

// answer ends a user request, and its page if nothing else of it is pending.
func (b *Browser) answer(u *userRequest, outcome runlog.Outcome, result *Result) {
	b.open--
	event := b.event(runlog.TypeUser, u.Object.URL, u.made, outcome, result)
	event.Request, event.Visit, event.Subresource = u.Number, u.visit, u.Object.Subresource
	event.Prefetched, event.StaleHit = runlog.Millis(u.prefetched), u.staleHit
	if u.scheduled {
		event.Lag = &u.lag
	}
	b.engine.Record(event)
	if outcome != runlog.Failed {
		b.list(b.engine.Predict(u.Request))
	}

	p := u.page
	if p == nil {
		return
	}
	p.failed = p.failed || outcome == runlog.Failed
	if u == &p.request && len(u.Parts) > 0 {
		b.arrived = append(b.arrived, p)
	}
	if p.pending--; p.pending > 0 {
		return
	}
	b.open--
	event = b.event(runlog.TypePage, p.request.Object.URL, p.request.made, runlog.Fetched, &Result{})
	event.Visit, event.Subresource = u.visit, p.request.Object.Subresource
	if p.failed {
		event.Outcome = runlog.Failed
	}
	b.engine.Record(event)
	b.scratch.pages.Put(p)
}

// proceed requests the parts of pages that have arrived, and gives out free
// connections: to users first, then to prefetches.
func (b *Browser) proceed() {
	for len(b.arrived) > 0 {
		p := container.Dequeue(&b.arrived)
		batch := b.scratch.batch[:0]
		p.parts = slices.Grow(p.parts, len(p.request.Parts))
		for i := range p.request.Parts {
			p.parts = append(p.parts, userRequest{Request: &p.request.Parts[i], visit: p.request.visit, made: b.now, page: p})
			batch = append(batch, &p.parts[i])
		}
		b.accept(batch)
	}
	for len(b.waiting) > 0 && b.connections.free() {
		b.start(container.Dequeue(&b.waiting))
	}
	b.startPrefetches()
}

// event is valid until its next call.
func (b *Browser) event(kind runlog.Type, url string, start time.Duration, outcome runlog.Outcome, result *Result) *runlog.Event {
	e := &b.scratch.event
	*e = runlog.Event{}
	e.Type, e.Client, e.URL, e.Outcome = kind, b.client, url, outcome
	e.Start, e.Elapsed = runlog.Millis(start), runlog.Millis(b.now-start)
	e.Bytes, e.Size, e.Status = result.Bytes, result.Size, result.Status
	if result.Err != nil {
		e.Error = result.Err.Error()
	}
	return e
}
