package workload

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// WithLifetime returns the workload as it would be if subresources stayed fresh for some time, and the URL of each
// revalidation that this spares. One is spared only if the log shows when its client last asked the server.
func (w *Workload) WithLifetime(lifetime time.Duration) (longer *Workload, spared []string) {
	type copyOf struct{ client, object int }
	// Only the copies that are revalidated in the replay are followed, which are few beside all requests.
	freshUntil := map[copyOf]time.Duration{}
	for r := range w.replayed.All {
		if r.Fetch == trace.Revalidated && r.Kind == kinds.Subresource {
			freshUntil[copyOf{r.Client.Number, r.Object.Number}] = 0
		}
	}
	isSpared := func(r *trace.Request) bool {
		key := copyOf{r.Client.Number, r.Object.Number}
		until, followed := freshUntil[key]
		if r.Start < until && r.Fetch == trace.Revalidated && r.Kind == kinds.Subresource {
			return true
		}
		if followed {
			freshUntil[key] = r.Start + lifetime
		}
		return false
	}
	for r := range w.Training.All {
		isSpared(&r)
	}
	longer = new(*w)
	longer.replayed = w.replayed.Edit(func(r *trace.Request) bool {
		if isSpared(r) {
			r.Fetch, spared = trace.Held, append(spared, r.Object.URL)
		}
		return true
	})
	longer.byClient = longer.replayed.ByClient()
	return longer, spared
}
