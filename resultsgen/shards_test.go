package resultsgen_test

import (
	"cmp"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/lab"
	"github.com/prefetchlab/prefetchlab/resultsgen"
)

// split writes a log's events as the logs of three shards, whose headers change may alter.
func split(t *testing.T, path string, change func(*runlog.Header)) (paths []string) {
	var events []runlog.Event
	log, err := runlog.ReadFile(path, func(e runlog.Event) { events = append(events, e) })
	require.NoError(t, err)
	for index := range 3 {
		header := log.Header
		header.Shard = shard.Shard{Index: index, Count: 3}
		isOthers := func(e runlog.Event) bool { return !header.Shard.HasClient(e.Client) }
		own := slices.DeleteFunc(slices.Clone(events), isOthers)
		for _, e := range own {
			if e.Type == runlog.TypeUser {
				header.ShardRequests++
			}
		}
		if change != nil && index == 1 {
			change(&header)
		}
		var text strings.Builder
		w := runlog.NewWriter(&text, header, nil)
		for _, e := range own {
			w.Record(e)
		}
		require.NoError(t, w.Close(*log.End))
		paths = append(paths, testenv.File(t, text.String()))
	}
	return paths
}

func join(format string, baselines []string, logs ...string) (string, error) {
	var out strings.Builder
	err := resultsgen.Run(&out, resultsgen.Config{Baselines: baselines, Logs: logs, Format: format})
	return out.String(), err
}

func simulatedLogs(t *testing.T, visits int) (baseline, run string) {
	dir := t.TempDir()
	require.NoError(t, sitegen.Generate(dir, 1, sitegen.Config{Articles: 20, Visits: visits}))
	e := lab.Experiment{Settings: conf.Default(), Traces: []string{filepath.Join(dir, sitegen.LogFile)}}
	e.Out = filepath.Join(dir, "out")
	require.NoError(t, lab.Simulate(t.Context(), io.Discard, e))
	return filepath.Join(e.Out, "00-baseline", "client.jsonl"), filepath.Join(e.Out, "01-dg", "client.jsonl")
}

func TestShardsGiveTheResultsOfOneLog(t *testing.T) {
	baseline, run := simulatedLogs(t, 60)
	b, r := split(t, baseline, nil), split(t, run, nil)
	for _, format := range []string{"json", "html"} {
		want, err := join(format, []string{baseline}, run)
		require.NoError(t, err)
		got, err := join(format, b[1:2], r[2], b[0], r[0], b[2], r[1])
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestAShardThatDoesNotFitIsNamed(t *testing.T) {
	baseline, run := simulatedLogs(t, 15)
	good := split(t, run, nil)
	lines := strings.SplitAfter(testenv.Read(t, good[1]), "\n")
	changed := func(change func(*runlog.Header)) string { return split(t, run, change)[1] }
	late := func(h *runlog.Header) { h.Started = h.Started.Add(time.Minute) }
	for _, c := range []struct {
		middle            []string
		want              string
		refused, compared bool
	}{
		{nil, "shard 1 of 3 is missing", false, false},
		{[]string{testenv.File(t, strings.Join(lines[:len(lines)/2], ""))}, ") is cut short", false, false},
		{[]string{testenv.File(t, lines[0]+strings.Join(lines[20:], ""))}, "of its", false, false},
		{[]string{good[1], changed(nil)}, "shard 1/3 of run dg is given twice", true, false},
		{[]string{changed(func(h *runlog.Header) { h.Settings.Client.Connections = 6 })},
			"client.Connections is 2 against 6", true, false},
		{[]string{changed(func(h *runlog.Header) { h.Workload.Digest = "other" })}, "other traces", true, false},
		{[]string{changed(func(h *runlog.Header) { h.Shard.Count = 2 })},
			"one is of 3 shards and the other of 2", true, false},
		{[]string{changed(func(h *runlog.Header) { h.Shard.Index = 3 })}, "the start record is damaged", true, false},
		{[]string{changed(func(h *runlog.Header) { late(h); h.Surrogate = "restarted" })},
			"other surrogates, at other times", true, false},
		{[]string{changed(func(h *runlog.Header) { h.BarrierStart = h.Started })}, "from two tries", true, false},
		{[]string{changed(late)}, "started 1m0s after", false, true},
		{[]string{changed(func(h *runlog.Header) { late(h); h.Clock = runlog.NewClock(-time.Minute, 0) })},
			"", false, true},
	} {
		out, err := join("json", []string{baseline}, append([]string{good[0], good[2]}, c.middle...)...)
		if c.refused {
			assert.ErrorContains(t, err, c.want)
			continue
		}
		require.NoError(t, err)
		got := runsOf(t, out)[1]
		assert.Contains(t, string(got["warnings"]), cmp.Or(c.want, "[]"))
		assert.Equal(t, c.compared, string(got["latency_saved"]) != "null", c.want)
	}
}
