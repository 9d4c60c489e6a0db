package replay

import "time"

// timer is the end of a transfer's delay, or else a user's next step.
type timer struct {
	at time.Duration
	// rank is that of the user. With order it breaks every tie, so a run has one order.
	rank     int
	order    uint64
	user     *user
	transfer *Transfer
}

func (t *timer) before(other *timer) bool {
	if t.at != other.at {
		return t.at < other.at
	}
	return t.rank < other.rank || t.rank == other.rank && t.order < other.order
}

// timers is a heap. Package heap would allocate for each push and pop.
type timers []timer

func (h timers) dueBy(at time.Duration) bool { return len(h) > 0 && h[0].at <= at }

func (h *timers) push(t timer) {
	*h = append(*h, t)
	heap, i := *h, len(*h)-1
	for parent := (i - 1) / 2; i > 0 && t.before(&heap[parent]); i, parent = parent, (parent-1)/2 {
		heap[i] = heap[parent]
	}
	heap[i] = t
}

func (h *timers) pop() timer {
	heap, n := *h, len(*h)-1
	first, last, i := heap[0], heap[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && heap[child+1].before(&heap[child]) {
			child++
		}
		if !heap[child].before(&last) {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = last
	heap[n], *h = timer{}, heap[:n]
	return first
}
