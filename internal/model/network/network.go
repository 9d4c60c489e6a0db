// Package network models bandwidth. A client's flows share its link equally, and
// all flows share the server's: each gets an equal part of that, and what a slow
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
// Flows that their links hold to the same rate move in step, so they are kept
// together in a lane. There are few lanes however many flows there are, which
// keeps an overloaded server cheap to model.
type Network[K comparable] struct {
	bytesPerSecond float64
	now            time.Duration
	// lanes are in the order of their limits.
	lanes   []*lane[K]
	flows   int
	started uint64
	// next is the flow that ends first, at nextAt. It is nil once anything has changed.
	next   *flow[K]
	nextAt time.Duration

	spareFlows container.Pool[flow[K]]
	spareLanes container.Pool[lane[K]]
}

// Link is one client's way into the network.
type Link[K comparable] struct {
	bytesPerSecond float64
	flows          []*flow[K]
	// rounding carries parts of a byte from one Stop to the next, so that
	// totals are exact.
	rounding float64
}

// NewNetwork returns an idle network. A bandwidth of 0 is unlimited.
func NewNetwork[K comparable](serverBytesPerSecond int) *Network[K] {
	return &Network[K]{bytesPerSecond: limit(serverBytesPerSecond)}
}

// New returns an idle link. A bandwidth of 0 is unlimited.
func New[K comparable](bytesPerSecond int) *Link[K] {
	return &Link[K]{bytesPerSecond: limit(bytesPerSecond)}
}

func limit(bytesPerSecond int) float64 {
	if bytesPerSecond == 0 {
		return math.Inf(1)
	}
	return float64(bytesPerSecond)
}

// Start begins a flow of so many bytes.
func (n *Network[K]) Start(now time.Duration, l *Link[K], key K, bytes int64) {
	n.advance(now)
	n.lift(l)
	n.started++
	f := n.spareFlows.Get()
	*f = flow[K]{key: key, link: l, order: n.started, left: float64(bytes)}
	l.flows = append(l.flows, f)
	n.place(l)
}

// Next returns when the next flow ends, if nothing changes until then.
func (n *Network[K]) Next() (at time.Duration, ok bool) {
	f, at := n.first()
	return at, f != nil
}

// Finish moves on to Next, and returns the flow that ends there.
func (n *Network[K]) Finish() K {
	f, at := n.first()
	defer n.recycle(f)
	n.remove(at, f)
	return f.key
}

// Stop ends a flow early, and returns the bytes that it did not carry.
func (n *Network[K]) Stop(now time.Duration, l *Link[K], key K) (left int64) {
	f := l.flows[slices.IndexFunc(l.flows, func(f *flow[K]) bool { return f.key == key })]
	defer n.recycle(f)
	n.remove(now, f)
	exact := f.left + l.rounding
	left = max(0, int64(math.Round(exact)))
	l.rounding = exact - float64(left)
	return left
}

func (n *Network[K]) recycle(f *flow[K]) {
	*f = flow[K]{}
	n.spareFlows.Put(f)
}

// first prefers the oldest of flows that end together.
func (n *Network[K]) first() (first *flow[K], at time.Duration) {
	if n.next != nil {
		return n.next, n.nextAt
	}
	for _, ln := range n.lanes {
		f := ln.flows[0]
		end := n.now + time.Duration(math.Round(ln.left(f)/ln.rate*float64(time.Second)))
		if first == nil || end < at || end == at && f.order < first.order {
			first, at = f, end
		}
	}
	n.next, n.nextAt = first, at
	return first, at
}

func (n *Network[K]) remove(now time.Duration, f *flow[K]) {
	n.advance(now)
	n.lift(f.link)
	f.link.flows = slices.DeleteFunc(f.link.flows, func(other *flow[K]) bool { return other == f })
	n.place(f.link)
}

func (n *Network[K]) advance(now time.Duration) {
	if seconds := (now - n.now).Seconds(); seconds > 0 {
		for _, ln := range n.lanes {
			// The conversion forbids a fused multiply-add, which would make
			// results differ between kinds of processor.
			ln.carried += float64(seconds * ln.rate)
		}
	}
	n.now, n.next = now, nil
}

// lift takes a link's flows out of their lane, since their limit is to change.
func (n *Network[K]) lift(l *Link[K]) {
	for _, f := range l.flows {
		f.left = f.lane.left(f)
		heap.Remove(&f.lane.flows, f.index)
	}
	n.flows -= len(l.flows)
	if len(l.flows) > 0 && len(l.flows[0].lane.flows) == 0 {
		i := slices.Index(n.lanes, l.flows[0].lane)
		n.spareLanes.Put(n.lanes[i])
		n.lanes = slices.Delete(n.lanes, i, i+1)
	}
}

// place puts a link's flows into the lane of their limit, and shares out the
// server's bandwidth anew.
func (n *Network[K]) place(l *Link[K]) {
	if len(l.flows) > 0 {
		each := l.bytesPerSecond / float64(len(l.flows))
		i, found := slices.BinarySearchFunc(n.lanes, each, func(ln *lane[K], each float64) int { return cmp.Compare(ln.limit, each) })
		if !found {
			ln := n.spareLanes.Get()
			ln.limit, ln.carried = each, 0
			n.lanes = slices.Insert(n.lanes, i, ln)
		}
		for _, f := range l.flows {
			f.lane, f.end = n.lanes[i], n.lanes[i].carried+f.left
			heap.Push(&f.lane.flows, f)
		}
		n.flows += len(l.flows)
	}
	unshared, sharing := n.bytesPerSecond, n.flows
	for _, ln := range n.lanes {
		ln.rate = min(ln.limit, unshared/float64(sharing)) // only the last lane can be unlimited
		unshared -= float64(ln.rate * float64(len(ln.flows)))
		sharing -= len(ln.flows)
	}
}
