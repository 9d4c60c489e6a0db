package dg

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// node is an object and what followed it.
type node struct {
	url      string
	accesses int
	// arcs are in the order of hints: heaviest first, ties by URL.
	arcs  []arc
	hints []hintsapi.Hint
}

type arc struct {
	to      string
	credits int
}

func (a arc) outranks(b arc) bool {
	return a.credits > b.credits || a.credits == b.credits && a.to < b.to
}

func (n *node) credit(to string, maxArcs int) {
	i := slices.IndexFunc(n.arcs, func(a arc) bool { return a.to == to })
	if i < 0 {
		if len(n.arcs) == maxArcs {
			// With only the last place free, newcomers would push each other
			// out before any could earn a second credit.
			n.arcs = n.arcs[:maxArcs/2]
		}
		i = len(n.arcs)
		n.arcs = append(n.arcs, arc{to: to})
	}
	n.arcs[i].credits++
	for ; i > 0 && n.arcs[i].outranks(n.arcs[i-1]); i-- {
		n.arcs[i], n.arcs[i-1] = n.arcs[i-1], n.arcs[i]
	}
}

// weigh makes the node's hints from its counts.
func (n *node) weigh(threshold float64) {
	n.hints = n.hints[:0]
	for _, a := range n.arcs {
		// A node that was forgotten and made anew can be credited for accesses
		// that it no longer counts.
		weight := min(1, float64(a.credits)/float64(n.accesses))
		if weight < threshold {
			break
		}
		n.hints = append(n.hints, hintsapi.Hint{URL: a.to, Score: weight})
	}
}
