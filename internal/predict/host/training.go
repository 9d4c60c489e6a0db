package host

import (
	"cmp"
	"context"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

// TrainFor is Train for some of a workload's training requests. If they are of another site, the predictor gets
// that site's links with them.
func (h *Host) TrainFor(ctx context.Context, w *workload.Workload, requests trace.Requests) error {
	siteHost, restore := h.useTrainingSite(w)
	defer restore()
	return h.Train(ctx, requests.All, siteHost)
}

// useTrainingSite has links looked up in the site of a workload's training requests, until restore is called.
func (h *Host) useTrainingSite(w *workload.Workload) (siteHost string, restore func()) {
	own, other := h.clicks, w.TrainedOn
	if other != nil && own != nil {
		h.clicks = newClickFinder(pagelinks.NewIndex(other.Site, ""), own.withSubresources)
	}
	return cmp.Or(other, w).Trace.Host, func() { h.clicks = own }
}
