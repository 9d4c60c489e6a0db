package cli

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestThePaceFollowsTheHeap(t *testing.T) {
	comesTo := func(want int) func() bool {
		return func() bool {
			runtime.GC()
			percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
			metrics.Read(percent)
			return percent[0].Value.Uint64() == uint64(want)
		}
	}
	t.Setenv("GOGC", "77")
	debug.SetGCPercent(77)
	defaultGCPercent.start()
	assert.True(t, comesTo(77)(), "the user's word holds")

	t.Setenv("GOGC", "")
	defaultGCPercent.start()
	large := make([]byte, 4*minGarbage)
	assert.Eventually(t, comesTo(int(defaultGCPercent)), time.Minute, time.Millisecond)
	runtime.KeepAlive(large)
	assert.Eventually(t, comesTo(defaultGCPercent.percentFor(0)), time.Minute, time.Millisecond)
}
