package lab

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/results"
)

func TestABriefRunRanksAsAFullOneByEveryMetric(t *testing.T) {
	testenv.Unraced(t)
	testenv.Long(t, "simulates hundreds of small runs")
	fixture.ForAnyChain(t, func(r *rapid.T, path string, settings conf.Settings) {
		s, runs, err := newSession(Experiment{Settings: settings, Traces: []string{path}, Exact: true})
		require.NoError(r, err)
		defer s.close()
		full, brief := runs[1], new(*runs[1])
		brief.brief = true
		require.NoError(r, s.prepareAndSimulate(t.Context(), append(runs, brief)))
		budget := results.Budget{Bytes: 0.25, Requests: 0.5}
		for _, name := range ranking.MetricNames() {
			require.Equal(r, outcomeOf(full, budget, name), outcomeOf(brief, budget, name), name)
		}
	})
}
