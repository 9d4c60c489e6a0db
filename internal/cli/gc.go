package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	leastGarbage = 32 << 20
	// smallestHeap is what Go takes any heap for that is smaller.
	smallestHeap = 4 << 20
)

// gcPercent is the garbage that a large heap may gather, in percent of what is in use.
type gcPercent int

const (
	// defaultGCPercent is for most programs.
	defaultGCPercent gcPercent = 50
	// lowGCPercent is for one whose heap has few pointers, and so is quick to collect.
	lowGCPercent gcPercent = 15
)

// Start is for a program's main. It leaves the matter to a user who has set GOGC.
func (p gcPercent) Start() {
	if os.Getenv("GOGC") == "" {
		p.adjust(0)
	}
}

func (p gcPercent) percentFor(live uint64) int {
	return max(int(100*leastGarbage/max(live, smallestHeap)), int(p))
}

// adjust calls itself again after the next collection.
func (p gcPercent) adjust(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// Setting it stops the world, which a small change is not worth.
	if suited := p.percentFor(live[0].Value.Uint64()); suited != percent && (suited == int(p) || max(suited-percent, percent-suited) > percent/8) {
		percent = suited
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), p.adjust, percent)
}
