// Package network models bandwidth. A client's flows share its access link equally, and
// all flows share the server's bandwidth: each gets an equal share, and what a slow
// link cannot take goes to the others (max-min fairness). It has no clock: the
// caller says what time it is.
package network

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

// Network carries flows, each known by a key. The times given to it must not go
// back, nor pass Next without a call to Finish.
//
// Flows that their access links limit to the same rate move in step, so they are kept
// together in a rateGroup. There are few groups however many flows there are, which
// keeps an overloaded server cheap to model.
type Network[K comparable] struct {
	bytesPerSecond float64
	now            time.Duration
	// groups are in the order of their limits.
	groups  []*rateGroup[K]
	flows   int
	started uint64
	// next is the flow that ends first, at nextAt. It is nil once anything has changed.
	next   *flow[K]
	nextAt time.Duration

	flowPool  container.Pool[flow[K]]
	groupPool container.Pool[rateGroup[K]]
}

// Link is one client's access link to the network.
type Link[K comparable] struct {
	bytesPerSecond float64
	flows          []*flow[K]
	// rounding carries fractions of a byte from one Stop to the next, so that totals are exact.
	rounding float64
}

// NewNetwork returns an idle network. A bandwidth of 0 is unlimited.
func NewNetwork[K comparable](serverBytesPerSecond int) *Network[K] {
	return &Network[K]{bytesPerSecond: limit(serverBytesPerSecond)}
}

// NewLink returns an idle access link. A bandwidth of 0 is unlimited.
func NewLink[K comparable](bytesPerSecond int) *Link[K] {
	return &Link[K]{bytesPerSecond: limit(bytesPerSecond)}
}

func limit(bytesPerSecond int) float64 {
	if bytesPerSecond == 0 {
		return math.Inf(1)
	}
	return float64(bytesPerSecond)
}

// Start begins a flow of the given size on an access link.
func (n *Network[K]) Start(now time.Duration, l *Link[K], key K, bytes int64) {
	n.advance(now)
	n.ungroup(l)
	n.started++
	f := n.flowPool.Get()
	*f = flow[K]{key: key, link: l, order: n.started, left: float64(bytes)}
	l.flows = append(l.flows, f)
	n.regroup(l)
}

// Next returns when the next flow ends, if nothing changes until then.
func (n *Network[K]) Next() (at time.Duration, ok bool) {
	f, at := n.first()
	return at, f != nil
}

// Finish advances to the time that Next returns, and returns the key of the flow that ends then.
func (n *Network[K]) Finish() K {
	f, at := n.first()
	key := f.key
	n.remove(at, f)
	return key
}

// Stop ends a flow early, and returns the bytes that it did not carry.
func (n *Network[K]) Stop(now time.Duration, l *Link[K], key K) (left int64) {
	f := l.flows[slices.IndexFunc(l.flows, func(f *flow[K]) bool { return f.key == key })]
	exact := n.remove(now, f) + l.rounding
	left = max(0, int64(math.Round(exact)))
	l.rounding = exact - float64(left)
	return left
}

// first returns the flow that ends next: the oldest, if several end together.
func (n *Network[K]) first() (first *flow[K], at time.Duration) {
	if n.next != nil {
		return n.next, n.nextAt
	}
	for _, g := range n.groups {
		f := g.flows[0]
		end := n.now + time.Duration(math.Round(g.left(f)/g.rate*float64(time.Second)))
		if first == nil || end < at || end == at && f.order < first.order {
			first, at = f, end
		}
	}
	n.next, n.nextAt = first, at
	return first, at
}

// remove ends a flow, and returns the bytes that it had left.
func (n *Network[K]) remove(now time.Duration, f *flow[K]) (left float64) {
	n.advance(now)
	n.ungroup(f.link)
	f.link.flows = slices.DeleteFunc(f.link.flows, func(other *flow[K]) bool { return other == f })
	n.regroup(f.link)
	left, *f = f.left, flow[K]{}
	n.flowPool.Put(f)
	return left
}

func (n *Network[K]) advance(now time.Duration) {
	if seconds := (now - n.now).Seconds(); seconds > 0 {
		for _, g := range n.groups {
			// The conversion forbids a fused multiply-add, which would make results differ between processors.
			g.carried += float64(seconds * g.rate)
		}
	}
	n.now, n.next = now, nil
}

// ungroup takes an access link's flows out of their group, since their limit is about to change.
func (n *Network[K]) ungroup(l *Link[K]) {
	if len(l.flows) == 0 {
		return
	}
	g := l.flows[0].group
	isAlone := len(g.flows) == len(l.flows)
	for _, f := range l.flows {
		f.left = g.left(f)
		if !isAlone {
			heap.Remove(&g.flows, f.index)
		}
	}
	n.flows -= len(l.flows)
	if isAlone {
		i := slices.Index(n.groups, g)
		g.flows, n.groups = g.flows[:0], slices.Delete(n.groups, i, i+1)
		n.groupPool.Put(g)
	}
}

// regroup puts an access link's flows into the group for their limit, and shares out the server's bandwidth anew.
func (n *Network[K]) regroup(l *Link[K]) {
	if len(l.flows) > 0 {
		each := l.bytesPerSecond / float64(len(l.flows))
		i, found := slices.BinarySearchFunc(n.groups, each, func(g *rateGroup[K], each float64) int {
			return cmp.Compare(g.limit, each)
		})
		if !found {
			g := n.groupPool.Get()
			g.limit, g.carried = each, 0
			n.groups = slices.Insert(n.groups, i, g)
		}
		for _, f := range l.flows {
			f.group, f.end = n.groups[i], n.groups[i].carried+f.left
			heap.Push(&f.group.flows, f)
		}
		n.flows += len(l.flows)
	}
	unshared, sharing := n.bytesPerSecond, n.flows
	for _, g := range n.groups {
		g.rate = min(g.limit, unshared/float64(sharing)) // only the last group can be unlimited
		unshared -= float64(g.rate * float64(len(g.flows)))
		sharing -= len(g.flows)
	}
}
