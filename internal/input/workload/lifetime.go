package workload

import (
	"time"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// WithLifetime returns the workload as it would be if subresources stayed fresh for some time.
func (w *Workload) WithLifetime(lifetime time.Duration) *Workload {
	longer, isSpared := new(*w), w.sparing(lifetime)
	longer.replayed = w.replayed.Edit(func(r *trace.Request) bool {
		if isSpared(r) {
			r.Fetch = trace.Held
		}
		return true
	})
	longer.byClient = longer.replayed.ByClient()
	return longer
}

// SparedByLifetime returns the URL of each revalidation that WithLifetime spares.
func (w *Workload) SparedByLifetime(lifetime time.Duration) (urls []string) {
	isSpared := w.sparing(lifetime)
	for r := range w.replayed.All {
		if isSpared(&r) {
			urls = append(urls, r.Object.URL)
		}
	}
	return urls
}

// sparing returns a function that is to get the replayed requests in order, and reports which are revalidations
// that a lifetime spares. One is spared only if the log shows when its client last asked the server.
func (w *Workload) sparing(lifetime time.Duration) func(*trace.Request) bool {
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
	return isSpared
}
