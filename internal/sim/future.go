package sim

import (
	"context"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Future returns what the settings' predictors are to be told of the replay,
// which for all but an oracle is nil.
func Future(ctx context.Context, w *workload.Workload, settings conf.Settings) (map[string][]string, error) {
	if !host.HasOracle(settings) {
		return nil, nil
	}
	return Fetches(ctx, w, settings)
}

// Fetches returns the URLs that each client fetches in the baseline. Its cache
// hits would only crowd those out of an oracle's hints.
func Fetches(ctx context.Context, w *workload.Workload, settings conf.Settings) (map[string][]string, error) {
	type userFetch struct {
		request     int
		client, url string
	}
	var fetches []userFetch
	_, err := Run(ctx, w, settings.Baseline(), diag.OrDiscard(nil), Recorders{Client: func(e runlog.Event) {
		if e.Type == runlog.TypeUser && e.Outcome == runlog.Fetched {
			fetches = append(fetches, userFetch{e.Request, e.Client, e.URL})
		}
	}})
	slices.SortFunc(fetches, func(a, b userFetch) int { return a.request - b.request })
	future := map[string][]string{}
	for _, f := range fetches {
		future[f.client] = append(future[f.client], f.url)
	}
	return future, err
}
