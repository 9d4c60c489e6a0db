package metrics_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/results"
)

func ms(n float64) runlog.Millis { return runlog.Millis(n * float64(time.Millisecond)) }

func event(kind runlog.Type, outcome runlog.Outcome, elapsed float64, bytes, size int64) runlog.Event {
	return runlog.Event{
		Type: kind, Client: "a", URL: "/x", Outcome: outcome, Elapsed: ms(elapsed), Bytes: bytes, Size: size,
	}
}

func fetched(elapsed float64) runlog.Event {
	return event(runlog.TypeUser, runlog.Fetched, elapsed, 100, 0)
}

// result makes a whole log of the events, and lets edit spoil it.
func result(settings conf.Settings, events []runlog.Event, edit ...func(*runlog.Log)) *metrics.Run {
	header := runlog.Header{Run: settings.Surrogate.Predictor.Name, Settings: settings}
	log := runlog.Log{Header: header, End: &runlog.End{}}
	var a metrics.Aggregator
	for _, e := range events {
		a.Add(e)
		if e.Type == runlog.TypeUser {
			log.Header.Workload.Requests++
		}
	}
	for _, f := range edit {
		f(&log)
	}
	return a.Result(log)
}

var (
	variant  = conf.Default()
	baseline = conf.Default().Baseline()
)

func TestEveryFigureOfASmallRun(t *testing.T) {
	opened := event(runlog.TypePage, runlog.Fetched, 500, 0, 0)
	opened.Subresource = true
	r := result(variant, []runlog.Event{
		event(runlog.TypeUser, runlog.Fetched, 300, 1150, 1000),
		event(runlog.TypeUser, runlog.CacheHit, 0, 0, 1000),
		event(runlog.TypeUser, runlog.PrefetchHit, 0, 0, 200),
		event(runlog.TypeUser, runlog.PartialHit, 100, 0, 300),
		event(runlog.TypeUser, runlog.Failed, 1, 50, 2500),
		event(runlog.TypePrefetch, runlog.Fetched, 9, 350, 200),
		event(runlog.TypePrefetch, runlog.Fetched, 9, 450, 300),
		event(runlog.TypePrefetch, runlog.Aborted, 9, 70, 1500),
		event(runlog.TypePrefetch, runlog.Failed, 9, 30, 0),
		event(runlog.TypeReport, runlog.Fetched, 9, 0, 0),
		event(runlog.TypePage, runlog.Failed, 1, 0, 0),
		opened,
	})
	assert.Equal(t, []int{5, 1, 2, 1, 1}, []int{r.UserRequests, r.CacheHits, r.PrefetchHits, r.PartialHits, r.Errors})
	assert.Equal(t, []int{4, 1, 1, 6, 1},
		[]int{r.Prefetched, r.Aborted, r.PrefetchErrors, r.ServerRequests, r.HitReports})
	assert.Equal(t, int64(2100), r.Bytes)
	assert.Equal(t, []float64{400, 100, 0, 300},
		[]float64{r.ResponseSum, *r.ResponseMean, *r.ResponseP50, *r.ResponseP95},
		"the quick failure is in no time figure")
	assert.Equal(t, []float64{500, 500, 0.5}, []float64{*r.PageMean, *r.PageP50, *r.SubresourcePages})
	assert.Equal(t, []float64{0.5, 0.4, 0.25, 0.1}, []float64{*r.Precision, *r.Recall, *r.BytePrecision, *r.ByteRecall})
	assert.True(t, r.Complete)
	assert.Contains(t, r.Warnings[0], "1 of 5 user requests failed")
}

func TestPercentilesAndLag(t *testing.T) {
	var events []runlog.Event
	for i := 200.0; i > 0; i-- {
		e := fetched(i)
		e.Lag = new(ms(i / 2))
		events = append(events, e)
	}
	r := result(variant, events)
	assert.Equal(t, []float64{100, 190, 198, 99}, []float64{*r.ResponseP50, *r.ResponseP95, *r.ResponseP99, *r.LagP99})
	assert.True(t, r.Overloaded)
	assert.False(t, result(variant, events[100:]).Overloaded)
}

func TestNothingToDivideByIsNil(t *testing.T) {
	r := result(variant, []runlog.Event{fetched(1)})
	assert.Equal(t, make([]*float64, 5), []*float64{r.Precision, r.BytePrecision, r.PageMean, r.LatencySaved, r.LagP99})
}

func TestEachRunFindsItsBaseline(t *testing.T) {
	slowLink := fixture.Settings(t, "client.Bandwidth=1000")
	bases := []*metrics.Run{
		result(baseline, []runlog.Event{fetched(200)}), result(slowLink.Baseline(), []runlog.Event{fetched(1000)}),
	}
	events := []runlog.Event{fetched(150), event(runlog.TypePrefetch, runlog.Fetched, 1, 50, 0)}
	runs := []*metrics.Run{result(variant, events), result(slowLink, events)}
	require.NoError(t, metrics.Compare(bases, runs))
	assert.Equal(t, []float64{0.25, 0.5, 1, 0.85},
		[]float64{*runs[0].LatencySaved, *runs[0].TrafficIncrease, *runs[0].RequestIncrease, *runs[1].LatencySaved})
	assert.Nil(t, runs[0].LatencySavedInterval, "one client gives no interval")
}

func TestAnUnfitBaselineIsRefused(t *testing.T) {
	events := []runlog.Event{fetched(1)}
	prefetch := event(runlog.TypePrefetch, runlog.Fetched, 1, 1, 1)
	simulated := func(log *runlog.Log) { log.Header.Simulated = true }
	foreign := func(log *runlog.Log) { log.Header.Workload.Digest = "other" }
	for want, base := range map[string]*metrics.Run{
		"another workload: the traces differ":          result(baseline, events, foreign),
		"another workload: trace.Speed is 5 against 1": result(fixture.Settings(t, "trace.Speed=5"), events, foreign),
		"link: client.Connections is 6 against 2":      result(fixture.Settings(t, "client.Connections=6"), events),
		"trace.Site is \"mirror\" against":             result(fixture.Settings(t, "trace.Site=mirror"), events),
		"link: origin.Concurrency is 1 against 0":      result(fixture.Settings(t, "origin.Concurrency=1"), events),
		"one was simulated":                            result(baseline, events, simulated),
		"because it prefetched":                        result(variant, append(events, prefetch)),
	} {
		assert.ErrorContains(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{result(variant, events)}), want)
	}
}

func TestAnIncompleteLogIsFlaggedAndNotCompared(t *testing.T) {
	events := []runlog.Event{fetched(1)}
	for want, spoil := range map[string]func(*runlog.Log){
		"no end record":  func(log *runlog.Log) { log.End = nil },
		"interrupted":    func(log *runlog.Log) { log.End.Interrupted = true },
		"1 of 2 user re": func(log *runlog.Log) { log.Header.Workload.Requests++ },
	} {
		cut, whole := result(variant, events, spoil), result(variant, events)
		require.NoError(t, metrics.Compare([]*metrics.Run{result(baseline, events)}, []*metrics.Run{cut}))
		require.NoError(t, metrics.Compare([]*metrics.Run{result(baseline, events, spoil)}, []*metrics.Run{whole}))
		assert.Contains(t, cut.Warnings[0], want)
		assert.Nil(t, cut.LatencySaved)
		assert.Nil(t, whole.TrafficIncrease)
	}
}

// compareClients gives each client one request, of the two times that times returns.
func compareClients(t *testing.T, settings conf.Settings, clients int, times func() (base, run float64),
	order func([]runlog.Event)) *metrics.Run {
	var before, after []runlog.Event
	for i := range clients {
		baseTime, runTime := times()
		b, r := fetched(baseTime), fetched(runTime)
		b.Client, r.Client = fmt.Sprint(i), fmt.Sprint(i)
		before, after = append(before, b), append(after, r)
	}
	order(after)
	run := result(settings, after)
	require.NoError(t, metrics.Compare([]*metrics.Run{result(baseline, before)}, []*metrics.Run{run}))
	return run
}

func TestTheBootstrapIsPaired(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	run := compareClients(t, variant, 50, func() (float64, float64) {
		base := float64(1 + random.IntN(10_000))
		return base, base * 0.75
	}, slices.Reverse)
	assert.InDeltaSlice(t, []float64{0.25, 0.25}, run.LatencySavedInterval[:], 1e-9,
		"every client saves a quarter, however slow it is")
}

func TestTheIntervalHasTheTextbookWidthAndIsSeeded(t *testing.T) {
	interval := func(seed string, order func([]runlog.Event)) results.Interval {
		n := 0
		everyOtherIsAHit := func() (float64, float64) { n++; return 100, float64(n%2) * 100 }
		return *compareClients(t, fixture.Settings(t, seed), 1600, everyOtherIsAHit, order).LatencySavedInterval
	}
	got := interval("run.Seed=1", slices.Reverse)
	margin := 1.96 * 0.5 / math.Sqrt(1600)
	assert.InDeltaSlice(t, []float64{0.5 - margin, 0.5 + margin}, got[:], margin/8)
	assert.Equal(t, got, interval("run.Seed=1", func([]runlog.Event) {}))
	assert.NotEqual(t, got, interval("run.Seed=2", slices.Reverse))
}

func TestRunsThatDidDifferentWorkAreNotCompared(t *testing.T) {
	small := event(runlog.TypeUser, runlog.Fetched, 10, 100, 100)
	large := event(runlog.TypeUser, runlog.Fetched, 900, 9000, 9000)
	lost, shrunk := large, large
	lost.Outcome, shrunk.Size = runlog.Failed, 100
	compare := func(before, after runlog.Event) *metrics.Run {
		run := result(variant, []runlog.Event{small, after})
		base := result(baseline, []runlog.Event{small, before})
		require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{run}))
		return run
	}
	for want, run := range map[string]*metrics.Run{
		"other requests failed": compare(large, lost), "the origins differ": compare(large, shrunk),
	} {
		assert.Equal(t, make([]*float64, 2), []*float64{run.LatencySaved, run.TrafficIncrease})
		assert.Contains(t, run.Warnings[len(run.Warnings)-1], want)
	}
	assert.NotNil(t, compare(lost, lost).LatencySaved, "a URL that the origin lacks fails alike in both")
}

func TestGroupsAndDetails(t *testing.T) {
	at := func(seconds float64, url string, pages int, e runlog.Event) runlog.Event {
		e.Start, e.URL, e.Subresource = ms(seconds*1000), url, url == "/i"
		e.Visit = runlog.Visit{VisitNumber: pages, VisitPages: pages}
		return e
	}
	hit := event(runlog.TypeUser, runlog.PrefetchHit, 0, 0, 0)
	hit.Prefetched = ms(1000)
	base := result(baseline, []runlog.Event{
		at(0, "/p", 5, fetched(200)), at(40, "/i", 5, fetched(600)), at(62, "/p", 6, fetched(200)),
	})
	run := result(variant, []runlog.Event{
		at(0, "/p", 5, fetched(200)), at(40, "/i", 5, hit), at(62, "/p", 6, fetched(250)),
		at(1, "/i", 5, event(runlog.TypePrefetch, runlog.Fetched, 9, 100, 0)),
		at(63, "/i", 6, event(runlog.TypePrefetch, runlog.Aborted, 9, 30, 0)),
		at(63, "/q", 6, event(runlog.TypePrefetch, runlog.Fetched, 9, 70, 0)),
	})
	require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{run}))

	var groups []string
	for _, g := range run.Groups {
		groups = append(groups, fmt.Sprint(g.Name, " ", g.UserRequests, *g.LatencySaved, *g.TrafficIncrease, *g.Recall))
	}
	assert.Equal(t, []string{"pages 2 -0.125 0.35 0", "parts 1 1 0.3 1", "2-5 2 0.75 0 0.5", "6-10 1 -0.25 1 0"},
		groups)

	image := metrics.URL{URL: "/i", Prefetched: 2, Hits: 1, Saved: 600 * time.Millisecond, Wasted: 30}
	assert.Equal(t, []metrics.URL{image}, run.Detail.Savers)
	assert.Equal(t, []metrics.URL{{URL: "/q", Prefetched: 1, Wasted: 70}, image}, run.Detail.Wasters)

	const length = 2 * time.Second
	assert.Equal(t, []metrics.Period{
		{Length: length, Requests: 1, Prefetched: 1, Used: 1},
		{Start: 40 * time.Second, Length: length, Requests: 1, Hits: 1},
		{Start: 62 * time.Second, Length: length, Requests: 1, Prefetched: 2},
	}, run.Detail.Timeline)
	assert.Equal(t, []runlog.Millis{ms(800), ms(200)},
		[]runlog.Millis{metrics.Waited(run.Detail.Visit.Without), metrics.Waited(run.Detail.Visit.With)})
}
