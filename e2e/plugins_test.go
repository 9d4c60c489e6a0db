//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/results"
)

// twoPathsArgs returns the arguments for a trace whose clients take one of two paths through four pages.
// The replayed requests are far apart, so that a busy machine changes no count.
func twoPathsArgs(t *testing.T) []string {
	var requests []string
	for i, path := range []string{"1 2 3", "1 2 3", "1 4 3", "1 2 3", "1 4 3", "1 2 3"} {
		for j, page := range strings.Fields(path) {
			requests = append(requests, fmt.Sprintf("%d c%d /%s 900", 10*min(i, 4)+2*j, i, page))
		}
	}
	return append(sets("trace.Train=0.67", "surrogate.Guard=0", "proxy.Guard=0"), testenv.Log(t, requests...))
}

func countsOf(run *results.Run) []int {
	counts := []int{run.UserRequests, run.Prefetched, run.PrefetchHits, run.Errors}
	for _, hop := range run.Hops {
		counts = append(counts, hop.Prefetched, hop.UpstreamRequests)
	}
	return counts
}

// liveAndSimulated returns the counts on which the two engines must agree.
func liveAndSimulated(t *testing.T, program string, args ...string) []int {
	live := runLiveWithEveryHint(t, program, args...).runs(t)[1]
	simulated := simulate(t, program, args...).runs(t)[1]
	assert.Equal(t, countsOf(simulated), countsOf(live))
	assert.True(t, metrics.PrefetchedAnywhere(simulated))
	return countsOf(simulated)
}

func pythonExample(t *testing.T) string {
	return fmt.Sprintf("%q %q", testenv.Program(t, "python3"), testenv.Root("examples", "python", "markov.py"))
}

func TestThePythonExampleAtEveryPlaceInBothEngines(t *testing.T) {
	t.Parallel()
	for name, place := range map[string][]string{
		"surrogate": nil, "proxy": {"proxy.Count=1", "proxy.UpstreamDelay=5"}, "client": {"client.PoolPredictor=1"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			args := slices.Concat(twoPathsArgs(t), sets(place...), sets("surrogate.predictor.Name=none"))
			section := name + ".predictor."
			builtIn := simulate(t, "prefetchlab", slices.Concat(args, sets(section+"Name=markov"))...).runs(t)[1]
			args = append(args, sets(section+"Name=exec", section+"Command="+pythonExample(t))...)
			assert.Equal(t, countsOf(builtIn), liveAndSimulated(t, "prefetchlab", args...))
		})
	}
}

func TestEachBrowserHasAPluginOfItsOwn(t *testing.T) {
	t.Parallel()
	log := testenv.Log(t, "0 a /1 900", "1 a /2 900", "4000 a /1 900", "4000 b /1 900",
		"4002 a /2 900", "4002 b /2 900")
	args := sets("trace.Train=0.34", "surrogate.predictor.Name=none",
		"client.predictor.Name=exec", "client.predictor.Command="+pythonExample(t))
	assert.Equal(t, []int{4, 1, 1, 0}, liveAndSimulated(t, "prefetchlab", append(args, log)...))
}

func TestThePythonExampleGetsTheResultsOfMarkov(t *testing.T) {
	t.Parallel()
	blog := testenv.Shared(t, "traces/blog-2013-09-18.log.gz")
	args := []string{"--set=trace.Train=0.5", "--vary=surrogate.predictor.Threshold=0.1", blog}
	builtIn := simulate(t, "prefetchlab", append(args, "--predictor", "markov")...).runs(t)[1]
	plugin := simulate(t, "prefetchlab", append(args, "--exec", pythonExample(t))...).runs(t)[1]
	assert.Positive(t, builtIn.PrefetchHits)
	plugin.Predictor, plugin.Settings = builtIn.Predictor, builtIn.Settings
	assert.Equal(t, builtIn, plugin)
}

// TestTheGoExampleInAModuleOfItsOwn runs the sh block of "Write a predictor".
func TestTheGoExampleInAModuleOfItsOwn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	script := codeBlocks(page(t, "write-a-predictor.md"), "sh")[0]
	// It builds as binDir was built, which spares the compiler, and prefers the modules that are here.
	flag := "-trimpath"
	if testenv.Raced() {
		flag = "-race"
	}
	prelude := fmt.Sprintf(`checkout=%q
		export GOFLAGS=%q GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)" GOSUMDB=off GOWORK=off
		`, testenv.Root(), flag+" "+os.Getenv("GOFLAGS"))
	start(t, dir, testenv.Program(t, "bash"), "-euc", prelude+script).succeed(t)

	own := filepath.Join(dir, "popular", "popular")
	args := append(twoPathsArgs(t), sets("surrogate.predictor.Top=1")...)
	want, plugin := []int{6, 4, 3, 0}, "--exec="+strconv.Quote(own)+" plugin"
	assert.Equal(t, want, liveAndSimulated(t, "prefetchlab", append(args, plugin)...))
	assert.Equal(t, want, liveAndSimulated(t, own, append(args, "--predictor", "popular")...))

	compare := []string{"compare", "--format=json", "--predictors=markov", plugin}
	ranking := start(t, dir, "prefetchlab", append(compare, twoPathsArgs(t)...)...)
	assert.Contains(t, ranking.succeed(t), `"name": "exec Top=10"`)
}

// failingPlugin returns the command of a plugin that answers the first GetHints, and runs a script at the second.
func failingPlugin(t *testing.T, then string) string {
	return "sh " + testenv.File(t, `read -r call; echo '{"id": 1}'
read -r call || exit 0; echo '{"id": 2, "hints": ["/2"]}'
while read -r call; do case $call in *GetHints*) break; esac; done; `+then)
}

func TestAnExperimentFailsWithItsPlugin(t *testing.T) {
	t.Parallel()
	log := testenv.Log(t, "0 a /1 900", "0.5 a /3 900", "200 a /2 900")
	for name, c := range map[string]struct{ place, timeout, then, want string }{
		"crash":    {"surrogate", "1m", "echo Traceback >&2; exit 1", "ended, with exit status 1; it said: Traceback"},
		"hang":     {"proxy", "2s", "sleep 60", "hung: it printed and flushed no reply to GetHints for 2s"},
		"nonsense": {"client", "1m", "echo hello; sleep 60", `printed "hello", which is no JSON object`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			section := c.place + ".predictor."
			args := append(sets("proxy.Count=1", "surrogate.predictor.Name=none",
				section+"Name=exec", section+"Timeout="+c.timeout, section+"Command="+failingPlugin(t, c.then)), log)
			for _, command := range []string{"simulate", "run"} {
				p := start(t, t.TempDir(), "prefetchlab", append([]string{command}, args...)...)
				require.EqualError(t, p.wait(), "exit status 1")
				assert.Empty(t, p.stdout.String())
				assert.Regexp(t, "predictor exec at the "+c.place+" failed: the plugin .* "+c.want, p.stderr.String())
			}
		})
	}
}

func TestAServerGoesOnWithoutItsPlugin(t *testing.T) {
	t.Parallel()
	dir, log := t.TempDir(), testenv.Log(t, "0 a /1 1")
	origin := start(t, dir, "prefetchlab", "origin", "--listen=0", log)
	// Only the first response can have a hint, so that one must not be late.
	surrogate := start(t, dir, "surrogate", "--listen=0", "--origin", origin.url(t),
		"--exec", failingPlugin(t, "exit 1"), "--set=surrogate.Guard=0", "--set=surrogate.Deadline=1m")
	for _, want := range []string{"</2>; rel=prefetch", "", ""} {
		response, err := http.Get(surrogate.url(t) + "/1")
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, []string{"200 OK", want}, []string{response.Status, response.Header.Get("Link")})
	}
	surrogate.terminate(t)
	assert.Regexp(t, "^surrogate: warning: going on without hints: .* exit status 1\n$", surrogate.stderr.String())
}

func TestAnInterruptDoesNotWaitForAHungPlugin(t *testing.T) {
	t.Parallel()
	pid := filepath.Join(t.TempDir(), "pid")
	p := start(t, t.TempDir(), "prefetchlab", "simulate", "--exec", failingPlugin(t, "echo $$ >"+pid+"; sleep 600"),
		"--set=surrogate.predictor.Timeout=1h", testenv.Log(t, "0 a /1 900", "1 a /3 900"))
	awaitText(t, pid, "\n")
	require.NoError(t, p.signalGroup(syscall.SIGINT))
	require.EqualError(t, p.wait(), "exit status 1")
	assert.True(t, strings.HasSuffix(p.stderr.String(), "prefetchlab: interrupted\n"), p.stderr.String())
	plugin, err := strconv.Atoi(strings.TrimSpace(testenv.Read(t, pid)))
	require.NoError(t, err)
	assert.False(t, alive(plugin))
}
