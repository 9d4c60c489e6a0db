package network_test

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestFlowsShareTheirLinkEqually(t *testing.T) {
	n, l := network.NewNetwork[string](0), network.NewLink[string](1000)
	n.Start(0, l, "long", 5000)
	n.Start(time.Second, l, "short", 1000)
	at, _ := n.Next()
	assert.Equal(t, 3*time.Second, at)
	assert.Equal(t, "short", n.Finish())

	at, _ = n.Next()
	assert.Equal(t, 6*time.Second, at)
	assert.Equal(t, int64(2000), n.Stop(4*time.Second, l, "long"))
	_, flowing := n.Next()
	assert.False(t, flowing)
}

func TestAnUnlimitedLinkTakesNoTime(t *testing.T) {
	n := network.NewNetwork[int](0)
	n.Start(time.Second, network.NewLink[int](0), 1, 1<<30)
	at, _ := n.Next()
	assert.Equal(t, time.Second, at)
}

func TestWhatASlowLinkCannotTakeGoesToTheOthers(t *testing.T) {
	n := network.NewNetwork[string](1000)
	n.Start(0, network.NewLink[string](200), "slow", 1000)
	n.Start(0, network.NewLink[string](0), "fast", 400)
	n.Start(0, network.NewLink[string](5000), "quick", 1200)
	for _, want := range []time.Duration{time.Second, 2 * time.Second, 5 * time.Second} {
		at, _ := n.Next()
		assert.Equal(t, want, at, n.Finish())
	}
}

type plannedFlow struct {
	client      int
	start, size float64
}

// referenceEnds works out when each flow ends by the definition, with no groups.
func referenceEnds(flows []plannedFlow, bandwidths []int, server float64) []float64 {
	ends, left := make([]float64, len(flows)), map[int]float64{}
	for now, next := 0.0, 0; next < len(flows) || len(left) > 0; {
		var active []int
		perClient := map[int]float64{}
		for i := range left {
			active = append(active, i)
			perClient[flows[i].client]++
		}
		limit := func(i int) float64 { return float64(bandwidths[flows[i].client]) / perClient[flows[i].client] }
		slices.SortFunc(active, func(a, b int) int { return cmp.Compare(limit(a), limit(b)) })
		rates, unshared, step := map[int]float64{}, server, math.Inf(1)
		for done, i := range active {
			rates[i] = min(limit(i), unshared/float64(len(active)-done))
			unshared, step = unshared-rates[i], min(step, left[i]/rates[i])
		}
		starts := next < len(flows) && flows[next].start-now <= step
		if starts {
			step = flows[next].start - now
		}
		now += step
		for _, i := range active {
			left[i] -= step * rates[i]
			if left[i] < 1e-6 {
				ends[i] = now
				delete(left, i)
			}
		}
		if starts {
			left[next], next = flows[next].size, next+1
		}
	}
	return ends
}

func TestAgreesWithTheDefinition(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		bandwidths := rapid.SliceOfN(rapid.SampledFrom([]int{100, 200, 1000}), 4, 4).Draw(t, "links")
		server := rapid.IntRange(100, 3000).Draw(t, "server")
		flows := make([]plannedFlow, rapid.IntRange(1, 30).Draw(t, "flows"))
		for i := range flows {
			flows[i] = plannedFlow{
				client: rapid.IntRange(0, 3).Draw(t, "client"), size: float64(rapid.IntRange(1, 2000).Draw(t, "size")),
				start: flows[max(i-1, 0)].start + float64(rapid.IntRange(0, 2).Draw(t, "pause")),
			}
		}

		n, ends := network.NewNetwork[int](server), make([]float64, len(flows))
		var links []*network.Link[int]
		for _, bandwidth := range bandwidths {
			links = append(links, network.NewLink[int](bandwidth))
		}
		finishBy := func(limit time.Duration) {
			for at, ok := n.Next(); ok && at <= limit; at, ok = n.Next() {
				ends[n.Finish()] = at.Seconds()
			}
		}
		for i, f := range flows {
			start := time.Duration(f.start) * time.Second
			finishBy(start)
			n.Start(start, links[f.client], i, int64(f.size))
		}
		finishBy(math.MaxInt64)
		require.InDeltaSlice(t, referenceEnds(flows, bandwidths, float64(server)), ends, 1e-5)
	})
}
