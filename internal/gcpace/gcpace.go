// Package gcpace suits the garbage collector to the size of the heap. Go's
// default lets any heap double: a small one is then collected all the time, and a
// large trace takes twice its memory.
package gcpace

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

// Pace is the garbage that a large heap may gather, in percent of what is in use.
type Pace int

const (
	// Usual is for most programs.
	Usual Pace = 50
	// Tight is for one whose heap has few pointers, and so is quick to collect.
	Tight Pace = 15
)

// Start is for a program's main. It leaves the matter to a user who has set GOGC.
func (p Pace) Start() {
	if os.Getenv("GOGC") == "" {
		p.adjust(0)
	}
}

func (p Pace) percentFor(live uint64) int {
	return max(int(100*leastGarbage/max(live, smallestHeap)), int(p))
}

// adjust calls itself again after the next collection.
func (p Pace) adjust(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// Setting it stops the world, which a small change is not worth.
	if suited := p.percentFor(live[0].Value.Uint64()); suited != percent && (suited == int(p) || max(suited-percent, percent-suited) > percent/8) {
		percent = suited
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), p.adjust, percent)
}
