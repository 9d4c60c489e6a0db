package cli

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

func TestTheShardComesFromTheFlagOrElseTheScheduler(t *testing.T) {
	t.Setenv("SLURM_ARRAY_TASK_ID", "")
	t.Setenv("SLURM_PROCID", "")
	t.Setenv("JOB_COMPLETIONS", "4")
	for _, c := range []struct {
		flag, scheduled string
		index, count    int
		announced       bool
	}{
		{"", "", 0, 0, false},
		{"0/1", "", 0, 1, false},
		{"1/3", "", 1, 3, false},
		{"", "2", 2, 4, true},
		{"auto/5", "2", 2, 5, true},
		{"0/1", "2", 0, 1, false},
	} {
		t.Setenv("JOB_COMPLETION_INDEX", c.scheduled)
		var messages strings.Builder
		index, count, err := (&shardFlag{c.flag}).read(diag.New("tool", &messages))
		require.NoError(t, err, c)
		assert.Equal(t, []int{c.index, c.count}, []int{index, count}, c)
		assert.Equal(t, c.announced, strings.Contains(messages.String(), "--shard 0/1 would do all the work"), c)
	}
}

func TestShardsMergeIntoTheResultsOfOneProcess(t *testing.T) {
	enterDirWithInputs(t)
	const sweep = "prefetchlab simulate --format json --vary client.Connections=1,2 good.log --shard "
	require.Zero(t, executeLine(t, sweep+"0/2 --out study").status)
	assert.Equal(t, 1, executeLine(t, "prefetchlab merge study").status, "a shard is missing")
	require.Zero(t, executeLine(t, sweep+"1/2 --out study").status)
	merged := executeLine(t, "prefetchlab merge --format json study")
	require.Zero(t, merged.status, merged.stderr)
	assert.Equal(t, executeLine(t, strings.TrimSuffix(sweep, "--shard ")).stdout, merged.stdout)
}

func TestStartAtTakesADateOrSeconds(t *testing.T) {
	want := time.UnixMilli(1_700_000_000_500)
	for _, text := range []string{"1700000000.5", "@1700000000.5", "2023-11-14T23:13:20.5+01:00"} {
		got, err := parseStart(text)
		require.NoError(t, err)
		assert.True(t, want.Equal(got), text)
	}
	got, err := parseStart("")
	require.NoError(t, err)
	assert.True(t, got.IsZero())
	for _, text := range []string{"noon", "60", "1700000000500", "2023-11-14"} {
		_, err := parseStart(text)
		assert.True(t, diag.IsUsage(err), text)
	}
}
