package metrics

import (
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

func TestPercentilesAreThoseOfTheSortedTimes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for _, count := range []int{1, 2, 99, 100, 101, 5000} {
		for _, most := range []int64{1, 200, 1e9, math.MaxInt64 / 10_000} {
			var s sample
			times := make([]runlog.Millis, count)
			for i := range times {
				times[i] = runlog.Millis(random.Int64N(most) >> random.IntN(8))
				s.add(times[i])
			}
			slices.Sort(times)
			var want percentiles
			for p := 1; p < 100; p++ {
				want = append(want, times[int(math.Ceil(float64(count*p)/100))-1].Float())
			}
			assert.Equal(t, want, s.percentiles(), "%d below %d", count, most)
		}
	}
}

func TestResamplingDrawsAsPackageRandDoes(t *testing.T) {
	defer spill.ForceLimit(2000)()
	for _, n := range []int{2, 3, 64, 100} {
		var clients spill.List[lead]
		for i := range n {
			clients.Append(lead{pages: int64(i * i)})
		}
		want, plain := make([]lead, resamples), rand.New(rand.NewPCG(7, 0))
		for i := range resamples * n {
			drawn := plain.IntN(n)
			want[i/n].pages += int64(drawn * drawn)
		}
		assert.Equal(t, want, resample(rand.NewPCG(7, 0), &clients))
	}
}

func TestTheChecksumIsCRC32(t *testing.T) {
	assert.Equal(t, crc32.ChecksumIEEE([]byte("192.0.2.1#é")), checksum("192.0.2.1#é"))
}
