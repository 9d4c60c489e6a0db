//go:build linux

package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/results"
)

var (
	fidelityDir      = flag.String("fidelity.dir", "", "where logs and Chromium's results are kept and reused")
	fidelityTraining = flag.Int("fidelity.training", 30, "how many visits train the predictor")
	fidelityVisits   = flag.Int("fidelity.visits", 14, "how many visits each cell replays")
	fidelityParallel = flag.Int("fidelity.parallel", 4, "how many browsers run at once")
	fidelityNetLog   = flag.Bool("fidelity.netlog", false, "keep net logs and timing entries, at a cost in time")
)

var (
	fidelityLinks = []string{"lighthouse-slow-4g", "wpt-lte", "wpt-cable"}
	fidelityHints = []string{"link", "speculation-rules"}
)

// BenchmarkFidelity is `make fidelity`. Chromium browses each site once for nginx to write an access log. Then
// Chromium replays that log against the site, and the simulator is given the log alone.
func BenchmarkFidelity(b *testing.B) {
	top, err := filepath.Abs(cmp.Or(*fidelityDir, b.TempDir()))
	require.NoError(b, err)
	table, misses := []string{fidelityHeader}, 0
	for _, site := range realSites {
		b.Run(site.name, func(b *testing.B) {
			study := newSiteStudy(b, site, filepath.Join(top, site.name, fmt.Sprint(*fidelityVisits)))
			for _, link := range fidelityLinks {
				b.Run(link, func(b *testing.B) {
					for b.Loop() {
						rows, missed := study.compare(b, link)
						table, misses = append(table, rows...), misses+missed
					}
				})
			}
		})
	}
	fmt.Println(strings.Join(table, "\n"))
	if misses > 0 {
		b.Errorf("%d of %d cells miss: by over %d%% in time, or over %d points in the share saved",
			misses, len(table)-1, maxErrorPercent, maxSavedPoints)
	}
}

// siteStudy is a site with its access log. What is in dir under its final name is complete, and is not made again.
type siteStudy struct {
	realSite
	dir, log string
	// train is the share of the log's requests that the training visits made.
	train float64
	// navigations counts those of the other visits.
	navigations int
}

func newSiteStudy(t testing.TB, site realSite, dir string) *siteStudy {
	require.NoError(t, os.MkdirAll(dir, 0o755))
	s := &siteStudy{realSite: site, dir: dir, log: filepath.Join(dir, "access.log")}
	if !exists(s.log) {
		s.record(t)
	}
	logged, _ := readModern(t, s.log)
	require.Equal(t, *fidelityTraining+*fidelityVisits, logged.Clients,
		"%s has other visitors: use a new directory", s.log)

	seen := map[*trace.Client]bool{}
	split := slices.IndexFunc(slices.Collect(logged.Requests.All), func(r trace.Request) bool {
		seen[r.Client] = true
		return len(seen) > *fidelityTraining
	})
	s.train = (float64(split) + 0.5) / float64(logged.Requests.Len())
	replayed := map[*trace.Client]bool{}
	for r := range logged.Requests.Slice(split, logged.Requests.Len()).All {
		replayed[r.Client] = true
		if r.Kind == kinds.Navigation {
			s.navigations++
		}
	}
	require.Len(t, replayed, *fidelityVisits, "trace.Train must divide %s between visits", s.log)
	clicks := strings.Count(testenv.Read(t, filepath.Join(dir, "visits.log")), "\n")
	require.Equal(t, clicks, s.navigations, "the navigations that are found in %s", s.log)
	return s
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func runChromium(t testing.TB, origin string, args ...string) {
	testenv.AsRoot(t)
	testenv.Program(t, "chromium")
	runs := startFor(t, longLimit, browserDir(t), "prefetchlab", append([]string{
		"run", "--engine=chromium", "--preset=modern", "--format=json", "--origin", origin,
		fmt.Sprint("--time-limit=", longLimit), fmt.Sprint("--parallel=", *fidelityParallel),
	}, args...)...).runs(t)
	for _, run := range runs {
		require.True(t, run.Complete, run.Warnings)
		require.Zero(t, run.Errors, run.Warnings)
	}
}

// compare returns the table's rows for one link, and how many of them miss.
func (s *siteStudy) compare(t testing.TB, link string) (rows []string, misses int) {
	args := slices.Concat(
		[]string{s.log, "--predictor=markov", "--vary=surrogate.Emit=" + strings.Join(fidelityHints, ",")},
		sets(fmt.Sprint("trace.Train=", s.train), "client.Profile="+link, "surrogate.predictor.Threshold=0.25"),
		sets(s.surrogate...))
	chromium, simulated := filepath.Join(s.dir, link, "chromium"), filepath.Join(s.dir, link, "simulated")
	if !exists(chromium) {
		partial := chromium + ".partial"
		require.NoError(t, os.RemoveAll(partial))
		origin, _ := s.serve(t)
		keep := []string{"--out", partial, fmt.Sprint("--net-log=", *fidelityNetLog)}
		runChromium(t, origin, append(keep, args...)...)
		require.NoError(t, os.Rename(partial, chromium))
	}
	require.NoError(t, os.RemoveAll(simulated))
	args = slices.Concat(args, sets(s.origin...), []string{"--preset=modern", "--out", simulated})
	simulate(t, "prefetchlab", args...).succeed(t)

	var base *enginePair
	for i, hints := range append([]string{"none"}, fidelityHints...) {
		run := enginePair{s.sumsOf(t, chromium, i), s.sumsOf(t, simulated, i)}
		require.Equal(t, run.chromium.count, run.simulated.count, "both engines must time the same navigations")
		columns, missed := compareEngines(run, base)
		calibrated := "yes"
		if s.heldOut {
			calibrated = "no"
		}
		columns = append([]string{s.name, calibrated, link, hints}, columns...)
		rows = append(rows, "| "+strings.Join(columns, " | ")+" |")
		if missed {
			misses++
		}
		base = cmp.Or(base, &run)
	}
	return rows, misses
}

// sumsOf reads a run in a folder of results, and prints its warnings. Runs are numbered from the baseline's 0.
func (s *siteStudy) sumsOf(t testing.TB, dir string, number int) navigationSums {
	all, err := results.ReadFile(filepath.Join(dir, "results.json"))
	require.NoError(t, err)
	logs, _ := filepath.Glob(filepath.Join(dir, "*", "client.jsonl"))
	require.Len(t, logs, 1+len(fidelityHints), dir)
	run := all.Runs[number]
	require.Equal(t, s.navigations, *run.Navigations, logs[number])

	sums := navigationSums{*run.NavigationHits, map[string]int{}, map[string]float64{}}
	log, err := runlog.ReadFile(logs[number], func(e runlog.Event) {
		if e.Type == runlog.TypePage && e.Kind == kinds.Navigation && e.Outcome != runlog.Failed {
			sums.count[e.Client]++
			sums.millis[e.Client] += e.Elapsed.Float()
		}
	})
	require.NoError(t, err)
	require.Equal(t, run.Name, log.Header.Run)
	assert.InEpsilon(t, *run.NavigationMean, sums.mean(sums.visitors()), 1e-6, "the table's mean is the product's")
	for _, warning := range log.Header.Warnings {
		fmt.Printf("%s: %s\n", filepath.Dir(logs[number]), warning)
	}
	return sums
}
