package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// minGarbage is how much garbage any heap may gather, so that a small one is not collected all the time.
	minGarbage = 32 << 20
	// minHeap is the size that Go's collector assumes for any smaller heap.
	minHeap = 4 << 20
)

// gcPercent is the garbage that a large heap may gather, in percent of what is in use. Go's default is 100
// for any heap. `make bench BENCH=GCPacing` shows what the difference saves.
type gcPercent int

const (
	// defaultGCPercent is for most programs.
	defaultGCPercent gcPercent = 50
	// lowGCPercent is for a program whose heap has few pointers, and so is quick to collect.
	lowGCPercent gcPercent = 15
)

// start paces the process's garbage collector from now on, unless the user has set GOGC.
func (p gcPercent) start() {
	if os.Getenv("GOGC") == "" {
		p.adjust(0)
	}
}

func (p gcPercent) percentFor(live uint64) int {
	return max(int(100*minGarbage/max(live, minHeap)), int(p))
}

// adjust changes GOGC from percent to what suits the live heap, and calls itself again after the next collection.
func (p gcPercent) adjust(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	want := p.percentFor(live[0].Value.Uint64())
	// Setting it stops the world, which a small change is not worth.
	if want != percent && (want == int(p) || max(want-percent, percent-want) > percent/8) {
		percent = want
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), p.adjust, percent)
}
