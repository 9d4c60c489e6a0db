package sim_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/results"
)

func load(t *testing.T, path string, settings conf.Settings) *workload.Workload {
	read, err := trace.Read(t.Context(), trace.Files(path), settings.Trace)
	require.NoError(t, err)
	w := workload.Build(read, settings.Trace)
	w.Site, err = pagelinks.OpenSite(settings.Trace.Site, "")
	require.NoError(t, err)
	t.Cleanup(func() { _ = w.Site.Close() })
	return w
}

func record(t *testing.T, path string, settings conf.Settings) (events []runlog.Event, log runlog.Log) {
	w := load(t, path, settings)
	outcome, err := sim.Run(t.Context(), w, settings, diag.OrDiscard(nil),
		sim.Recorders{Client: func(e runlog.Event) { events = append(events, e) }})
	require.NoError(t, err)
	requireNoFaults(t, outcome)
	return events, runlog.Log{Header: runlog.Header{Settings: settings, Workload: w.Summary}, End: &runlog.End{}}
}

// requireNoFaults allows one warning only, since a tiny trace may leave a predictor nothing to send.
func requireNoFaults(t *testing.T, outcome sim.Outcome) {
	for _, warning := range outcome.Warnings {
		require.Contains(t, warning, "had all its hints dropped")
	}
}

func simulate(t *testing.T, path string, settings conf.Settings) *metrics.Run {
	events, log := record(t, path, settings)
	var aggregator metrics.Aggregator
	for _, e := range events {
		aggregator.Add(e)
	}
	return aggregator.Result(log)
}

func compared(t *testing.T, path string, settings conf.Settings) (base, run *metrics.Run) {
	base, run = simulate(t, path, settings.Baseline()), simulate(t, path, settings)
	require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{run}))
	return base, run
}

func TestCases(t *testing.T) { fixture.CheckCases(t, simulate) }

func TestLinkParameters(t *testing.T) {
	log := testenv.Log(t, "0 a /first 850", "5 a /second 850")
	for assignment, want := range map[string]float64{
		"run.Seed=1":             50 + 2*(150+100),
		"client.Bandwidth=0":     50 + 2*150,
		"client.Bandwidth=1000":  50 + 2*(150+1000),
		"client.ConnectDelay=70": 70 + 2*(150+100),
		"client.ServerDelay=70":  50 + 2*(70+100),
		"client.Profile=3g":      300 + 2*(400+5),
		"origin.Bandwidth=5000":  50 + 2*(150+200),
	} {
		assert.InDelta(t, want, simulate(t, log, fixture.CaseSettings(t, assignment)).ResponseSum, 1e-6, assignment)
	}
}

func TestAHintForNothingIsAFailedPrefetch(t *testing.T) {
	got := simulate(t, testenv.Log(t, "0 a /x 850"),
		fixture.CaseSettings(t, fixture.Hinting(map[string][]string{"/x": {"/none"}})))
	assert.Equal(t, []int{1, 1, 0}, []int{got.Prefetched, got.PrefetchErrors, got.Errors})
}

func TestTheOriginTakesRequestsInTurn(t *testing.T) {
	log := testenv.Log(t, "0 a /x 850", "0 b /x 850", "0 c /x 850")
	assert.InDelta(t, 300+300+550, simulate(t, log, fixture.CaseSettings(t, "origin.Concurrency=2")).ResponseSum, 1e-6)
}

func TestStaleObjectsCostARoundTripAndUnstorableOnesTheirBytes(t *testing.T) {
	log := testenv.Log(t, "0 a /p 850", "2 a /p 850", "5 a /p 850")
	for header, want := range map[string]int64{
		"max-age=60": 1000, "max-age=3": 1150, "no-cache": 1300, "no-store": 3000,
	} {
		settings := fixture.CaseSettings(t, "client.Freshness=http", "origin.PageCacheControl="+header)
		assert.Equal(t, want, simulate(t, log, settings).Bytes, header)
	}
	assert.Equal(t, int64(1000), simulate(t, log, fixture.CaseSettings(t, "origin.PageCacheControl=no-store")).Bytes)
}

func TestInterferenceWorkedOutOnPaper(t *testing.T) {
	// a's prefetch is flowing when its own second request comes, and when b's
	// does. Each of those then gets half of 10,000 bytes a second.
	log := testenv.Log(t, "0 a /first 820", "2 a /second 850", "4 b /other 850")
	assignments := []string{
		"client.StopPrefetch=0",
		"origin.Bandwidth=10000",
		"client.PrefetchShare=0.5",
		fixture.Hinting(map[string][]string{"/first": {"/large"}}),
	}
	log = testenv.File(t, testenv.Read(t, testenv.Log(t, "-99 z /large 99850"))+testenv.Read(t, log))
	settings := fixture.CaseSettings(t, append(assignments, "trace.Train=0.25")...)
	for ; ; settings.Run.Seed++ {
		events, _ := record(t, log, settings)
		if !slices.ContainsFunc(events, func(e runlog.Event) bool { return e.Bystander != (e.Client == "b") }) {
			break
		}
	}
	_, run := compared(t, log, settings)
	// The hint costs /first 3 ms. /second needs a new connection, too.
	assert.InDeltaSlice(t, []float64{(3 + 150) / (297.0 + 250), (3 + 150) / 2.0, 100 / 300.0, 100}, []float64{
		*run.SelfInterference,
		*run.SelfInterferenceMillis,
		*run.CrossInterference,
		*run.CrossInterferenceMillis,
	}, 1e-6)

	settings.Origin.Bandwidth = 0
	_, run = compared(t, log, settings)
	assert.InDelta(t, 0, *run.CrossInterference, 1e-6, "with nothing shared, a bystander loses nothing")
}

func crowd(t *testing.T) string {
	var requests []string
	for i := range 2000 {
		requests = append(requests, fmt.Sprintf("%d c%d /x 0", i, i))
	}
	return testenv.Log(t, requests...)
}

func TestAMixOfProfiles(t *testing.T) {
	groups := simulate(t, crowd(t), fixture.CaseSettings(t, "client.Profile=3g:3 dsl:1")).Groups
	groups = slices.DeleteFunc(groups, func(g results.Group) bool { return g.By != metrics.ByProfile })
	require.Len(t, groups, 2)
	assert.InDelta(t, 1500, groups[0].UserRequests, 60)
	assert.InDeltaSlice(t, []float64{700.75, 200.8}, []float64{*groups[0].ResponseMean, *groups[1].ResponseMean}, 1e-6)
}

func TestJitterIsSeededAndTheSameInTheBaseline(t *testing.T) {
	log := crowd(t)
	settings := fixture.CaseSettings(t, "client.Jitter=0.5", "client.Bandwidth=0")
	base, run := compared(t, log, settings)
	assert.InDeltaSlice(t, []float64{200, 290}, []float64{*base.ResponseMean, *base.ResponseP95}, 4)
	assert.Equal(t, results.Interval{}, *run.LatencySavedInterval)
	settings.Run.Seed++
	assert.NotEqual(t, base.Detail.Responses, simulate(t, log, settings).Detail.Responses)
}

func TestTheOracleMissesOnlyWhatComesFirst(t *testing.T) {
	log := testenv.Log(t, "0 a /1 850", "5 a /2 850", "5 a /2.gif 850", "10 a /3 850", "15 a /1 850", "20 a /4 850")
	got := simulate(t, log, fixture.CaseSettings(t, "surrogate.predictor.Name=oracle", "trace.Pacing=page"))
	assert.Equal(t, []int{4, 4, 1}, []int{got.Prefetched, got.PrefetchHits, got.CacheHits})
}

func TestRepeatsThatStayCachedDoNotCrowdOutTheOraclesHints(t *testing.T) {
	var requests []string
	for page := range 3 {
		requests = append(requests, fmt.Sprintf("%d a /%d 850", 20*page, page))
		for image := range 25 {
			requests = append(requests, fmt.Sprintf("%d a /%d.gif 0", 20*page, image))
		}
	}
	for _, store := range []string{"client.CacheSize=0", "client.CacheSize=50MB", "client.Freshness=http"} {
		got := simulate(t, testenv.Log(t, requests...),
			fixture.CaseSettings(t, "surrogate.predictor.Name=oracle", "trace.Pacing=page", store))
		assert.Equal(t, 2, got.PrefetchHits, store)
	}
}

func TestAPrefetchThatMustBeValidatedIsNeitherAHitNorWaste(t *testing.T) {
	_, run := compared(t, testenv.Log(t, "0 a /1 820", "9 a /large 49850"), fixture.CaseSettings(t,
		"client.Freshness=http", "origin.PageCacheControl=no-cache",
		fixture.Hinting(map[string][]string{"/1": {"/large"}})))
	assert.Equal(t, []int{1, 0, 1}, []int{run.Prefetched, run.PrefetchHits, run.StaleHits})
	assert.Empty(t, run.Detail.Wasters)
	assert.InDelta(t, 3, *run.SelfInterferenceMillis, 1e-6, "only the first request, which carried the hint")
}

// The figures are those of an independent prototype of the model. Ties between
// events may move them a little. The prototype took every download for a page, so that is set here.
func TestReferenceFiguresOnTheNASATrace(t *testing.T) {
	testenv.Unraced(t)
	path := testenv.Shared(t, "traces/nasa-1995-08-01.log.gz")
	for change, want := range map[string]struct{ baselineMean, saved, traffic, precision, recall float64 }{
		"run.Seed=1":          {271.5, 0.232, 0.530, 0.559, 0.247},
		"client.ReportHits=1": {271.5, 0.403, 0.495, 0.630, 0.431},
		"trace.Pacing=page":   {312.9, 0.107, 0.497, 0.303, 0.106},
	} {
		t.Run(change, func(t *testing.T) {
			settings := fixture.CaseSettings(t, "client.Bandwidth=125000", change,
				"trace.Kinds=*.mpg=navigation,*.wav=navigation,*.eps=navigation")
			base, run := compared(t, path, settings)
			assert.Equal(t, int64(528_321_933), base.Bytes)
			assert.InDelta(t, want.baselineMean, *base.ResponseMean, 0.05)
			assert.InDeltaSlice(t, []float64{want.saved, want.traffic, want.precision, want.recall},
				[]float64{*run.LatencySaved, *run.TrafficIncrease, *run.Precision, *run.Recall}, 0.01)
		})
	}
}

func TestRequestsThatJoinedAResponseWhichIsNotStoredEachGetTheirOwnInTurn(t *testing.T) {
	log := testenv.Log(t, "0 a /1 850", "0.01 a /1 850", "0.02 a /1 850", "0.03 a /1 850")
	settings := fixture.CaseSettings(t, "client.Freshness=http", "origin.PageCacheControl=no-store")
	events, _ := record(t, log, settings)
	assert.Equal(t, "/1:fetched /1:fetched /1:fetched /1:fetched", outcomes(events, runlog.TypeUser))
	// The first has a connection to open, and each takes 150 ms to be answered and 100 to be carried.
	assert.Equal(t, []int{300, 550 - 10, 800 - 20, 1050 - 30}, chain{client: events}.waits())
}
