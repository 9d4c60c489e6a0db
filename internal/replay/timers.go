package replay

import (
	"cmp"
	"time"
)

// timer is the end of a transfer's delay, or else a user's next step.
type timer struct {
	at       time.Duration
	user     *user
	transfer *Transfer
	order    uint64
}

// timers is a heap. Every tie is broken, so a run has one order.
type timers []timer

func (h timers) Len() int { return len(h) }

func (h timers) Less(i, j int) bool {
	a, b := &h[i], &h[j]
	if a.at != b.at {
		return a.at < b.at
	}
	if isDelay := a.transfer != nil; isDelay != (b.transfer != nil) {
		return isDelay
	}
	return cmp.Or(cmp.Compare(a.user.rank, b.user.rank), cmp.Compare(a.order, b.order)) < 0
}

func (h timers) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h *timers) Push(t any) { *h = append(*h, t.(timer)) }

func (h *timers) Pop() any {
	old := *h
	last := old[len(old)-1]
	old[len(old)-1], *h = timer{}, old[:len(old)-1]
	return last
}
