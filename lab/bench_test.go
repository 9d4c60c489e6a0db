package lab_test

import (
	"io"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/lab"
)

// BenchmarkCompare is for -cpuprofile. `make bench` times the same work.
func BenchmarkCompare(b *testing.B) {
	e := lab.Experiment{Settings: conf.Default(), Traces: []string{testenv.Shared(b, "traces/nasa-1995-08-01.log.gz")}}
	for b.Loop() {
		e.Out = b.TempDir()
		require.NoError(b, lab.Compare(b.Context(), io.Discard, e, lab.Contest{}))
	}
}

// BenchmarkSimulateAMillionRequests is for -cpuprofile. `make bench` times the same work.
func BenchmarkSimulateAMillionRequests(b *testing.B) {
	dir := b.TempDir()
	config := sitegen.Config{Articles: 4000, Visits: 62_000, Format: logformat.Common}
	require.NoError(b, sitegen.Generate(dir, 1, config))
	e := lab.Experiment{Settings: conf.Default(), Traces: []string{filepath.Join(dir, sitegen.LogFile)}}
	for b.Loop() {
		require.NoError(b, lab.Simulate(b.Context(), io.Discard, e))
	}
}
