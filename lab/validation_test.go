package lab_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/lab"
	"github.com/prefetchlab/prefetchlab/results"
)

// forkedVisits has 100 visitors go from /a to /b, or every fourth to /c. later, unless it is nil, gives the second
// page and its size for the last 30, who are the test part.
func forkedVisits(t *testing.T, later func(visitor int) string) lab.Experiment {
	var requests []string
	for i := range 100 {
		second := []string{"/c 1500", "/b 1000", "/b 1000", "/b 1000"}[i%4]
		if i >= 70 && later != nil {
			second = later(i)
		}
		requests = append(requests, fmt.Sprintf("%d c%d /a 1000", 100*i, i),
			fmt.Sprintf("%d c%d %s", 100*i+20, i, second))
	}
	settings := fixture.Settings(t, "client.ReportHits=1")
	return lab.Experiment{Settings: settings, Traces: []string{testenv.Log(t, requests...)}}
}

func compareResults(t *testing.T, e lab.Experiment, contest lab.Contest) *results.Results {
	r, err := lab.CompareResults(t.Context(), e, contest)
	require.NoError(t, err)
	return r
}

func TestTheTestPartSwaysNoChoice(t *testing.T) {
	testenv.Unraced(t)
	skipIfShort(t)
	contest := lab.Contest{Predictors: []string{"markov", "dg"}, Trials: 30}
	choices := func(r *results.Results) map[string]*results.Tuning {
		chosen := map[string]*results.Tuning{}
		for _, run := range r.Ranking {
			chosen[run.Predictor] = run.Tuning
		}
		return chosen
	}
	usual := compareResults(t, forkedVisits(t, nil), contest)
	require.Len(t, usual.Ranking, 2)
	assert.Equal(t, 60, usual.Runs[0].UserRequests)
	assert.False(t, usual.Ranking[0].OverBudget)
	for name, later := range map[string]func(int) string{
		"other clicks": func(i int) string { return fmt.Sprintf("/new%d 1000", i) },
		// An object has one size for a whole trace, so this would reach back into the validation part.
		"other sizes": func(i int) string { return []string{"/b 90000", "/c 1500"}[min(i-70, 1)] },
	} {
		changed := compareResults(t, forkedVisits(t, later), contest)
		assert.Equal(t, choices(usual), choices(changed), name)
		assert.Less(t, *changed.Ranking[0].NavigationLatencySaved, *usual.Ranking[0].NavigationLatencySaved, name)
		if name == "other sizes" {
			assert.True(t, changed.Ranking[0].OverBudget)
			assert.Contains(t, changed.Verdict, "The best run is over the budget")
		}
	}
}

func TestARankedRunsSettingsGiveItsFigures(t *testing.T) {
	e := forkedVisits(t, nil)
	e.Out = t.TempDir()
	winner := compareResults(t, e, lab.Contest{Predictors: []string{"markov"}, Trials: 10}).Ranking[0]
	assert.Equal(t, 10, winner.Tuning.Trials)
	kept, _ := filepath.Glob(filepath.Join(e.Out, "01-markov-*", "settings.toml"))
	require.Len(t, kept, 1)
	e.Settings, e.Out = conf.Default(), ""
	require.NoError(t, e.Settings.Load(kept[0]))
	r, err := lab.SimulateResults(t.Context(), e)
	require.NoError(t, err)
	assert.Equal(t, winner.NavigationLatencySaved, r.Runs[1].NavigationLatencySaved)
	assert.Positive(t, *winner.NavigationLatencySaved)
}

func TestTheValidationPartFitsIntoWhatTrainingLeaves(t *testing.T) {
	contest := lab.Contest{Predictors: []string{"markov"}, Trials: 10}
	for assignments, want := range map[string]int{
		"trace.Train=0.9": 12, "trace.Validate=0": 100, "trace.Validate=0.4": 20, "trace.Skip=0.25 trace.Test=0.1": 20,
	} {
		e := forkedVisits(t, nil)
		require.NoError(t, e.Settings.Set(strings.Fields(assignments)...))
		assert.Equal(t, want, compareResults(t, e, contest).Runs[0].UserRequests, assignments)
	}
	e := forkedVisits(t, nil)
	e.Settings.Trace.Validate = 0.5
	require.ErrorContains(t, lab.Compare(t.Context(), io.Discard, e, contest), "leaves nothing to replay")
	e.Settings.Trace.Validate, e.Settings.Trace.Test = conf.AutoValidate, 0.5
	require.ErrorContains(t, lab.Compare(t.Context(), io.Discard, e, contest), "leave no validation part")

	short := compareResults(t, twoPages(t, 1, 1, 1000), contest)
	assert.Contains(t, short.Runs[0].Warnings[0], "options were chosen on the requests that are scored")
}

func TestOptionsBesideTheMainOneAreTunedUnlessTheyAreGiven(t *testing.T) {
	skipIfShort(t)
	var requests []string
	for i := range 40 {
		requests = append(requests, fmt.Sprintf("%d c%d /a 1000", 100*i, i),
			fmt.Sprintf("%d c%d /b 1000", 100*i+20, i), fmt.Sprintf("%d c%d /b.png 9000", 100*i+21, i))
	}
	e := experimentOn(fixture.Settings(t, "client.ReportHits=1"), testenv.Log(t, requests...))
	contest := lab.Contest{Predictors: []string{"markov"}}
	assert.Contains(t, compareResults(t, e, contest).Ranking[0].Tuning.Options, "Parts=true")

	require.NoError(t, e.Settings.Set("surrogate.predictor.Name=markov", "surrogate.predictor.Parts=1"))
	winner := compareResults(t, e, contest).Ranking[0]
	assert.Equal(t, []string{"Threshold=1"}, winner.Tuning.Options)
	assert.Equal(t, "true", winner.Settings.Surrogate.Predictor.Options["Parts"])
}

func TestPredictorsCompeteAtEveryPlaceAndAlone(t *testing.T) {
	skipIfShort(t)
	e := twoPages(t, 40, 1, 1000)
	require.NoError(t, e.Settings.Set("proxy.Count=1", "proxy.UpstreamDelay=200", "origin.PageCacheControl=max-age=50",
		"client.predictor.Name=markov", "client.PoolPredictor=1"))
	r := compareResults(t, e, lab.Contest{Predictors: []string{"dg", "proxy:markov"}, Trials: 10})
	var ranked []string
	for _, run := range r.Ranking {
		assert.Equal(t, run.Predictor, run.Settings.Predictors(), "it has no other predictor beside it")
		assert.Positive(t, *run.NavigationLatencySaved, run.Name)
		ranked = append(ranked, run.Predictor)
	}
	assert.ElementsMatch(t, []string{"dg", "proxy:markov", "client:markov"}, ranked)
	assert.Len(t, r.Pairs, 3)

	e.Settings.Client.Predictor.Name = conf.NoPredictor
	best := compareResults(t, e, lab.Contest{Predictors: []string{"proxy:markov"}, Trials: 10}).BestSettings
	assert.Equal(t, []string{"none", "markov"}, []string{best.Surrogate.Predictor.Name, best.Proxy.Predictor.Name})

	e.Settings.Proxy.Count = 0
	_, err := lab.CompareResults(t.Context(), e, lab.Contest{Predictors: []string{"proxy:markov"}})
	assert.ErrorContains(t, err, "set proxy.Count")
}

// hintingPlugin writes a plugin that always hints one URL, and returns its path.
func hintingPlugin(t *testing.T, url string) string {
	return testenv.File(t, `id=0; while read -r call; do case $call in *'"id":'*)
		id=$((id + 1)); echo '{"id": '$id', "hints": ["`+url+`"]}';; esac; done`)
}

func TestPluginsCompeteUnderTheirNamesAndTheirCodeIsPartOfASweep(t *testing.T) {
	skipIfShort(t)
	sh, second := testenv.Program(t, "sh"), hintingPlugin(t, "/c")
	contest := lab.Contest{Predictors: []string{"oracle"}, BudgetBytes: 9, BudgetRequests: 9, Plugins: []lab.Plugin{
		{Name: "to-c", Command: sh + " " + second}, {Name: "to-b", Command: sh + " " + hintingPlugin(t, "/b")},
	}}
	e := forkedVisits(t, nil)
	e.Out, e.Shards = t.TempDir(), 1
	r := compareResults(t, e, contest)
	assert.Equal(t, []string{"to-b", "to-c"}, []string{r.Ranking[0].Predictor, r.Ranking[1].Name})

	args, err := lab.RepeatArguments(e.Out, "again", nil)
	require.NoError(t, err)
	assert.True(t, slices.Contains(args, "--exec=to-c="+contest.Plugins[0].Command), args)

	require.NoError(t, os.WriteFile(second, []byte(testenv.Read(t, hintingPlugin(t, "/b"))), 0o666))
	_, err = lab.CompareResults(t.Context(), e, contest)
	require.ErrorContains(t, err, "another version of the plugin "+second)
	_, err = lab.RepeatArguments(e.Out, "again", nil)
	require.ErrorContains(t, err, "the plugin "+second+" has changed")

	contest.Plugins[0].Name = "Markov"
	_, err = lab.CompareResults(t.Context(), e, contest)
	assert.ErrorContains(t, err, "the name Markov is taken")
}

func TestDroppedTrialsAreShownAndAreTheSameForAnyNumberOfCores(t *testing.T) {
	testenv.Unraced(t)
	e := smallExperiment(t, "trace.Sample=0.8")
	outputs := func(parallel int) []string {
		e := e
		e.Parallel, e.Out = parallel, t.TempDir()
		printed := compare(t, e, lab.Contest{Predictors: []string{"knn", "thrift"}, Trials: 10})
		logs, _ := filepath.Glob(filepath.Join(e.Out, "03-thrift-*", "client.jsonl"))
		require.Len(t, logs, 1)
		return []string{printed, testenv.Read(t, logs[0])}
	}
	one := outputs(1)
	assert.Equal(t, one, outputs(5))
	r := decode(t, one[0])
	thrift := r.Ranking[slices.IndexFunc(r.Ranking, func(run *results.Run) bool { return run.Predictor == "thrift" })]
	assert.Contains(t, thrift.Tuning.Dropped, "Budget=0.5 RequestBudget=1")
	var table strings.Builder
	require.NoError(t, report.Write(&table, &r, report.CSV))
	assert.Contains(t, table.String(), strings.Join(thrift.Tuning.Dropped, "; "))
}
