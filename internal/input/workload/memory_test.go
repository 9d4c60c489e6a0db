package workload_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func liveHeap() int {
	runtime.GC()
	runtime.GC() // which empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestAWorkloadsMemoryDoesNotFollowItsLength(t *testing.T) {
	testenv.Unraced(t)
	defer spill.ForceLimit(16 << 10)()
	settings := fixture.Settings(t).Trace
	heapWith := func(requests int) int {
		var lines []string
		for i := range requests {
			lines = append(lines, fmt.Sprintf("%d c%d /%d.html 100", 60*i, i%50, i%37))
		}
		read, err := trace.Read(t.Context(), trace.Files(testenv.Log(t, lines...)), settings)
		require.NoError(t, err)
		w := workload.Build(read, settings)
		require.Equal(t, requests, w.Summary.Requests)
		require.Positive(t, w.Hyperlinks().All().Len())
		defer runtime.KeepAlive(w)
		return liveHeap()
	}
	const few, many = 5_000, 55_000
	short := heapWith(few)
	assert.Less(t, heapWith(many)-short, 2*(many-few), "two bytes a request allow for noise")
}
