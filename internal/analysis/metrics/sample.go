package metrics

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// sample keeps every time, so that percentiles are exact. Its sum is in whole
// nanoseconds, so the order of events cannot change it.
type sample struct {
	total
	// blocks hold the times as varints. One slice would be copied as it grew.
	blocks [][]byte
}

func (s *sample) add(t runlog.Millis) {
	const smallest, doublings = 1 << 10, 8
	last := len(s.blocks) - 1
	if last < 0 || cap(s.blocks[last])-len(s.blocks[last]) < binary.MaxVarintLen64 {
		last, s.blocks = last+1, append(s.blocks, make([]byte, 0, smallest<<min(last+1, doublings)))
	}
	s.blocks[last] = binary.AppendUvarint(s.blocks[last], uint64(t))
	s.total.add(total{t, 1})
}

func (s *sample) all(yield func(runlog.Millis) bool) {
	for _, block := range s.blocks {
		for len(block) > 0 {
			t, length := binary.Uvarint(block)
			block = block[length:]
			if !yield(runlog.Millis(t)) {
				return
			}
		}
	}
}

// bin holds the times that have the same first few bits.
type bin struct {
	count    int
	min, max runlog.Millis
	// times is nil unless they are needed one by one.
	times []runlog.Millis
}

// resolution is how many bits of a time, after its first, choose its bin.
type resolution int

func (r resolution) binOf(t runlog.Millis) int {
	dropped := max(bits.Len64(uint64(t))-int(r)-1, 0)
	return dropped<<r + int(uint64(t)>>dropped)
}

// percentiles are those from 1 to 99, in milliseconds, or nil.
type percentiles []float64

func (p percentiles) at(percent int) *float64 {
	if p == nil {
		return nil
	}
	return new(p[percent-1])
}

// percentiles are by nearest rank: the least time that p percent do not exceed.
// Only the bins that hold one are sorted.
func (s *sample) percentiles() (all percentiles) {
	if s.count == 0 {
		return nil
	}
	// With more times, finer bins keep those that are sorted few.
	r := resolution(min(bits.Len(uint(s.count))/2, 11))
	bins := make([]bin, r.binOf(-1)+1)
	for t := range s.all {
		b := &bins[r.binOf(t)]
		b.count++
		if b.count == 1 {
			b.min = t
		}
		b.min, b.max = min(b.min, t), max(b.max, t)
	}
	for b := range s.ranks(bins) {
		if b.min < b.max && b.times == nil {
			b.times = make([]runlog.Millis, 0, b.count)
		}
	}
	for t := range s.all {
		if b := &bins[r.binOf(t)]; b.times != nil {
			b.times = append(b.times, t)
		}
	}
	for i := range bins {
		slices.Sort(bins[i].times)
	}
	for b, rank := range s.ranks(bins) {
		t := b.min
		if b.times != nil {
			t = b.times[rank]
		}
		all = append(all, t.Float())
	}
	return all
}

// ranks yields the bin of each percentile, and its index among that bin's times.
func (s *sample) ranks(bins []bin) iter.Seq2[*bin, int] {
	return func(yield func(*bin, int) bool) {
		i, before := 0, 0
		for p := 1; p < 100; p++ {
			rank := (s.count*p+99)/100 - 1
			for ; before+bins[i].count <= rank; i++ {
				before += bins[i].count
			}
			if !yield(&bins[i], rank-before) {
				return
			}
		}
	}
}
