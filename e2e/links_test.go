//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func newsSite(t *testing.T) (dir, url string) {
	dir = publicDir(t)
	require.NoError(t, os.CopyFS(filepath.Join(dir, "site"), os.DirFS(testenv.Dir(t, map[string]string{
		"index.html": `<a href="news/soup.html">Soup recipes</a> <a href="news/trek.html">Trekking in Tibet</a>`,
		"later.html": `<base href="/news/"><a href="cars.html">Used cars</a> ` +
			`<a href="lhasa.html">Lhasa, in Tibet</a>`,
		"news/trek.html": "<p>A trek", "news/soup.html": "<p>A soup", "news/cars.html": "<p>A car",
		"news/lhasa.html": "<p>Nobody has been here",
	}))))
	const directives = "root site; expires 10m; gzip on; gzip_min_length 1; gzip_proxied any;"
	return dir, "http://" + startNginx(t, dir, directives)
}

func TestWordsInTheRealProxyKnowsItsWordsAfterARestart(t *testing.T) {
	t.Parallel()
	dir, site := newsSite(t)
	startProxy := func(log string) (*process, func(path string) string) {
		proxy := start(t, dir, "proxy", "--listen=0", "--predictor=words", "--state=words.json", "--log="+log)
		return proxy, func(path string) string {
			return start(t, dir, testenv.Program(t, "curl"), "-q", "-sSfi", "--compressed",
				"--noproxy", "", "-x", proxy.url(t), site+path).succeed(t)
		}
	}
	proxy, visit := startProxy("first.jsonl")
	assert.Contains(t, visit("/"), "Content-Encoding: gzip")
	visit("/news/trek.html")
	proxy.terminate(t)
	assert.Contains(t, testenv.Read(t, filepath.Join(dir, "words.json")), `{"tibet":1,"trekking":1}`)

	proxy, visit = startProxy("proxy.jsonl")
	visit("/later.html")
	awaitText(t, filepath.Join(dir, "proxy.jsonl"), "upstream_prefetch")
	assert.Regexp(t, "(?s)detail=prefetched.*Nobody has been here", visit("/news/lhasa.html"))
	hop := stopAndRead(t, dir, proxy)
	assert.Equal(t, []float64{0.5, 0.5}, []float64{*hop.Papers.HitRate, *hop.Papers.PrefetchesPerPage})
}

func TestNeuronInALiveBrowserPrefetchesAPageThatNobodyHasVisited(t *testing.T) {
	t.Parallel()
	dir, site := newsSite(t)
	log := testenv.Log(t, "0 a / 1", "1 a /news/trek.html 1", "2 a /later.html 1")
	args := sets("surrogate.predictor.Name=none", "client.predictor.Name=neuron")
	run := runLive(t, append(args, "--origin", site, log)...).runs(t)[1]
	assert.Equal(t, []int{1, 0}, []int{run.Prefetched, run.PrefetchErrors})
	assert.Equal(t, 1, strings.Count(testenv.Read(t, filepath.Join(dir, "nginx.log")), "GET /news/lhasa.html"))
}

func TestBothHalvesOfSemanticLiveAndSimulated(t *testing.T) {
	t.Parallel()
	site := testenv.Dir(t, map[string]string{
		"a.html": "<a href=b.html></a><a href=c.html data-link-type=seq>",
		"b.html": "<p>", "c.html": "<img src=c.png>", "c.png": "x",
	})
	args := sets("trace.Site="+site, "client.predictor.Name=semantic", "client.predictor.MaxLinks=1")
	log := testenv.Log(t, "0 a /a.html 54", "2 a /c.html 15", "2 a /c.png 1")
	assert.Equal(t, []int{3, 2, 2, 0}, liveAndSimulated(t, "prefetchlab", append(args, "--predictor=semantic", log)...))
}

// TestThePapersExamples runs the command in each file's comment, on the start of the generated workload.
func TestThePapersExamples(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]int{"semantic": 9, "neuron": 10, "words": 3} {
		config := testenv.Root("examples", name+".toml")
		args := []string{"--config", config, "--set=trace.Duration=10m"}
		for _, vary := range regexp.MustCompile(`--vary (\S+)`).FindAllStringSubmatch(testenv.Read(t, config), -1) {
			args = append(args, "--vary", vary[1])
		}
		runs := simulate(t, "prefetchlab", args...).runs(t)
		require.Len(t, runs, want)
		last := runs[len(runs)-1].Papers
		assert.Positive(t, *last.HitRatio, name)
		assert.Positive(t, *last.HitIncrease, name)
	}
}
