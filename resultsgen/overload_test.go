package resultsgen_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/lab"
	"github.com/prefetchlab/prefetchlab/resultsgen"
)

func TestAnOverloadIsFoundInTheLogsAndBlamedOnItsCause(t *testing.T) {
	var requests []string
	for i := range 40 {
		requests = append(requests, fmt.Sprintf("%d a /%d.html 50000", i, i))
	}
	trace := testenv.Log(t, requests...)
	// With so many connections, the queue forms at the limit under test and not in the browser.
	const many = "client.Connections=40 "
	for assignments, want := range map[string]string{
		many + "proxy.Count=1 proxy.UpstreamBandwidth=5000": "proxy 1: proxy.UpstreamBandwidth=5000 is overloaded",
		many + "origin.Bandwidth=5000":                      "origin.Bandwidth=5000 is overloaded",
		many + "origin.Concurrency=1 client.ServerDelay=9s": "origin.Concurrency=1 is overloaded",
		"client.Bandwidth=5000":                             "1 client could not keep up",
		"proxy.Count=1 proxy.UpstreamBandwidth=100000":      "",
	} {
		dir := t.TempDir()
		simulated, err := lab.SimulateResults(t.Context(), lab.Experiment{
			Settings: fixture.Settings(t, strings.Fields(assignments)...), Out: dir, Traces: []string{trace},
		})
		require.NoError(t, err)
		logs, _ := filepath.Glob(filepath.Join(dir, "*", "*.jsonl"))
		read, err := resultsgen.Results(resultsgen.Config{Logs: logs})
		require.NoError(t, err)
		warnings := simulated.Runs[0].Warnings
		assert.Equal(t, warnings, read.Runs[0].Warnings)

		warnings = slices.DeleteFunc(warnings, func(text string) bool { return !strings.Contains(text, "the queue") })
		if want == "" {
			assert.Empty(t, warnings)
		} else if assert.Len(t, warnings, 1, assignments) {
			assert.Contains(t, warnings[0], want)
		}
	}
}
