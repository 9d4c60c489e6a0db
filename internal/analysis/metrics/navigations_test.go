package metrics_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/results"
)

// opened returns a request and the page that it opens. It is a prefetch hit if it has no bytes.
func opened(kind kinds.Kind, client, url string, elapsed float64, bytes int64) []runlog.Event {
	user := event(runlog.TypeUser, runlog.Fetched, elapsed/2, bytes, 0)
	if bytes == 0 {
		user.Outcome = runlog.PrefetchHit
	}
	events := []runlog.Event{user, event(runlog.TypePage, runlog.Fetched, elapsed, 0, 0)}
	for i := range events {
		e := &events[i]
		e.Kind, e.Client, e.URL, e.VisitPages = kind, client, url, 1
	}
	return events
}

func compared(t *testing.T, before, after []runlog.Event) (base, run *metrics.Run) {
	base, run = result(baseline, before), result(variant, after)
	require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{run}))
	return base, run
}

func TestOnlyNavigationsAreInNavigationFigures(t *testing.T) {
	redirect := opened(kinds.Navigation, "a", "/old", 0, 100)[:1]
	redirect[0].Redirect = true
	common := slices.Concat(redirect, opened(kinds.Download, "a", "/big", 9000, 1e9))
	document, image := event(runlog.TypePrefetch, runlog.Fetched, 1, 300, 0), event(runlog.TypePrefetch, "", 1, 100, 0)
	image.Subresource = true
	_, run := compared(t,
		slices.Concat(common, opened(kinds.Background, "a", "/poll", 700, 100),
			opened(kinds.Navigation, "a", "/p", 400, 100), opened(kinds.Navigation, "b", "/q", 200, 100)),
		slices.Concat(common, opened(kinds.Background, "a", "/poll", 0, 0), []runlog.Event{document, document, image},
			opened(kinds.Navigation, "a", "/p", 200, 0), opened(kinds.Navigation, "b", "/q", 100, 100)))

	assert.Equal(t, []int{2, 1, 3}, []int{*run.Navigations, *run.NavigationHits, *run.DocumentRequests})
	assert.Equal(t, []float64{150, 100, 200, 150, 0.5, 0.5}, []float64{*run.NavigationMean, *run.NavigationP50,
		*run.NavigationP75, *run.NavigationMillisSaved, *run.NavigationLatencySaved, *run.DocumentRequestIncrease})
	assert.Equal(t, &results.Interval{0.5, 0.5}, run.NavigationLatencySavedInterval)
	assert.Equal(t, &results.Interval{100, 200}, run.NavigationMillisSavedInterval)
	assert.Equal(t, int64(1e9), *run.DownloadBytes)
	assert.InDelta(t, 500.0/400, *run.TrafficIncrease, 0)
	bytes, requests := run.Cost()
	assert.Equal(t, []float64{500.0 / 300, 1.0 / 3, 1.0 / 5}, []float64{*bytes, *requests, *run.RequestIncrease})
	assert.Equal(t, []results.Saver{
		{URL: "/p", MillisSaved: 200, Navigations: 1, NavigationHits: 1}, {URL: "/q", MillisSaved: 100, Navigations: 1},
	}, run.TopSavers)
	visits := run.Groups[len(run.Groups)-1]
	assert.Equal(t, []float64{150, 0.5, -0.5},
		[]float64{*visits.NavigationMillisSaved, *visits.NavigationLatencySaved, *visits.TrafficIncrease})
}

func TestNavigationsAreComparedOnlyWithTheSameOnes(t *testing.T) {
	both := func(second kinds.Kind) []runlog.Event {
		events := slices.Concat(opened(kinds.Navigation, "a", "/p", 9, 1), opened(second, "b", "/q", 9, 1))
		events[0].Request, events[2].Request = 1, 2
		return events
	}
	for _, kind := range []kinds.Kind{kinds.Unknown, kinds.Background} {
		base, run := compared(t, both(kind), both(kinds.Navigation))
		assert.Equal(t, kind == kinds.Unknown, base.Navigations == nil, "some kinds are as good as none")
		assert.Equal(t, make([]*float64, 3), []*float64{
			run.NavigationLatencySaved, run.DocumentRequestIncrease, run.Groups[1].NavigationLatencySaved,
		})
		assert.NotNil(t, run.PageLatencySaved)
		assert.Equal(t, kind == kinds.Unknown, run.ByteCost == nil)
	}
	_, run := compared(t, both(kinds.Background), both(kinds.Background))
	assert.NotNil(t, run.NavigationLatencySaved)
	assert.Nil(t, run.NavigationLatencySavedInterval, "one client navigates")
}

func TestAFewThatMakeMostOfASumAreNamed(t *testing.T) {
	// warnings has each client open a page of its own. The first two save and fetch extra.
	warnings := func(clients int, each, extra float64) string {
		var before, after []runlog.Event
		for i := range clients {
			more := map[bool]float64{true: extra}[i < 2]
			client, url := fmt.Sprint("c", i), fmt.Sprint("/", i)
			before = append(before, opened(kinds.Navigation, client, url, 1000+more, int64(10+more))...)
			after = append(after, opened(kinds.Navigation, client, url, 1000-each, 10)...)
		}
		others := append(opened(kinds.Download, "c9", "/big", 1, 1e9), opened(kinds.Background, "c8", "/x", 1, 1e9)...)
		base, run := compared(t, append(before, others...), append(after, others...))
		return strings.Join(slices.Concat(run.Detail.SavingWarnings, base.Detail.BudgetWarnings), "\n")
	}
	assert.Regexp(t, `^67% of the navigation time saved comes from 2 of 100 clients \("c0", "c1"\): .*inspect --req.*
67% of the navigation time saved comes from 2 of 100 documents \("/0", "/1"\): .*trace.Kinds.*
80% of the traffic that .* 2 of 100 clients .*
80% of the traffic that .* 2 of 100 URLs .*trace.Exclude$`, warnings(100, 20, 2000))
	assert.Empty(t, warnings(100, 100, 0), "all are alike")
	assert.Empty(t, warnings(10, 20, 2000), "two of ten are not few")
	assert.Empty(t, warnings(100, 0, 100), "next to nothing is saved")
}
