//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// twoWays has clients take one of two ways through four pages. The replayed
// requests are far apart, so that a busy machine changes no count.
func twoWays(t *testing.T) []string {
	var requests []string
	for i, way := range []string{"1 2 3", "1 2 3", "1 4 3", "1 2 3", "1 4 3", "1 2 3"} {
		for j, page := range strings.Fields(way) {
			requests = append(requests, fmt.Sprintf("%d c%d /%s 900", 10*min(i, 4)+2*j, i, page))
		}
	}
	return append(sets("trace.Train=0.67", "surrogate.Guard=0", "surrogate.Deadline=1m", "proxy.Guard=0", "proxy.Deadline=1m"), "--format=json", testenv.Log(t, requests...))
}

func countsOf(run *metrics.Run) []int {
	counts := []int{run.UserRequests, run.Prefetched, run.PrefetchHits, run.Errors}
	for _, hop := range run.Hops {
		counts = append(counts, hop.Prefetched, hop.UpstreamRequests)
	}
	return counts
}

// liveAndSimulated returns the counts on which the two engines must agree.
func liveAndSimulated(t *testing.T, program string, args ...string) []int {
	live := start(t, t.TempDir(), program, append([]string{"run"}, args...)...)
	simulated := start(t, t.TempDir(), program, append([]string{"simulate"}, args...)...).runs(t)[1]
	assert.Equal(t, countsOf(simulated), countsOf(live.runs(t)[1]))
	assert.True(t, simulated.PrefetchedAnywhere())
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
			args, section := slices.Concat(twoWays(t), sets(place...), sets("surrogate.predictor.Name=none")), name+".predictor."
			builtIn := start(t, t.TempDir(), "prefetchlab", slices.Concat([]string{"simulate"}, args, sets(section+"Name=markov"))...).runs(t)[1]
			assert.Equal(t, countsOf(builtIn), liveAndSimulated(t, "prefetchlab", append(args, sets(section+"Name=exec", section+"Command="+pythonExample(t))...)...))
		})
	}
}

func TestEachBrowserHasAPluginOfItsOwn(t *testing.T) {
	t.Parallel()
	log := testenv.Log(t, "0 a /1 900", "1 a /2 900", "4000 a /1 900", "4000 b /1 900", "4002 a /2 900", "4002 b /2 900")
	args := sets("trace.Train=0.34", "surrogate.predictor.Name=none", "client.predictor.Name=exec", "client.predictor.Command="+pythonExample(t))
	assert.Equal(t, []int{4, 1, 1, 0}, liveAndSimulated(t, "prefetchlab", append(args, "--format=json", log)...))
}

func TestThePythonExampleGetsTheResultsOfMarkov(t *testing.T) {
	t.Parallel()
	args := []string{"simulate", "--format=json", "--set=trace.Train=0.5", testenv.Shared(t, "traces/blog-2013-09-18.log.gz"), "--vary=surrogate.predictor.Threshold=0.1"}
	builtIn := start(t, t.TempDir(), "prefetchlab", append(args, "--predictor", "markov")...).runs(t)[1]
	plugin := start(t, t.TempDir(), "prefetchlab", append(args, "--exec", pythonExample(t))...).runs(t)[1]
	assert.Positive(t, builtIn.PrefetchHits)
	plugin.Predictor, plugin.Settings = builtIn.Predictor, builtIn.Settings
	assert.Equal(t, builtIn, plugin)
}

// TestTheGoExampleInAModuleOfItsOwn runs the sh block of "Write a predictor".
func TestTheGoExampleInAModuleOfItsOwn(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	script := regexp.MustCompile("(?s)```sh\n(.*?)```").FindStringSubmatch(page(t, "write-a-predictor.md"))[1]
	// It builds as the tools were built, which spares the compiler, and from the modules that are here.
	cache := strings.TrimSpace(start(t, dir, testenv.Program(t, "go"), "env", "GOMODCACHE").succeed(t))
	prelude := fmt.Sprintf("checkout=%q; export GOFLAGS=%q GOPROXY=%q GOSUMDB=off GOWORK=off\n",
		testenv.Root(), strings.Join(append(buildFlags(), os.Getenv("GOFLAGS")), " "), "file://"+filepath.Join(cache, "cache", "download"))
	start(t, dir, testenv.Program(t, "bash"), "-euc", prelude+script).succeed(t)

	own := filepath.Join(dir, "popular", "popular")
	args := append(twoWays(t), sets("surrogate.predictor.Top=1")...)
	want := []int{6, 4, 3, 0}
	assert.Equal(t, want, liveAndSimulated(t, "prefetchlab", append(args, "--exec", strconv.Quote(own)+" plugin")...))
	assert.Equal(t, want, liveAndSimulated(t, own, append(args, "--predictor", "popular")...))

	ranking := start(t, dir, "prefetchlab", append([]string{"compare", "--predictors=markov", "--exec", strconv.Quote(own) + " plugin"}, twoWays(t)...)...)
	assert.Contains(t, ranking.succeed(t), `"name": "exec Top=10"`)
}

// failing answers the first GetHints, and then does something else.
func failing(t *testing.T, then string) string {
	return "sh " + testenv.File(t, `read -r call; echo '{"id": 1}'; read -r call || exit 0; echo '{"id": 2, "hints": ["/2"]}'
while read -r call; do case $call in *GetHints*) break; esac; done; `+then)
}

func TestAnExperimentFailsWithItsPlugin(t *testing.T) {
	t.Parallel()
	log := testenv.Log(t, "0 a /1 900", "0.5 a /3 900", "200 a /2 900")
	for name, c := range map[string]struct{ place, then, want string }{
		"crash":    {"surrogate", "echo Traceback >&2; exit 1", "ended, with exit status 1; it said: Traceback"},
		"hang":     {"proxy", "sleep 60", "hung: it printed and flushed no reply to GetHints for 2s"},
		"nonsense": {"client", "echo hello; sleep 60", `printed "hello", which is no JSON object`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			section := c.place + ".predictor."
			args := sets("proxy.Count=1", "surrogate.predictor.Name=none", section+"Name=exec", section+"Timeout=2s", section+"Command="+failing(t, c.then))
			for _, command := range []string{"simulate", "run"} {
				p := start(t, t.TempDir(), "prefetchlab", append([]string{command, log}, args...)...)
				require.EqualError(t, p.Wait(), "exit status 1")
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
	surrogate := start(t, dir, "surrogate", slices.Concat([]string{"--listen=0", "--origin", origin.url(t), "--exec", failing(t, "exit 1")},
		sets("surrogate.Guard=0", "surrogate.Deadline=1m"))...)
	for _, want := range []string{"</2>; rel=prefetch", "", ""} {
		response, err := http.Get(surrogate.url(t) + "/1")
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, []string{"200 OK", want}, []string{response.Status, response.Header.Get("Link")})
	}
	require.NoError(t, surrogate.Process.Signal(syscall.SIGTERM))
	surrogate.succeed(t)
	assert.Regexp(t, "^surrogate: warning: going on without hints: .* exit status 1\n$", surrogate.stderr.String())
}

func TestAnInterruptDoesNotWaitForAHungPlugin(t *testing.T) {
	t.Parallel()
	pid := filepath.Join(t.TempDir(), "pid")
	p := start(t, t.TempDir(), "prefetchlab", "simulate", "--exec", failing(t, "echo $$ >"+pid+"; sleep 600"),
		"--set=surrogate.predictor.Timeout=1h", testenv.Log(t, "0 a /1 900", "1 a /3 900"))
	awaitText(t, pid, "\n")
	require.NoError(t, p.signalGroup(syscall.SIGINT))
	require.EqualError(t, p.Wait(), "exit status 1")
	assert.True(t, strings.HasSuffix(p.stderr.String(), "prefetchlab: interrupted\n"), p.stderr.String())
	plugin, err := strconv.Atoi(strings.TrimSpace(testenv.Read(t, pid)))
	require.NoError(t, err)
	assert.False(t, alive(plugin))
}
