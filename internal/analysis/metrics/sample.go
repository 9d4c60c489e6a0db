package metrics

import (
	"math/bits"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// sample keeps every time, so that percentiles are exact. Its sum is in whole
// nanoseconds, so the order of events cannot change it.
type sample struct {
	total
	times spill.List[runlog.Millis]
}

func (s *sample) add(t runlog.Millis) {
	s.times.Append(t)
	s.total.add(total{t, 1})
}

// bin holds the times that have the same first few bits.
type bin struct {
	count    int
	min, max runlog.Millis
	// sorted is true if its times are needed one by one.
	sorted bool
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
	bins := s.bins(r)
	// A percentile is the only time of its bin, or has an index among the times that are sorted.
	var places [99]struct {
		bin   *bin
		index int
	}
	i, before, sortedBefore := 0, 0, 0
	for p := range places {
		rank := (s.count*(p+1)+99)/100 - 1
		for ; before+bins[i].count <= rank; i++ {
			before += bins[i].count
			if bins[i].sorted {
				sortedBefore += bins[i].count
			}
		}
		bins[i].sorted = bins[i].min < bins[i].max
		places[p].bin, places[p].index = &bins[i], sortedBefore+rank-before
	}
	var sorted spill.List[runlog.Millis]
	defer sorted.Close()
	for t := range s.times.All {
		if bins[r.binOf(*t)].sorted {
			sorted.Append(*t)
		}
	}
	sorted.Sort(func(t *runlog.Millis) uint64 { return uint64(*t) })
	for _, place := range places {
		t := place.bin.min
		if place.bin.sorted {
			t = sorted.At(place.index)
		}
		all = append(all, t.Float())
	}
	return all
}

func (s *sample) bins(r resolution) []bin {
	bins := make([]bin, r.binOf(-1)+1)
	for t := range s.times.All {
		b := &bins[r.binOf(*t)]
		b.count++
		if b.count == 1 {
			b.min = *t
		}
		b.min, b.max = min(b.min, *t), max(b.max, *t)
	}
	return bins
}
