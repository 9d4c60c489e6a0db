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
	leastPercent = 50
	// smallestHeap is what Go takes any heap for that is smaller.
	smallestHeap = 4 << 20
)

// Start is for a program's main. It leaves the matter to a user who has set GOGC.
func Start() {
	if os.Getenv("GOGC") == "" {
		adjust(0)
	}
}

// percentFor allows a heap leastPercent of garbage, or leastGarbage if that is more.
func percentFor(live uint64) int {
	return max(int(100*leastGarbage/max(live, smallestHeap)), leastPercent)
}

// adjust calls itself again after the next collection.
func adjust(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	// Setting it stops the world.
	if suited := percentFor(live[0].Value.Uint64()); suited > percent+percent/8 || suited < percent-percent/8 || suited == leastPercent && percent != suited {
		percent = suited
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), adjust, percent)
}
