package browser

import (
	"cmp"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/freshness"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// newTransfer returns a transfer that requests for its URL may join.
func (b *Browser) newTransfer(url string) *Transfer {
	t := b.scratch.transfers.Get()
	*t = Transfer{URL: url, visit: b.visit, users: t.users[:0]}
	t.validate(&b.fetched)
	b.inFlight[url] = t
	return t
}

// newTransferFor returns a transfer that serves u alone.
func (b *Browser) newTransferFor(u *userRequest, url string) *Transfer {
	t := b.scratch.transfers.Get()
	*t = Transfer{URL: url, Referer: u.Referer, Object: u.Object, Kind: u.ReplayedAs, users: append(t.users[:0], u)}
	t.ID = u.id()
	return t
}

// fitToLog gives chrome's request its urgency, and makes it conditional if and only if the logged one was.
func (b *Browser) fitToLog(t *Transfer, u *userRequest) {
	if b.chrome == nil {
		return
	}
	t.NotBefore = b.networkAt(u)
	switch {
	case u.ReplayedAs == kinds.Navigation || u.role == workload.StyleSheet || u.role == workload.Imported:
	case u.role == workload.Script:
		t.Urgency = urgentScript
	default:
		t.Urgency = urgentImage
	}
	switch {
	case !b.mustAsk(u):
	case t.stale == nil && b.settings.ClearCache: // a copy that the log shows is of an earlier visit
	case u.Fetch == trace.Revalidated && t.ETag+t.LastModified == "":
		t.ETag = "*" // the copy is from before the log
	case u.Fetch == trace.FetchedWhole && (t.stale == nil || !t.stale.unused || !b.chrome.site.MayValidate(t.URL)):
		t.dropValidators()
	}
}

func (t *Transfer) dropValidators() { t.stale, t.ETag, t.LastModified = nil, "", "" }

// validate makes the request conditional, if the cache has a stale copy.
func (t *Transfer) validate(cache *fetchedObjects) {
	if !cache.honoursFreshness {
		return
	}
	if stale := cache.objects[t.URL]; stale != nil {
		t.stale, t.ETag, t.LastModified = stale, stale.policy.ETag, stale.policy.LastModified
	}
}

func (b *Browser) start(t *Transfer) {
	t.started = b.now
	if b.chrome == nil { // whose requests share a connection
		t.Connection, t.Reused = b.takeConnection()
	}
	b.transfers = append(b.transfers, t)
	b.engine.Start(t)
}

// Complete tells the browser that a transfer has ended. The engine must not use it again.
func (b *Browser) Complete(now time.Duration, t *Transfer, result Result) {
	b.now = now
	b.release(t, b.settings.HTTP11 && !result.Closed)
	switch {
	case t.Redirect != nil:
		b.completeRedirect(t, &result)
	case t.Rules:
		b.completeRules(t, &result)
	case t.Kind.IsTrafficOnly():
		b.completeTrafficOnly(t, &result)
	default:
		b.completeObject(t, &result)
	}
	b.dispatch()
	b.scratch.transfers.Put(t)
}

// completeRedirect records a redirect, and makes the next request of its navigation. It does so after
// a failure too, so that every run has the same requests.
func (b *Browser) completeRedirect(t *Transfer, result *Result) {
	u, outcome := t.users[0], runlog.Fetched
	if result.Err != nil {
		outcome = runlog.Failed
	}
	event := b.newUserEvent(u, t.URL, outcome, result)
	event.Redirect, event.Request = true, int(t.ID.Request)
	b.engine.Record(event)
	if u.page != nil && result.Err != nil {
		u.page.failed = true
	}
	u.redirected++
	u.start, u.scheduled = b.now, false
	b.open--
	b.serveBatch(append(b.scratch.batch[:0], u))
}

// completeObject stores what a prefetch or a user's transfer has brought, and ends the requests that waited for it.
func (b *Browser) completeObject(t *Transfer, result *Result) {
	outcome, object := runlog.Fetched, b.newObject(t, result)
	result.Size = object.size
	usable := b.fetched.isFresh(object, b.now)
	switch {
	case result.Shed:
		outcome = runlog.Shed
	case result.Err != nil:
		outcome = runlog.Failed
	case t.Prefetch && (len(t.users) == 0 || !usable):
		b.storePrefetched(t, object)
	default:
		b.markUsed(t.URL, object)
	}
	if t.Prefetch {
		b.recordPrefetch(t, outcome, result)
		b.prefetchEnded(t, result.Err == nil)
	}
	for i, u := range t.users {
		u.take(object)
		switch {
		case i == 0 && !t.Prefetch:
			if t.stale != nil && t.stale.unused && result.notModified() {
				u.staleHit, u.prefetchStart = true, t.stale.prefetchStart
			}
			b.finishRequest(u, outcome, result)
		case result.Err != nil || !usable:
			b.askAgain(t, t.users[i:])
			return
		case i == 0:
			u.prefetchStart = t.started
			b.finishRequest(u, runlog.PartialHit, &Result{Size: object.size})
		default:
			b.finishRequest(u, runlog.CacheHit, &Result{Size: object.size})
		}
	}
}

// askAgain makes a new request for the users who only joined t and cannot use its response. Their clocks keep running.
// They move over as one list, since any number may wait for a URL, of whom each response serves one.
func (b *Browser) askAgain(t *Transfer, users []*userRequest) {
	b.joinOrQueue(users[0])
	if len(users) > 1 {
		b.inFlight[t.URL].users, t.users = users, nil
	}
}

// noPolicy is that of a response whose headers say nothing.
var noPolicy freshness.Policy

// newObject returns what the transfer brought, or the stale copy as a 304 has renewed it.
func (b *Browser) newObject(t *Transfer, result *Result) *fetchedObject {
	object := b.scratch.objects.Get()
	*object = fetchedObject{size: result.Size, arrived: b.now, hints: result.Hints, offered: t.progress.Hints}
	if !b.fetched.honoursFreshness {
		return object
	}
	object.policy = cmp.Or(result.Policy, &noPolicy)
	if result.notModified() && t.stale != nil {
		p := new(*object.policy)
		object.size, object.policy = t.stale.size, p
		p.ETag, p.LastModified = cmp.Or(p.ETag, t.ETag), cmp.Or(p.LastModified, t.LastModified)
		if !p.Stated {
			p.Lifetime = t.stale.policy.Lifetime
		}
	} else if result.notModified() && t.Object != nil {
		object.size = t.Object.Size
	}
	if t.Prefetch && b.chrome != nil {
		b.setLifetime(t, object)
	}
	return object
}

func (b *Browser) release(t *Transfer, keepConnection bool) {
	b.transfers = slices.DeleteFunc(b.transfers, func(other *Transfer) bool { return other == t })
	b.connections[t.Connection] = connection{open: keepConnection, idleSince: b.now}
	if t.Redirect != nil || t.Rules || t.Kind.IsTrafficOnly() { // which no request may join
		return
	}
	if b.settings.EnableCache || b.inFlight[t.URL] == t { // with a cache, a URL has one transfer
		delete(b.inFlight, t.URL)
	}
}

type connection struct {
	busy, open bool
	idleSince  time.Duration
}

func (b *Browser) hasFreeConnection() bool {
	if b.chrome != nil {
		return len(b.transfers) < maxStreams
	}
	return len(b.transfers) < b.settings.Connections
}

func (b *Browser) isAlive(c connection) bool {
	return c.open && b.now-c.idleSince < b.settings.KeepAlive
}

// takeConnection prefers a connection that is still open, and of those the one used last.
func (b *Browser) takeConnection() (index int, reused bool) {
	index = -1
	for i, c := range b.connections[:b.settings.Connections] {
		switch {
		case c.busy:
		case b.isAlive(c) && (!reused || c.idleSince > b.connections[index].idleSince):
			index, reused = i, true
		case index < 0:
			index = i
		}
	}
	b.connections[index] = connection{busy: true}
	return index, reused
}
