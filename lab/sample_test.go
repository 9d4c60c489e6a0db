package lab_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/lab"
	"github.com/prefetchlab/prefetchlab/results"
)

const saysItIsASample = `A sample of 50\\?% of the clients|client_share`

const sampleMayFlatter = "a sample may overstate a saving by more than its interval"

func TestAComparisonOfASampleSaysSoInEveryView(t *testing.T) {
	testenv.Unraced(t)
	e := smallExperiment(t)
	contest := lab.Contest{Predictors: []string{"dg", "markov"}, Trials: 10}
	whole := compareResults(t, e, contest)
	e.Settings.Trace.Sample = 0.5
	sampled := compareResults(t, e, contest)
	assert.InDelta(t, 0.5, float64(sampled.Runs[0].Clients)/float64(whole.Runs[0].Clients), 0.25)
	assert.Zero(t, sampled.BestSettings.Trace.Sample, "a server takes no sample")
	for _, format := range report.Formats {
		views := []report.View{{Format: format}, {Format: format, Pairs: true}}
		if format != report.JSON {
			views = append(views, report.View{Format: format, Columns: []string{"bytes"}})
		}
		for _, view := range views {
			var ofSample, ofWhole strings.Builder
			require.NoError(t, view.Write(&ofSample, sampled))
			require.NoError(t, view.Write(&ofWhole, whole))
			assert.Regexp(t, saysItIsASample, ofSample.String(), view)
			assert.NotRegexp(t, saysItIsASample, ofWhole.String(), view)
		}
	}
}

func TestEachSeedDrawsItsOwnSampleAndItsBiasesAreWarnedOf(t *testing.T) {
	testenv.Unraced(t)
	e := smallExperiment(t, "trace.Sample=0.5", "proxy.Count=1")
	e.Vary = []string{"run.Seed=1,2"}
	runs := decode(t, simulate(t, e)).Runs
	assert.NotEqual(t, runs[2].Workload, runs[3].Workload)
	assert.Contains(t, strings.Join(runs[3].Warnings, "\n"), "the proxies serve only the clients of trace.Sample")
	assert.Contains(t, strings.Join(runs[3].Warnings, "\n"), sampleMayFlatter)
	assert.NotContains(t, strings.Join(runs[0].Warnings, "\n"), sampleMayFlatter, "a baseline has no predictor")
}

func TestAdviceFromASampleSaysSoInEveryFormat(t *testing.T) {
	testenv.Unraced(t)
	skipIfShort(t)
	a := advise(t, adviseOptions(t, visitors{count: 120, pages: 5, links: 1}.log(), "trace.Sample=0.5"))
	require.True(t, a.Conclusive, a.Verdict)
	assert.InDelta(t, 18, a.Log.ScoredVisitors, 8, "half of the last 36")
	for _, format := range report.Formats {
		var text strings.Builder
		require.NoError(t, report.WriteAdvice(&text, a, format))
		assert.Regexp(t, saysItIsASample, strings.Join(strings.Fields(text.String()), " "), format)
	}
}

// BenchmarkSamplesOverSeeds counts how often the 95% interval of a sample's saving has the whole log's in it.
// Where hits go unreported it may not, and the results must warn of that.
func BenchmarkSamplesOverSeeds(b *testing.B) {
	b.Run("reported", func(b *testing.B) { countCoverage(b, true) })
	b.Run("unreported", func(b *testing.B) { countCoverage(b, false) })
}

func countCoverage(b *testing.B, reportsHits bool) {
	const sites, seeds = 4, 25
	type tally struct {
		covered                     int
		saving, cost, width, number float64
	}
	shares, predictors := []float64{0.03, 0.2}, []string{"markov", "dg"}
	tallies := map[string]*tally{}
	for site := range sites {
		dir := b.TempDir()
		config := sitegen.Config{Articles: 500, Visits: 8000, Format: logformat.Common}
		require.NoError(b, sitegen.Generate(dir, site+1, config))
		simulate := func(variations ...lab.Variation) (runs []*results.Run) {
			r, err := lab.SimulateResults(b.Context(), lab.Experiment{
				Settings:   fixture.Settings(b, "trace.Train=0.7", fmt.Sprint("client.ReportHits=", reportsHits)),
				Traces:     []string{filepath.Join(dir, sitegen.LogFile)},
				Variations: append(variations, lab.Vary("surrogate.predictor.Name", predictors...)),
			})
			require.NoError(b, err)
			return r.Runs[len(r.Runs)/(len(predictors)+1):] // without the baselines
		}
		whole, own := simulate(), make([]int, seeds)
		for i := range own {
			own[i] = site*seeds + i
		}
		for i, run := range simulate(lab.Vary("trace.Sample", shares...), lab.Vary("run.Seed", own...)) {
			name, want := fmt.Sprint(run.Predictor, run.ClientShare), whole[i%len(predictors)]
			if tallies[name] == nil {
				tallies[name] = &tally{}
			}
			t, interval := tallies[name], run.NavigationLatencySavedInterval
			if interval[0] <= *want.NavigationLatencySaved && *want.NavigationLatencySaved <= interval[1] {
				t.covered++
			}
			require.Equal(b, reportsHits, !strings.Contains(strings.Join(run.Warnings, "\n"), sampleMayFlatter))
			t.saving += *run.NavigationLatencySaved - *want.NavigationLatencySaved
			t.cost += *run.ByteCost - *want.ByteCost
			t.width, t.number = t.width+interval[1]-interval[0], t.number+float64(run.Clients)
		}
	}
	const samples = sites * seeds
	for _, predictor := range predictors {
		for _, share := range shares {
			t := tallies[fmt.Sprint(predictor, share)]
			b.Logf("%s, a share of %g (%.0f clients): %d of %d cover; in points, width %.1f, "+
				"mean error of the saving %+.2f and of the byte cost %+.2f", predictor, share, t.number/samples,
				t.covered, samples, 100*t.width/samples, 100*t.saving/samples, 100*t.cost/samples)
			if reportsHits {
				assert.GreaterOrEqual(b, t.covered, 88, "three standard deviations under 95")
			}
		}
	}
}
