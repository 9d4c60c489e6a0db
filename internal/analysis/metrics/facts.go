package metrics

import (
	"cmp"
	"slices"
)

// fact is what one record says of a client's request. It is small, since a run may have many millions.
type fact struct {
	client int32
	pageRequest
	// detail is the number of a visit or the index of a page, and name an outcome or a rule. Each kind says which.
	detail int32
	name   nameNumber
	kind   factKind
}

type factKind uint8

const (
	// navigated is a navigation. detail is the number of its visit, and name is its ownOutcome.
	navigated factKind = iota
	// prefetchUsed is a request that the browser's prefetch served, and proxyPrefetchUsed one that a proxy's did.
	prefetchUsed
	proxyPrefetchUsed
	// withheld is a hint for the page that was kept from the response to the request. name is the rule.
	withheld
	// withheldOnPrefetch is the same for a prefetch that followed the request. detail is the page prefetched.
	withheldOnPrefetch
)

// pageRequest is the index of a page, and the number of a request.
type pageRequest struct{ page, request int32 }

func (a pageRequest) compare(b pageRequest) int {
	if a.page != b.page {
		return cmp.Compare(a.page, b.page)
	}
	return cmp.Compare(a.request, b.request)
}

// clientNavigations is what the facts of one client come to. Both lists are in order of page and request.
type clientNavigations struct {
	navigations []navigation
	// uses are its requests that a prefetch served.
	uses []pageRequest
}

type navigation struct {
	pageRequest
	// visitStart is the number of its visit's first navigation.
	visit, visitStart int32
	// rule last withheld a hint for it, on the response to the request withheldOn, unless that is 0.
	withheldOn int32
	rule       nameNumber
	// own is the outcome as far as the client's record shows it, which is "" for a miss with no hint.
	own      nameNumber
	proxyHit bool
}

// settle replaces c by what a client's facts come to. Their order changes nothing.
func (o *Outcomes) settle(c *clientNavigations, facts []fact) {
	c.list(facts)
	for _, f := range facts {
		switch f.kind {
		case proxyPrefetchUsed:
			if i, found := c.find(f.pageRequest); found {
				c.navigations[i].proxyHit = true
			}
		case withheld:
			o.withhold(c, f.pageRequest, f.name)
		case withheldOnPrefetch: // whose hints count from its use
			i, _ := slices.BinarySearchFunc(c.uses, pageRequest{f.detail, f.request + 1}, pageRequest.compare)
			if i < len(c.uses) && c.uses[i].page == f.detail {
				o.withhold(c, pageRequest{f.page, c.uses[i].request}, f.name)
			}
		}
	}
}

// list replaces both lists by the navigations and the uses among facts.
func (c *clientNavigations) list(facts []fact) {
	all, uses := c.navigations[:0], c.uses[:0]
	for _, f := range facts {
		switch f.kind {
		case navigated:
			all = append(all, navigation{pageRequest: f.pageRequest, visit: f.detail, own: f.name})
		case prefetchUsed, proxyPrefetchUsed:
			uses = append(uses, f.pageRequest)
		}
	}
	slices.SortFunc(all, func(a, b navigation) int { return cmp.Compare(a.request, b.request) })
	for i := range all {
		all[i].visitStart = all[i].request
		if i > 0 && all[i].visit == all[i-1].visit {
			all[i].visitStart = all[i-1].visitStart
		}
	}
	slices.SortFunc(all, func(a, b navigation) int { return a.compare(b.pageRequest) })
	slices.SortFunc(uses, pageRequest.compare)
	c.navigations, c.uses = all, uses
}

func (c *clientNavigations) find(sought pageRequest) (index int, found bool) {
	return slices.BinarySearchFunc(c.navigations, sought, navigation.compare)
}

// withhold gives a withheld hint to the next navigation to its page, if that is in the same visit.
func (o *Outcomes) withhold(c *clientNavigations, hint pageRequest, rule nameNumber) {
	i, isSame := c.find(hint)
	if isSame {
		i++
	}
	if i == len(c.navigations) || c.navigations[i].page != hint.page || c.navigations[i].visitStart > hint.request {
		return
	}
	n := &c.navigations[i]
	if hint.request > n.withheldOn || hint.request == n.withheldOn && o.names[rule] < o.names[n.rule] {
		n.withheldOn, n.rule = hint.request, rule
	}
}
