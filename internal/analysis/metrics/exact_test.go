package metrics

import (
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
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
	testenv.Unraced(t)
	defer spill.ForceLimit(2000)()
	for _, n := range []int{2, 3, 64, 1100} {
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

func TestClientsThatShareAPlaceKeepTheirOwnSums(t *testing.T) {
	testenv.Unraced(t)
	const clients = maxOpenVisits + 100
	var names numbering
	var visits byVisit
	add := func(client int) {
		e := runlog.Event{Type: runlog.TypeUser, Client: strconv.Itoa(client), Elapsed: runlog.Millis(client)}
		e.VisitPages = 1
		visits.of(&e, &names).count(&e)
	}
	for client := range clients {
		add(client)
	}
	for client := range 50 {
		add(client)
	}
	list, coverages := visits.finish(&names)
	assert.Equal(t, map[float64]int{0: clients}, coverages[0])
	assert.True(t, slices.IsSorted(list.names))
	find := list.finder()
	assert.Equal(t, total{2 * 49, 2}, find("49").responses)
	assert.Nil(t, find("49!"))
	assert.Equal(t, total{maxOpenVisits + 49, 1}, find(strconv.Itoa(maxOpenVisits+49)).responses)
}
