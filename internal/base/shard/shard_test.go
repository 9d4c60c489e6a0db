package shard_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/base/shard"
)

func TestChoose(t *testing.T) {
	const array = "SLURM_ARRAY_TASK_"
	for _, c := range []struct{ flag, env, want string }{
		{"", "", "0/1"},
		{"2/3", "SLURM_PROCID=0 SLURM_NTASKS=8", "2/3"},
		{"", "SLURM_PROCID=5 SLURM_NTASKS=8", "5/8"},
		{"", "SLURM_PROCID=1 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=2 SLURM_STEP_ID=0 ENVIRONMENT=BATCH", "1/2"},
		{"", "SLURM_PROCID=0 SLURM_NTASKS=8 ENVIRONMENT=BATCH", "0/1"},
		{"", "@ID=3 @COUNT=4", "3/4"},
		{"", "@ID=4 @MIN=1 @MAX=4 @COUNT=4 SLURM_PROCID=0 SLURM_NTASKS=1", "3/4"},
		{"", "@ID=20 @MIN=0 @MAX=20 @STEP=10 @COUNT=3", "2/3"},
		{"", "@ID=1 @MIN=0 @MAX=2 @COUNT=3 SLURM_PROCID=1 SLURM_NTASKS=2", "3/6"},
		{"", "@ID=4 @MIN=1 @MAX=4 @COUNT=2", "not a whole array"},
		{"", "@ID=3 @MIN=3 @MAX=3 @COUNT=1", "not a whole array"},
		{"", "@ID=1 @MIN=1 @MAX=1 @COUNT=1", "not a whole array"},
		{"auto/8", "@ID=3 @MIN=3 @MAX=3 @COUNT=1", "3/8"},
		{"auto/4", "JOB_COMPLETION_INDEX=2", "2/4"},
		{"", "JOB_COMPLETION_INDEX=2 JOB_COMPLETIONS=3", "2/3"},
		{"", "JOB_COMPLETION_INDEX=2", "give --shard auto/N"},
		{"auto/4", "SLURM_PROCID=1 SLURM_NTASKS=2", "it has 2 shards"},
		{"auto/4", "", "neither Slurm nor Kubernetes"},
		{"", "SLURM_PROCID=x SLURM_NTASKS=2", `SLURM_PROCID is "x"`},
		{"2/2", "", "want 0/2 to 1/2"},
		{"1", "", "want I/N"},
		{"0/0", "", "want I/N"},
		{"0/99999", "", "want 1 to 10000"},
	} {
		env := map[string]string{}
		for variable := range strings.FieldsSeq(strings.ReplaceAll(c.env, "@", array)) {
			name, value, _ := strings.Cut(variable, "=")
			env[name] = value
		}
		s, _, err := shard.Choose(c.flag, func(name string) string { return env[name] })
		if strings.Contains(c.want, " ") {
			assert.ErrorContains(t, err, c.want, c)
		} else if assert.NoError(t, err, c) {
			assert.Equal(t, c.want, s.String(), c)
		}
	}
}

func TestEachClientHasOneShardAndTheyAreEven(t *testing.T) {
	sizes := make([]int, 4)
	for client := range 4000 {
		for index := range sizes {
			if (shard.Shard{Index: index, Count: 4}).HasClient(fmt.Sprint("192.0.2.", client)) {
				sizes[index]++
			}
		}
	}
	assert.Equal(t, 4000, sizes[0]+sizes[1]+sizes[2]+sizes[3])
	assert.InDeltaSlice(t, []int{1000, 1000, 1000, 1000}, sizes, 100)
}

func TestRanges(t *testing.T) {
	assert.Equal(t, "0-2,4,6-7", shard.FormatRanges([]int{0, 1, 2, 4, 6, 7}))
}
