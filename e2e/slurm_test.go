//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// inCluster runs a shell script on the head node of a new cluster, in dir.
func inCluster(t *testing.T, dir, script string) *process {
	testenv.AsRoot(t)
	for _, program := range []string{"munged", "slurmctld", "slurmd", "sbatch", "ip"} {
		testenv.Program(t, program)
	}
	return start(t, dir, testenv.Root("scripts", "slurm-lab"), "sh", "-euc", `PATH="$0:$PATH"; `+script, plainDir)
}

func readResults(t *testing.T, path string) []*metrics.Run {
	var results report.Results
	require.NoError(t, json.Unmarshal([]byte(testenv.Read(t, path)), &results))
	return results.Runs
}

func TestALiveRunThroughSlurmAgreesWithOneMachine(t *testing.T) {
	// It compares times on the wall clock, so it does not run beside the other tests.
	dir := t.TempDir()
	args := []string{"run", "--config", testenv.Root("examples", "cluster.toml"), "--format=json", "--set=trace.Duration=12s", "--set=surrogate.Deadline=1m", "--set=surrogate.Shed=0"}
	cluster := inCluster(t, dir, `prefetchlab slurm `+strings.Join(args, " ")+` --client-shards=2 --out='live 100%'`)
	local := start(t, dir, filepath.Join(plainDir, "prefetchlab"), args...).runs(t)
	spread := cluster.runs(t)
	assert.Equal(t, spread, readResults(t, filepath.Join(dir, "live 100%", "results.json")))
	requireHits(t, spread[1])
	for i, run := range spread {
		assert.Equal(t, []int{local[i].UserRequests, local[i].Clients, 1}, []int{run.UserRequests, run.Clients, len(run.Hops)})
		assert.InEpsilon(t, *local[i].ResponseMean, *run.ResponseMean, 0.1)
		assert.InEpsilon(t, *local[i].PageMean, *run.PageMean, 0.1)
		t.Logf("%s: %d user requests; mean response %.1f ms on one machine, %.1f through Slurm", run.Name, run.UserRequests, *local[i].ResponseMean, *run.ResponseMean)
	}

	logs, _ := filepath.Glob(filepath.Join(dir, "live 100%", "01-*", "*.jsonl"))
	machines := map[string]bool{}
	for _, path := range logs {
		log, err := runlog.ReadFile(path, func(runlog.Event) {})
		require.NoError(t, err)
		machines[log.Header.Machine] = true
		assert.Equal(t, log.Header.Role == runlog.RoleClient, log.Header.Clock != nil)
	}
	assert.Equal(t, map[string]bool{"node2": true, "node3": true, "node4": true, "node5": true}, machines)
	origin := testenv.Read(t, filepath.Join(filepath.Dir(logs[0]), "origin.log"))
	assert.True(t, strings.HasPrefix(origin, "10.213.0.2 "), "the surrogate has an address of its own")
}

func TestASweepOnSlurmNamesAKilledTaskAndFillsItsGap(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	start(t, dir, "prefetchlab", "generate", "--out", "demo", "--visits", "60").succeed(t)
	// Its first start in a task is a trial. At the second the task has begun the run's logs.
	write(t, filepath.Join(dir, "plugin"), fmt.Sprintf(`
		if [ "${SLURM_ARRAY_TASK_ID-}" = 1 ] && ! mkdir tried 2>/dev/null && mkdir killed 2>/dev/null; then kill -9 $PPID; fi
		exec %s %s`, testenv.Program(t, "python3"), testenv.Root("examples", "python", "markov.py")))
	const sweep = `simulate --exec 'sh plugin' --vary client.Connections=1,2 --vary client.ClearList=0,1 --format json demo/access.log`
	inCluster(t, dir, `
		prefetchlab `+sweep+` --out local >local.json
		prefetchlab slurm `+sweep+` --out sweep >first.json 2>first.txt && exit 1
		prefetchlab slurm `+sweep+` --out sweep --dry-run >second.sh
		prefetchlab slurm `+sweep+` --out sweep >second.json
		srun --nodes=2 prefetchlab `+sweep+` --out tasks >/dev/null
		prefetchlab merge --format json tasks >tasks.json`).succeed(t)

	read := func(name string) string { return testenv.Read(t, filepath.Join(dir, name)) }
	assert.Empty(t, read("first.json"))
	assert.Contains(t, read("first.txt"), "lacks 1 of its 4 parts: Connections=1 ClearList=1 (part 1)")
	assert.Contains(t, read("second.sh"), "#SBATCH --array=1\n")
	for _, name := range []string{"second.json", "sweep/results.json", "tasks.json"} {
		assert.Equal(t, read("local.json"), read(name), name)
	}
	for _, name := range []string{"report.html", "03-Connections-1-ClearList-1/client.jsonl"} {
		assert.Equal(t, read("local/"+name), read("sweep/"+name), name)
	}
}
