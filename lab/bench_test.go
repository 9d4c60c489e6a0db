package lab_test

import (
	"io"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/lab"
)

// BenchmarkCompare is for profiling the simulator.
func BenchmarkCompare(b *testing.B) {
	e := lab.Experiment{Settings: fixture.Settings(b, "trace.Train=0.5"), Traces: []string{testenv.Shared(b, "traces/epa-1995-08-30.log.gz")}}
	for b.Loop() {
		require.NoError(b, lab.Compare(b.Context(), io.Discard, e, lab.Contest{BudgetBytes: 0.25, BudgetRequests: 0.5}))
	}
}
