package cli

import (
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThePaceFollowsTheHeap(t *testing.T) {
	// The pace depends on what other tests have left on the heap, and would outlive this one.
	const alone = "PREFETCHLAB_TEST_ALONE"
	if os.Getenv(alone) == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), alone+"=1")
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", out)
		assert.Contains(t, string(out), "--- PASS: "+t.Name())
		return
	}
	settlesAt := func(want uint64, why string) {
		assert.Eventually(t, func() bool {
			runtime.GC()
			percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
			metrics.Read(percent)
			return percent[0].Value.Uint64() == want
		}, time.Minute, time.Millisecond, why)
	}
	t.Setenv("GOGC", "77")
	debug.SetGCPercent(77)
	defaultPace.start()
	settlesAt(77, "the user's word holds")

	t.Setenv("GOGC", "")
	defaultPace.start()
	large := make([]byte, 4*defaultPace.minGarbage)
	settlesAt(50, "a large heap")
	runtime.KeepAlive(large)
	settlesAt(800, "a heap of under 4 MiB may gather 32")
}

func TestAVeryLargeHeapGathersASmallerShareOfGarbage(t *testing.T) {
	for megabytes, want := range map[uint64]int{600: 50, 1280: 25, 8000: 15} {
		assert.Equal(t, want, defaultPace.percentFor(megabytes<<20))
	}
}
