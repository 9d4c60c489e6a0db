package metrics

import (
	"hash/maphash"
	"math/bits"
	"slices"
	"strings"
)

const namesInChunk = 1 << 12

// numbering gives names the numbers from 0, in the order in which they come. It is a hash table with linear
// probing, which takes 21 to 24 bytes a name: less than half as much as a map and a slice.
type numbering struct {
	count int32
	// chunks have the names. One slice would be copied as it grew.
	chunks [][]string
	// slots have a number plus 1, or 0 if they are free.
	slots []int32
	// latest is the number of the last name, and most likely of the next.
	latest int32
}

func (n *numbering) name(number int32) string {
	return n.chunks[number/namesInChunk][number%namesInChunk]
}

// number adds the name if it is new.
func (n *numbering) number(name string) int32 {
	if n.count > 0 && n.name(n.latest) == name {
		return n.latest
	}
	if int(n.count) >= len(n.slots)*3/4 {
		n.slots = make([]int32, max(2*int(n.count), 16))
		for number := range n.count {
			*n.slotOf(n.name(number)) = number + 1
		}
	}
	slot := n.slotOf(name)
	if *slot == 0 {
		if n.count%namesInChunk == 0 {
			n.chunks = append(n.chunks, make([]string, 0, min(n.count, namesInChunk)))
		}
		last := &n.chunks[len(n.chunks)-1]
		*last, n.count = append(*last, name), n.count+1
		*slot = n.count
	}
	n.latest = *slot - 1
	return n.latest
}

// slotOf returns the slot that has a name's number, or the free one that should.
func (n *numbering) slotOf(name string) *int32 {
	i, _ := bits.Mul64(maphash.String(hashSeed, name), uint64(len(n.slots)))
	for n.slots[i] != 0 && n.name(n.slots[i]-1) != name {
		i++
		if i == uint64(len(n.slots)) {
			i = 0
		}
	}
	return &n.slots[i]
}

// ranks returns, by number, the place of each name in the order of names.
func (n *numbering) ranks() []int32 {
	order, ranks := make([]int32, n.count), make([]int32, n.count)
	for number := range n.count {
		order[number] = number
	}
	slices.SortFunc(order, func(a, b int32) int { return strings.Compare(n.name(a), n.name(b)) })
	for rank, number := range order {
		ranks[number] = int32(rank)
	}
	return ranks
}
