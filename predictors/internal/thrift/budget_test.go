package thrift_test

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/lab"
	_ "github.com/prefetchlab/prefetchlab/predictors"
	"github.com/prefetchlab/prefetchlab/results"
)

// simulate trains on half of a trace, and returns the runs that are no baselines.
func simulate(t testing.TB, trace string, vary []string, assignments ...string) (runs []*results.Run) {
	assignments = append([]string{"trace.Train=0.5", "surrogate.predictor.Name=thrift"}, assignments...)
	r, err := lab.SimulateResults(t.Context(), lab.Experiment{
		Settings: fixture.Settings(t, assignments...), Traces: []string{trace}, Vary: vary,
	})
	require.NoError(t, err)
	for _, run := range r.Runs {
		if run.Prefetched > 0 {
			runs = append(runs, run)
		}
	}
	return runs
}

func TestItSpendsTheBudgetThatBinds(t *testing.T) {
	testenv.Unraced(t)
	testenv.Long(t, "simulates 500 visits three times")
	dir := t.TempDir()
	require.NoError(t, sitegen.Generate(dir, 1, sitegen.Config{Articles: 60, Visits: 500}))
	for _, c := range []struct {
		bytes, requests float64
		reported        bool
	}{{0.15, 5, true}, {5, 0.2, true}, {0.3, 5, false}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			run := simulate(t, filepath.Join(dir, sitegen.LogFile), nil, fmt.Sprint("client.ReportHits=", c.reported),
				fmt.Sprint("surrogate.predictor.Budget=", c.bytes),
				fmt.Sprint("surrogate.predictor.RequestBudget=", c.requests))[0]
			assert.InDelta(t, 1, max(*run.TrafficIncrease/c.bytes, *run.RequestIncrease/c.requests), 0.2)
			assert.Positive(t, run.PageLatencySavedInterval[0])
		})
	}
}
