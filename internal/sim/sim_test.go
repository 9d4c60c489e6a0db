package sim_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/metrics"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

func simulate(t *testing.T, path string, settings conf.Settings) *metrics.Run {
	read, err := trace.Read(t.Context(), trace.Files(path), settings.Trace)
	require.NoError(t, err)
	w := workload.Build(read, settings.Trace)
	var aggregator metrics.Aggregator
	_, err = sim.Run(t.Context(), w, settings, diag.OrDiscard(nil), sim.Recorders{Client: aggregator.Add})
	require.NoError(t, err)
	return aggregator.Result(runlog.Log{Header: runlog.Header{Settings: settings, Workload: w.Summary}, End: &runlog.End{}})
}

func TestCases(t *testing.T) { testenv.CheckCases(t, simulate) }

func TestLinkParameters(t *testing.T) {
	log := testenv.Log(t, "0 a /first 850", "5 a /second 850")
	for assignment, want := range map[string]float64{
		"run.Seed=1":             50 + 2*(150+100),
		"client.Bandwidth=0":     50 + 2*150,
		"client.Bandwidth=1000":  50 + 2*(150+1000),
		"client.ConnectDelay=70": 70 + 2*(150+100),
		"client.ServerDelay=70":  50 + 2*(70+100),
		"client.Profile=3g":      300 + 2*(400+5),
		"origin.Bandwidth=5000":  50 + 2*(150+200),
	} {
		assert.InDelta(t, want, simulate(t, log, testenv.CaseSettings(t, assignment)).ResponseSum, 1e-6, assignment)
	}
}

func TestAHintForNothingIsAFailedPrefetch(t *testing.T) {
	got := simulate(t, testenv.Log(t, "0 a /x 850"), testenv.CaseSettings(t, testenv.Hinting(map[string][]string{"/x": {"/none"}})))
	assert.Equal(t, []int{1, 1, 0}, []int{got.Prefetched, got.PrefetchErrors, got.Errors})
}

// The figures are those of an independent prototype of the model. Ties between
// events may move them a little.
func TestReferenceFiguresOnTheNASATrace(t *testing.T) {
	path := testenv.Shared(t, "traces/nasa-1995-08-01.log.gz")
	for change, want := range map[string]struct{ baselineMean, saved, traffic, precision, recall float64 }{
		"run.Seed=1":          {271.5, 0.232, 0.530, 0.559, 0.247},
		"client.ReportHits=1": {271.5, 0.403, 0.495, 0.630, 0.431},
		"trace.Pacing=page":   {312.9, 0.107, 0.497, 0.303, 0.106},
	} {
		t.Run(change, func(t *testing.T) {
			settings := testenv.CaseSettings(t, "client.Bandwidth=125000", change)
			base, run := simulate(t, path, settings.Baseline()), simulate(t, path, settings)
			require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{run}))
			assert.Equal(t, int64(528_321_933), base.Bytes)
			assert.InDelta(t, want.baselineMean, *base.ResponseMean, 0.05)
			assert.InDeltaSlice(t, []float64{want.saved, want.traffic, want.precision, want.recall},
				[]float64{*run.LatencySaved, *run.TrafficIncrease, *run.Precision, *run.Recall}, 0.01)
		})
	}
}
