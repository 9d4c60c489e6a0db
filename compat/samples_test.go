package compat

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// These samples add to those beside the code that reads each format. They have what those lack: the run
// logs of a simulation, with profiles, bystanders and stale hits, and the sweep files of a comparison.

func TestReleasedRunLogsGiveTheirResults(t *testing.T) {
	t.Parallel()
	eachRelease(func(_, dir string) {
		sample := filepath.Join(dir, "samples", "run-logs")
		if *record != "" {
			recordRunLogs(t, sample)
		}
		checkResults(t, filepath.Join(sample, "results.json"), resultsOfLogs(t, sample, "json"))
	})
}

func TestReleasedSweepsMerge(t *testing.T) {
	t.Parallel()
	eachRelease(func(_, dir string) {
		sample := filepath.Join(dir, "samples", "sweep")
		if *record != "" {
			recordSweep(t, sample)
		}
		checkResults(t, filepath.Join(sample, "results.json"), mergeCopy(t, sample))
	})
}

func recordRunLogs(t *testing.T, sample string) {
	t.Helper()
	workload, out := t.TempDir(), t.TempDir()
	run(t, "prefetchlab", "generate", "--out", workload, "--articles", "4", "--visits", "10")
	simulate := []string{"simulate", "--out", out, filepath.Join(workload, "access.log")}
	run(t, "prefetchlab", slices.Concat(simulate, richSettings)...)
	require.NoError(t, os.RemoveAll(sample))
	for _, path := range glob(t, out, "*/*.jsonl") {
		writeFile(t, filepath.Join(sample, path[len(out):]), readFile(t, path))
	}
	writeCompact(t, filepath.Join(sample, "results.json"), resultsOfLogs(t, sample, "json"))
}

func recordSweep(t *testing.T, sample string) {
	t.Helper()
	out := t.TempDir()
	shardComparison(t, "thrift", out) // whose sweep has the fewest runs
	require.NoError(t, os.RemoveAll(sample))
	for _, path := range append(glob(t, out, "parts/*.json"), filepath.Join(out, "sweep.json")) {
		writeFile(t, filepath.Join(sample, path[len(out):]), readFile(t, path))
	}
	writeCompact(t, filepath.Join(sample, "results.json"), mergeCopy(t, sample))
}

// mergeCopy merges a copy of a sweep's files, since merge saves its results beside them.
func mergeCopy(t *testing.T, sample string) string {
	t.Helper()
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(sample)))
	require.NoError(t, os.RemoveAll(filepath.Join(dir, "results.json")))
	return run(t, "prefetchlab", "merge", "--format", "json", dir)
}

func writeCompact(t *testing.T, path, document string) {
	t.Helper()
	var compact bytes.Buffer
	require.NoError(t, json.Compact(&compact, []byte(document)))
	writeFile(t, path, compact.String()+"\n")
}

// checkResults fails unless got has every value of the results JSON at path. Sentences may be reworded.
func checkResults(t *testing.T, path, got string) {
	t.Helper()
	values := map[string]string{}
	for _, l := range leavesOf(t, []byte(got)) {
		values[l.path] = l.value
	}
	for _, want := range leavesOf(t, []byte(readFile(t, path))) {
		value, ok := values[want.path]
		isSentence := want.field == "verdict" || strings.HasSuffix(want.field, "warnings[]")
		if !ok {
			t.Errorf("%s: %s is gone", path, want.path)
		} else if value != want.value && !isSentence {
			t.Errorf("%s: %s was %s, and is now %s", path, want.path, want.value, value)
		}
	}
}
