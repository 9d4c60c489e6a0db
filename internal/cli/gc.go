package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/spf13/cobra"
)

const (
	// minHeap is the size that Go's collector assumes for any smaller heap.
	minHeap = 4 << 20
	// A heap that is large enough to strain a machine gathers only maxGarbage, or minPercent if that is more.
	maxGarbage, minPercent = 320 << 20, 15
)

// gcPace is how much garbage a heap may gather. `make bench BENCH=GCPacing` shows what it saves over Go's default.
type gcPace struct {
	// percent is of what is in use. Go's default is 100.
	percent int
	// minGarbage is for any heap, so that a small one is not collected all the time.
	minGarbage uint64
}

var (
	// defaultPace is for most commands.
	defaultPace = gcPace{percent: 50, minGarbage: 32 << 20}
	// tightPace is for a command whose heap has few pointers, and so is quick to collect.
	tightPace = gcPace{percent: minPercent, minGarbage: 32 << 20}
	// sweepPace is for a command that does hundreds of runs, each of which leaves all its memory as garbage.
	sweepPace = gcPace{percent: 50, minGarbage: 192 << 20}
)

// start paces the process's garbage collector from now on, unless the user has set GOGC.
func (p gcPace) start() {
	if os.Getenv("GOGC") == "" {
		p.adjust(0)
	}
}

func (p gcPace) percentFor(live uint64) int {
	inPercent := func(garbage uint64) int { return int(100 * garbage / max(live, minHeap)) }
	return max(inPercent(p.minGarbage), min(p.percent, inPercent(maxGarbage)), minPercent)
}

// adjust changes GOGC from percent to what suits the live heap, and calls itself again after the next collection.
func (p gcPace) adjust(percent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	want := p.percentFor(live[0].Value.Uint64())
	// Setting it stops the world, which a small change is not worth.
	if want != percent && (want == p.percent || max(want-percent, percent-want) > percent/8) {
		percent = want
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), p.adjust, percent)
}

// setPace gives a command another pace than defaultPace.
func (a *App) setPace(cmd *cobra.Command, pace gcPace) {
	if a.paces == nil {
		a.paces = map[*cobra.Command]gcPace{}
	}
	a.paces[cmd] = pace
}
