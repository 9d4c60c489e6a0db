package network

type flow[K comparable] struct {
	key   K
	link  *Link[K]
	order uint64
	// left is the bytes to go. It is valid only while the flow is in no group.
	left  float64
	group *rateGroup[K]
	// end is the value of group.carried at which the flow ends.
	end   float64
	index int // in group.flows
}

// rateGroup holds the flows that have the same limit, and so the same rate.
type rateGroup[K comparable] struct {
	limit, rate float64
	// carried is the bytes that a flow would have got, had it been in the group from the start.
	carried float64
	flows   flowHeap[K]
}

func (g *rateGroup[K]) left(f *flow[K]) float64 { return max(0, f.end-g.carried) }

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
