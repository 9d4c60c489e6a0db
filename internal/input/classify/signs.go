package classify

import "math/bits"

// sign is one thing that can be seen of a request, by the requests of its client around it.
// Its page is the request that its Referer names, or in a log with no Referers the client's previous one.
type sign uint8

const (
	// inside: it came from a page of the site. entered: from another site or,
	// in a log with no Referers, as the first of its visit.
	// bare: it has no Referer, and its client takes no subresource.
	inside sign = iota
	entered
	bare
	// first: the client had not requested its URL before.
	first

	// immediate: within a second of its page, which no person manages.
	immediate
	// soon: within promptGap of its page.
	soon
	// early: within earlyGap of its page.
	early
	// prompt: soon, or among its page's subresources.
	prompt
	// withPage: immediate, or within a second of one of its page's subresources.
	withPage
	// crowded: within promptGap of another request from the same page, for a URL of the same shape or a page.
	crowded
	// burst: the same, within a second.
	burst
	// regular: after the same pause as the last request of its shape, by any client.
	regular
	// periodic: one of a run of requests for its URL at equal intervals.
	periodic
	// unclicked: faster than hands, as the client asks for it again at once, or it is in a burst of three.
	unclicked

	// named: a later request has it as the Referer. followed: a subresource has, at once. left: a click has.
	named
	followed
	left
	// leftSoon: a request whose kind is open names it within promptGap.
	leftSoon
	// stayed: the client's next page, or any request after a pause, still names the same page as this one.
	stayed
	// passed: the client then clicks on from the same page to one that is a Referer.
	passed

	signCount
)

// signs is a set of signs.
type signs uint32

func (s signs) has(one sign) bool { return s&(1<<one) != 0 }

func (s *signs) set(one sign, condition bool) {
	if condition {
		*s |= 1 << one
	}
}

// tally counts the signs of the requests for a URL, or for a pool of URLs.
type tally struct {
	// unweighted is the number of requests, even in a pool.
	requests, unweighted float64
	with                 [signCount]float64
	// bytes is the sum of the sized requests' sizes.
	bytes, sized float64
	// referers counts those of the URLs that are a Referer.
	urls, referers int
}

func (t *tally) count(s signs, size int64) {
	t.requests, t.unweighted = t.requests+1, t.unweighted+1
	for ; s != 0; s &= s - 1 {
		t.with[bits.TrailingZeros32(uint32(s))]++
	}
	if size > 0 {
		t.bytes, t.sized = t.bytes+float64(size), t.sized+1
	}
}

func (t *tally) add(other *tally, weight float64) {
	t.requests, t.unweighted = t.requests+float64(weight*other.requests), t.unweighted+other.unweighted
	for i, n := range other.with {
		t.with[i] += float64(weight * n)
	}
	t.bytes, t.sized = t.bytes+float64(weight*other.bytes), t.sized+float64(weight*other.sized)
	t.urls, t.referers = t.urls+other.urls, t.referers+other.referers
}

// share returns the fraction of the requests that have a sign.
func (t *tally) share(s sign) float64 { return t.with[s] / max(t.requests, 1) }

func (t *tally) meanSize() float64 { return t.bytes / max(t.sized, 1) }
