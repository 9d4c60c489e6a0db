package browser

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// Until a page's body is parsed, Blink starts a request of low priority only while fewer than tightLimit are
// open. The first boostedImages have medium priority, and may also start while fewer than tightLimit of those are.
const tightLimit, boostedImages = 2, 5

// load is chrome's loading of one navigation's page.
type load struct {
	// page is nil once it has ended.
	page *page
	url  string
	// number is that of its navigation.
	number int
	// requests are for its logged subresources.
	requests []userRequest
	// unfound are the subresources that the browser has yet to find, by role and in logged order.
	unfound [workload.Icon + 1][]*userRequest
	images  int
	// delayed have been found, and wait for the body.
	delayed []*userRequest
	// held counts, by role, the subresources that it needs and did not request, since its browser had them.
	held [workload.Icon + 1]int
	// unfinished counts the requests of each role that have not ended, whether or not they were made.
	unfinished [workload.Icon + 1]int
	// open counts the requests under way, and boosted those of them that are the first images.
	open, boosted int
	// requestsStyles is false if the page has no style sheet but those that are held.
	hasScripts, requestsStyles bool

	// No request leaves before networkAt.
	networkAt time.Duration
	hints     []hinting.Hint
	// parsed is the share of the document that has come.
	parsed                                 float64
	begun, committed, inBody, styled, done bool
	// prerendered is true if the main thread's work was done before the click.
	prerendered bool
	prefetches
}

// newLoad prepares the loading of a navigation's page.
func (b *Browser) newLoad(p *page) *load {
	u := &p.request
	l := b.scratch.loads.Get()
	*l = load{
		page: p, url: u.Object.URL, number: u.Number, networkAt: b.now + b.onDevice(startTime),
		requests: l.requests[:0], unfound: l.unfound, delayed: l.delayed[:0],
	}
	for role := range l.unfound {
		l.unfound[role] = l.unfound[role][:0]
	}
	l.prerendered = b.hasPrerendered(u)
	logged := clearMap(b.scratch.subresources)
	b.scratch.subresources = logged
	l.addSubresources(logged)
	l.countHeld(logged, b.chrome.site.Shared(l.url), b.chrome.site.Own(l.url))
	l.images = len(l.unfound[workload.Image])
	l.hasScripts = l.held[workload.Script]+l.unfinished[workload.Script] > 0
	l.requestsStyles = l.unfinished[workload.StyleSheet]+l.unfinished[workload.Imported] > 0
	p.pending += 1 - len(l.unfound[workload.Icon]) // it waits for the main thread too, and for no icon
	b.chrome.latest = l
	return l
}

// Loading returns the URL of chrome's latest navigation if its page has yet to end, and else "".
func (b *Browser) Loading() string {
	if b.chrome == nil || b.chrome.latest == nil || b.chrome.latest.done {
		return ""
	}
	return b.chrome.latest.url
}

// countHeld finds what the page needs and did not request. A browser that requests most of what all pages share
// has an empty cache, so it does not need the rest, as a phone may not need a desktop's images.
func (l *load) countHeld(logged map[string]*userRequest, shared, own *workload.Needs) {
	held, requested := shared.Counts, 0
	for role, count := range own.Counts {
		held[role] += count
	}
	for url := range logged {
		if role, isShared := shared.Roles[url]; isShared {
			held[role]--
			requested++
		} else if role, isOwn := own.Roles[url]; isOwn {
			held[role]--
		}
	}
	if 2*requested <= len(shared.Requests) {
		l.held = held
	}
}

// holds reports whether a URL is among the subresources that l counts as held.
func (b *Browser) holds(l *load, url string) bool {
	_, isShared := b.chrome.site.Shared(l.url).Roles[url]
	_, isOwn := b.chrome.site.Own(l.url).Roles[url]
	isLogged := func(r workload.Request) bool { return r.Object.URL == url }
	return (isShared || isOwn) && l.held != [workload.Icon + 1]int{} &&
		!slices.ContainsFunc(l.page.request.Subresources, isLogged)
}

// addSubresources puts each logged subresource where the browser will find it, and adds it to byURL.
func (l *load) addSubresources(byURL map[string]*userRequest) {
	p := l.page
	l.requests = slices.Grow(l.requests, len(p.request.Subresources))[:len(p.request.Subresources)]
	for i := range l.requests {
		r, u := &p.request.Subresources[i], &l.requests[i]
		*u = userRequest{Request: r, visit: p.request.visit, page: p, role: r.Role()}
		parent := byURL[r.Parent(l.url)]
		if parent != nil && parent.role < workload.Styled && u.role < workload.Styled {
			parent.named = append(parent.named, u)
		} else {
			l.unfound[u.role] = append(l.unfound[u.role], u)
		}
		byURL[r.Object.URL] = u
		l.unfinished[u.role]++
	}
}

// receiveDocument passes what a transfer has brought so far to the page that waits for it, if any.
func (b *Browser) receiveDocument(u *userRequest, t *Transfer) {
	if l := u.loading(); l != nil && t.progress.Bytes > 0 {
		b.parse(l, t.progress.Hints, min(float64(t.progress.Bytes)/float64(u.Object.Size+1), almostAll))
	}
}

// almostAll is the most of a document that counts as parsed before it has ended.
const almostAll = 0.999

// loading returns the load of which u is the document, or nil.
func (u *userRequest) loading() *load {
	if u.page == nil || u != &u.page.request {
		return nil
	}
	return u.page.load
}

// networkAt returns when the browser can first send a request for u.
func (b *Browser) networkAt(u *userRequest) time.Duration {
	if u.page == nil || u.page.load == nil {
		return 0
	}
	l := u.page.load
	if u.loading() == nil && u.role == workload.Image && !l.prerendered {
		return l.networkAt + b.onDevice(imageDelay)
	}
	return l.networkAt
}

// documentEnded takes the whole of a document, and the hints of the browser's own predictor, which
// a script would add to the page as links.
func (b *Browser) documentEnded(l *load, hints []hinting.Hint, predicted []string) {
	for _, url := range predicted {
		b.addLink(l, url)
		b.noteOnPage(url, b.chrome.support.Link)
	}
	b.parse(l, hints, 1)
}

// parse takes a document up to some share of it. Its first bytes commit the navigation.
func (b *Browser) parse(l *load, hints []hinting.Hint, share float64) {
	l.parsed = share
	switch {
	case l.committed:
		b.work(0, func() { b.proceed(l) })
	case !l.begun:
		l.begun, l.hints = true, hints
		b.noteDocumentHints(hints)
		if !l.prerendered {
			b.chrome.busyUntil = max(b.chrome.busyUntil, l.networkAt)
		}
		b.loadWork(l, commitTime, func() { b.commit(l) })
	}
}

// commit shows a page in place of the last, and requests what its headers and its head name.
func (b *Browser) commit(l *load) {
	b.leave(b.chrome.shown, l)
	b.chrome.left, b.chrome.shown, l.committed = b.chrome.shown, l, true
	b.loadWork(l, b.takeHints(l), nil)
	l.networkAt = b.chrome.busyUntil
	if !l.prerendered {
		l.networkAt += b.onDevice(setUpTime)
	}
	b.startLowPrefetches(l)
	b.find(l, workload.StyleSheet, len(l.unfound[workload.StyleSheet]))
	b.find(l, workload.Script, len(l.unfound[workload.Script]))
	b.find(l, workload.Imported, len(l.unfound[workload.Imported])) // whose parents are held
	b.takeHeld(l, workload.StyleSheet, workload.Script, workload.Imported)
	b.proceed(l)
}

// loadWork is work for a page, which takes no time if that was prerendered.
func (b *Browser) loadWork(l *load, takes time.Duration, done func()) {
	if l.prerendered {
		takes = 0
	}
	b.work(takes, done)
}

// find has the main thread come upon the next subresources of a role.
func (b *Browser) find(l *load, role workload.Role, count int) {
	for range count {
		u := container.Dequeue(&l.unfound[role])
		u.boosted = role == workload.Image && l.images-len(l.unfound[role]) <= boostedImages
		b.loadWork(l, requestTime, func() {
			if role == workload.Image {
				l.delayed = append(l.delayed, u)
			} else {
				b.requestSubresource(l, u)
			}
			b.proceed(l)
		})
	}
}

// takeHeld has the main thread take the subresources of some roles from the cache.
func (b *Browser) takeHeld(l *load, roles ...workload.Role) {
	for _, role := range roles {
		b.loadWork(l, time.Duration(l.held[role])*requestTime, nil)
	}
}

func (b *Browser) requestSubresource(l *load, u *userRequest) {
	l.open++
	if u.boosted {
		l.boosted++
	}
	u.start = b.now
	b.serveBatch(append(b.scratch.batch[:0], u))
}

// subresourceEnded is called before the page counts u as ended.
func (b *Browser) subresourceEnded(l *load, u *userRequest) {
	l.open--
	if u.boosted {
		l.boosted--
	}
	l.unfinished[u.role]--
	for _, named := range u.named {
		b.loadWork(l, requestTime, func() { b.requestSubresource(l, named) })
	}
	b.work(0, func() { b.proceed(l) })
}

// proceed takes a committed page as far as what has come allows.
func (b *Browser) proceed(l *load) {
	// A log does not say where in its document an image is named, so they are taken to be evenly spread.
	named := int(l.parsed * float64(l.images))
	b.find(l, workload.Image, max(0, named-(l.images-len(l.unfound[workload.Image]))))
	// A script stops the parser until it and the style sheets before it have come.
	hasStyles := l.unfinished[workload.StyleSheet]+l.unfinished[workload.Imported] == 0
	l.inBody = l.inBody || !l.hasScripts || hasStyles && l.unfinished[workload.Script] == 0
	for len(l.delayed) > 0 && (l.admits() || l.delayed[0].boosted && l.boosted < tightLimit) {
		b.requestSubresource(l, container.Dequeue(&l.delayed))
	}
	b.startLowPrefetches(l)
	b.startPrerendered(l)
	if l.inBody && hasStyles && l.parsed == 1 && !l.styled {
		l.styled = true
		b.style(l)
	}
}

// admits reports whether a request of low priority may start.
func (l *load) admits() bool { return l.inBody || l.open < tightLimit }

// style has the main thread compute a page's styles, which shows the fonts and images that they need.
func (b *Browser) style(l *load) {
	b.takeHeld(l, workload.Image)
	if l.held[workload.Styled]+len(l.unfound[workload.Styled]) > 0 {
		takes := heldStyleTime
		if l.requestsStyles {
			takes = styleTime
		}
		b.loadWork(l, takes, nil)
		b.find(l, workload.Styled, len(l.unfound[workload.Styled]))
		b.takeHeld(l, workload.Styled)
	}
	b.work(0, func() { b.finishPart(l.page) })
}

// loaded is called when a page has ended.
func (b *Browser) loaded(l *load) {
	l.done, l.page = true, nil
	b.work(0, func() {
		for _, u := range l.unfound[workload.Icon] {
			u.start, u.page = b.now, nil
			b.serveBatch(append(b.scratch.batch[:0], u))
		}
		b.startLowPrefetches(l)
	})
}
