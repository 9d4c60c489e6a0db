package host_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func TestAMillionDistinctURLsLeaveMemoryFlat(t *testing.T) {
	testenv.Unraced(t)
	testenv.Long(t, "makes a million exchanges")
	h := newHost(t, "surrogate.HitScript=1")
	var heap [2]float64
	for half := range heap {
		for i := half * 500_000; i < (half+1)*500_000; i++ {
			x := get(fmt.Sprint("client", i/3), fmt.Sprint("/page/", i))
			x.Time, x.Referer = time.Unix(int64(i/1000), 0), fmt.Sprint("http://site", i, ".test/a")
			if i%3 == 2 {
				x.Kind = hintsapi.Prefetch
			}
			h.Hints(x, site)
			h.Update(x, site)
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		heap[half] = float64(stats.HeapAlloc)
	}
	h.Close()
	assert.Less(t, heap[1], 1.1*heap[0])
}

func TestAVeryLongURLIsKeptFromThePredictor(t *testing.T) {
	var heard []int
	script := fixture.Script{Update: func(x *hintsapi.Exchange) { heard = append(heard, len(x.URL), len(x.Referer)) }}
	h := newHost(t, script.Register())
	for _, length := range []int{2048, 2049} {
		long, short := get("a", strings.Repeat("/", length)), get("a", "/")
		short.Referer = long.URL
		h.Update(long, site)
		h.Update(short, site)
	}
	assert.Equal(t, []int{2048, 0, 1, 2048, 1, 0}, heard)
}
