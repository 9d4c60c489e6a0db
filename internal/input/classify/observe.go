package classify

import (
	"math"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// promptGap is the longest time that passes for no pause. Stamps in whole seconds may add a second to it.
const promptGap = 2 * time.Second

// earlyGap is a time within which a page has made its first calls, and most people have not clicked yet.
const earlyGap = 8 * time.Second

// isSameGap reports whether two intervals may come from one timer.
func isSameGap(a, b time.Duration) bool { return (a - b).Abs() <= max(time.Second, a/20) }

// observer follows one client after another, and sets the signs of their requests.
type observer struct {
	*classifier
	// latest has the latest request for each URL, by any client that has been followed.
	latest []requestBy
	// runs are indexed by series, and pauses by a URL's narrowest pool.
	runs   []run
	pauses []time.Duration

	// requests are those of the client that is being followed. Every index is into its client's.
	requests []Request
	// These are the client's latest two requests whose kind is open and its latest subresource, or -1.
	open, earlierOpen, subresource int32
	// siblings are the latest open requests that came from one page.
	siblings []int32
	// embeds is true if the client takes any subresource.
	embeds bool
	// unlogged is the latest page that the client named and had not requested.
	unlogged int32
}

// requestBy is the index of a request, with its client.
type requestBy struct{ index, client int32 }

// run is a client's latest requests for one URL, which have come at equal intervals.
type run struct {
	// recent has their indexes, newest first.
	recent [minRun - 1]int32
	client int32
	length int
	gap    time.Duration
}

// minRun is how many requests at equal intervals show a timer.
const minRun = 5

// observe sets the signs of people's requests, and passes on those whose kind behaviour may decide.
func (c *classifier) observe(each func(*Request)) {
	c.site.clicks, c.site.ahead, c.UnloggedPages = clickCounts{}, aheadCounts{}, 0
	o := observer{classifier: c, runs: make([]run, len(c.URLs)), pauses: make([]time.Duration, len(c.pools))}
	o.latest = slices.Repeat([]requestBy{{client: -1}}, len(c.URLs))
	c.Requests.UpdateGroups(ClientOf, func(requests []Request) {
		if c.Clients[requests[0].Client].Robot == NoEvidence {
			o.follow(requests, each)
		}
	})
}

// follow observes the requests of one client.
func (o *observer) follow(requests []Request, each func(*Request)) {
	o.requests, o.siblings = requests, o.siblings[:0]
	o.open, o.subresource, o.unlogged, o.embeds = -1, -1, -1, o.clients[requests[0].Client].embeds
	for i := range requests {
		if r := &requests[i]; !r.Skipped {
			r.signs = 0
			o.request(int32(i), o.pageOf(r))
		}
	}
	for i := range requests {
		if r := &requests[i]; !r.Skipped && o.isObserved(r) {
			each(r)
			// A crawler with Referers says nothing of clicks, and nor does a URL that no visitor is ever at.
			if r.Kind == kinds.Unknown && o.urls[r.URL].isReferer && (o.embeds || !o.site.hasSubresources) {
				o.site.clicks.count(r.signs)
				o.site.ahead.count(r.signs)
			}
		}
	}
}

// isObserved reports whether behaviour may decide a request's kind. It may overrule an extension,
// since a wiki's page about an image has the image's.
func (c *classifier) isObserved(r *Request) bool {
	return r.Kind == kinds.Unknown || r.Evidence == Spelling && c.site.hasReferers && c.urls[r.URL].tally != nil
}

// latestBy returns the index of the latest request for a URL by the client of r, or -1.
func (o *observer) latestBy(r *Request, url int32) int32 {
	if url >= 0 && o.latest[url].client == r.Client {
		return o.latest[url].index
	}
	return -1
}

// since returns the time from the request with an index to r. With none, that is longer than any visit.
func (o *observer) since(i int32, r *Request) time.Duration {
	if i < 0 {
		return math.MaxInt64
	}
	return r.Start - o.requests[i].Start
}

func (o *observer) request(i, page int32) {
	r, s := &o.requests[i], &o.requests[i].signs
	parent := o.open
	if o.site.hasReferers {
		parent = o.latestBy(r, page)
	}
	if o.isObserved(r) {
		o.arrival(i, parent)
	}
	if o.site.hasReferers {
		o.naming(r, *s, parent)
	} else if r.Kind == kinds.Subresource && o.since(parent, r) <= promptGap {
		o.requests[parent].signs.set(followed, !o.requests[parent].signs.has(prompt))
	}
	o.recurrence(i)
	o.latest[r.URL] = requestBy{i, r.Client}
	switch r.Kind {
	case kinds.Unknown:
		o.earlierOpen, o.open = o.open, i
	case kinds.Subresource:
		o.subresource = i
	}
}

// arrival sets the signs of how a request came about.
func (o *observer) arrival(i, parent int32) {
	r, s := &o.requests[i], &o.requests[i].signs
	page, gap, before := o.pageOf(r), o.since(parent, r), o.latestBy(r, r.URL)
	fromPage := func(other int32) bool { return other >= 0 && o.pageOf(&o.requests[other]) == page }
	s.set(first, before < 0)
	s.set(inside, page >= 0 || page == NoReferer && !o.site.hasReferers && gap <= hintsapi.VisitGap)
	s.set(entered, page == OtherSite || !o.site.hasReferers && !s.has(inside))
	s.set(bare, page == NoReferer && !o.embeds)
	if !s.has(inside) {
		return
	}
	u := &o.urls[r.URL]
	u.isShared, u.page = u.isShared || u.page >= 0 && u.page != page, page
	s.set(immediate, gap < time.Second)
	s.set(soon, gap <= promptGap)
	s.set(early, gap <= earlyGap)
	s.set(prompt, gap <= promptGap || o.since(o.subresource, r) <= time.Second && fromPage(o.subresource))
	s.set(withPage, gap < time.Second || o.since(o.subresource, r) < time.Second && fromPage(o.subresource))
	if r.Kind == kinds.Unknown && o.site.hasReferers {
		if fromPage(o.open) {
			o.succession(i, before)
		}
		o.regularity(r, s, gap)
		o.passing(i)
	}
}

// succession sets the signs of a request that is from the same page as the open one before it.
// before is the client's latest request for the same URL, or -1.
func (o *observer) succession(i, before int32) {
	r, previous := &o.requests[i], &o.requests[o.open].signs
	gap := o.since(o.open, r)
	if o.open == before {
		previous.set(unclicked, gap <= time.Second && !previous.has(named))
		return
	}
	if gap > promptGap || !o.areAlike(o.requests[o.open].URL, r.URL) {
		return
	}
	previous.set(stayed, true)
	previous.set(crowded, true)
	o.requests[i].signs.set(crowded, true)
	if gap >= time.Second {
		return
	}
	if previous.has(burst) {
		for _, member := range [...]int32{o.earlierOpen, o.open, i} {
			o.requests[member].signs.set(unclicked, true)
		}
	}
	previous.set(burst, true)
	o.requests[i].signs.set(burst, true)
}

// passing marks the requests that a click from their page has passed over.
func (o *observer) passing(i int32) {
	r := &o.requests[i]
	if len(o.siblings) > 0 && o.pageOf(&o.requests[o.siblings[0]]) != o.pageOf(r) {
		o.siblings = o.siblings[:0]
	}
	if o.urls[r.URL].isReferer && !o.requests[i].signs.has(soon) {
		for _, sibling := range o.siblings {
			o.requests[sibling].signs.set(passed, true)
		}
		o.siblings = o.siblings[:0]
	}
	o.siblings = append(o.siblings, i)
}

// regularity compares a request's pause with the last of its shape. A timer starts with its page, which
// came gap before, or with its own last request.
func (o *observer) regularity(r *Request, s *signs, gap time.Duration) {
	u := &o.urls[r.URL]
	if earlier := &o.runs[u.series]; earlier.length > 0 && earlier.client == r.Client {
		gap = min(gap, o.since(earlier.recent[0], r))
	}
	if pause := &o.pauses[u.pools[0]]; gap > promptGap && gap <= hintsapi.VisitGap {
		s.set(regular, isSameGap(gap, *pause))
		*pause = gap
	}
}

// areAlike keeps a click from making a burst with a poll that happens to come in the same second.
func (o *observer) areAlike(a, b int32) bool {
	u, v := &o.urls[a], &o.urls[b]
	return u.isReferer && v.isReferer || u.pools[0] == v.pools[0] || u.pools[2] == v.pools[2]
}

// naming sets the signs that a request's Referer gives to earlier requests.
func (o *observer) naming(r *Request, s signs, parent int32) {
	page := o.pageOf(r)
	if page < 0 || page == r.URL {
		return
	}
	if o.open >= 0 && o.pageOf(&o.requests[o.open]) == page {
		// A click ends its page, so nothing more loads for that.
		gap := o.since(o.open, r)
		stillLoading := gap < time.Second && r.Kind == kinds.Subresource
		o.requests[o.open].signs.set(prompt, stillLoading)
		o.requests[o.open].signs.set(withPage, stillLoading)
		o.requests[o.open].signs.set(stayed, gap > promptGap)
	}
	if parent < 0 {
		if o.urls[page].kind == kinds.Unknown && page != o.unlogged && o.since(o.open, r) <= hintsapi.VisitGap {
			o.UnloggedPages++
		}
		o.unlogged = page
		return
	}
	o.markParent(r, s, parent)
}

// markParent sets the signs of the request that the Referer of r names. s are the signs of r.
func (o *observer) markParent(r *Request, s signs, parent int32) {
	page := o.pageOf(r)
	of, isSoon, isOpen := &o.requests[parent].signs, o.since(parent, r) <= promptGap, r.Kind == kinds.Unknown
	of.set(named, true)
	o.urls[page].fetchesPages = o.urls[page].fetchesPages || isOpen && o.urls[r.URL].isReferer
	of.set(followed, isSoon && !isOpen && !o.urls[r.URL].isIcon)
	of.set(left, isOpen && (!s.has(prompt) || o.urls[r.URL].isReferer && !s.has(soon)))
	of.set(leftSoon, isOpen && isSoon && (o.urls[r.URL].isReferer || !s.has(immediate)))
}

// recurrence marks the requests that one client makes for one URL at equal intervals, but for the first.
func (o *observer) recurrence(i int32) {
	r := &o.requests[i]
	run := &o.runs[o.urls[r.URL].series]
	length, last := 1, run.recent[0]
	if run.length > 0 && run.client == r.Client {
		// Without a Referer to show that the page is the same, no other may have been opened meanwhile.
		samePage := o.open < 0 || o.open <= last
		if page := o.pageOf(r); page >= 0 && o.site.hasReferers {
			samePage = o.pageOf(&o.requests[last]) == page && !o.requests[last].signs.has(left)
		}
		gap := o.since(last, r)
		if samePage && gap >= promptGap {
			length = 2
			if run.length > 1 && isSameGap(gap, run.gap) {
				length = run.length + 1
			}
		}
		run.gap = gap
	}
	copy(run.recent[1:], run.recent[:])
	run.recent[0], run.client, run.length = i, r.Client, length
	if length >= minRun {
		for _, member := range run.recent {
			o.requests[member].signs.set(periodic, true)
		}
	}
}
