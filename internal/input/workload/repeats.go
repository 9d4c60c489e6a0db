package workload

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// RepeatedWithin returns the share of the replayed navigations that the log shows to have reached the
// server, though their client had asked for the same page less than some time before.
func (w *Workload) RepeatedWithin(lifetime time.Duration) float64 {
	navigations, repeats := 0, 0
	var buffer trace.Buffer
	for n := range w.byClient.Len() { // of all shards
		asked := map[*trace.Object]time.Duration{}
		for _, r := range buffer.Load(w.byClient.Of(n)) {
			if r.Kind != kinds.Navigation {
				continue
			}
			navigations++
			if before, ok := asked[r.Object]; ok && r.Start-before < lifetime && r.Fetch != trace.FetchUnknown {
				repeats++
			}
			asked[r.Object] = r.Start
		}
	}
	return float64(repeats) / float64(max(navigations, 1))
}
