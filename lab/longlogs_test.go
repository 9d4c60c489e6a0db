package lab_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/lab"
)

func TestALogInTemporaryFilesGivesTheResultsOfOneInMemory(t *testing.T) {
	testenv.Unraced(t)
	site, logs := t.TempDir(), t.TempDir()
	noise := slices.DeleteFunc(sitegen.NoiseNames(), func(name string) bool { return name == "cdn" })
	config := sitegen.Config{Articles: 10, Visits: 60, Format: logformat.Combined, Noise: noise}
	require.NoError(t, sitegen.Generate(site, 1, config))
	// Two files overlap, and the third is in reverse.
	lines := slices.Collect(strings.Lines(testenv.Read(t, filepath.Join(site, sitegen.LogFile))))
	third := len(lines) / 3
	slices.Reverse(lines[2*third:])
	parts := map[string][]string{"c": lines[:third], "a": lines[third/2 : 2*third], "b": lines[2*third:]}
	for name, part := range parts {
		require.NoError(t, os.WriteFile(filepath.Join(logs, name), []byte(strings.Join(part, "")), 0o600))
	}
	for _, e := range []lab.Experiment{
		underPreset(t, conf.Modern, logs, "client.Speculation=hover", "trace.Train=0.3"),
		underPreset(t, conf.Classic, logs, "client.predictor.Name=markov", "trace.Train=0.3"),
	} {
		inMemory, err := lab.SimulateResults(t.Context(), e)
		require.NoError(t, err)
		restore := spill.ForceLimit(1000)
		inFiles, err := lab.SimulateResults(t.Context(), e)
		restore()
		require.NoError(t, err)
		assert.Positive(t, inFiles.Runs[1].PrefetchHits)
		assert.Equal(t, written(t, inMemory, "json"), written(t, inFiles, "json"))
	}
}
