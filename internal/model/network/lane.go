package network

type flow[K comparable] struct {
	key   K
	link  *Link[K]
	order uint64
	// left is the bytes to go, while the flow is in no lane.
	left float64

	lane *lane[K]
	// end is the lane's count of carried bytes at which the flow is through.
	end   float64
	index int
}

// lane holds the flows that have one limit, and so one rate.
type lane[K comparable] struct {
	limit, rate float64
	// carried is what a flow would have got had it been here from the start.
	carried float64
	flows   flowHeap[K]
}

func (ln *lane[K]) left(f *flow[K]) float64 { return max(0, f.end-ln.carried) }

// flowHeap has the flow that ends first on top.
type flowHeap[K comparable] []*flow[K]

func (h flowHeap[K]) Len() int { return len(h) }

func (h flowHeap[K]) Less(i, j int) bool {
	return h[i].end < h[j].end || h[i].end == h[j].end && h[i].order < h[j].order
}

func (h flowHeap[K]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *flowHeap[K]) Push(x any) {
	f := x.(*flow[K])
	f.index, *h = len(*h), append(*h, f)
}

func (h *flowHeap[K]) Pop() any {
	old := *h
	last := old[len(old)-1]
	old[len(old)-1], *h = nil, old[:len(old)-1]
	return last
}
