package metrics_test

import (
	"encoding/json"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// navigations makes the events of random navigations. Each client begins a new visit at about every fifth.
type navigations struct {
	// workload draws what all runs share, and run what differs.
	workload, run *rand.Rand
	visits        []int
	request       int
	prefetches    bool
}

func newNavigations(seed uint64, clients int, prefetches bool) *navigations {
	n := &navigations{workload: rand.New(rand.NewPCG(seed, 0)), visits: make([]int, clients), prefetches: prefetches}
	n.run = rand.New(rand.NewPCG(seed, 1))
	if prefetches {
		n.run = rand.New(rand.NewPCG(seed, 2))
	}
	return n
}

func (n *navigations) next() []runlog.Event {
	url := func(random *rand.Rand) string { return "/" + strconv.Itoa(random.IntN(8)) }
	client := n.workload.IntN(len(n.visits))
	if n.workload.IntN(5) == 0 {
		n.visits[client]++
	}
	n.request++
	e := event(runlog.TypeUser, runlog.Fetched, 1+1000*n.run.Float64(), 100, 100)
	e.Client, e.URL, e.Kind, e.Bystander = strconv.Itoa(client), url(n.workload), kinds.Navigation, client%3 == 0
	e.Request, e.ID, e.Start = n.request, runlog.ID{Request: int32(n.request)}, ms(float64(n.request))
	e.Visit = runlog.Visit{VisitNumber: n.visits[client], VisitPages: 1 + (client+n.visits[client])%60}
	page := e
	page.Type = runlog.TypePage
	if !n.prefetches {
		return []runlog.Event{e, page}
	}
	prefetch := e
	prefetch.Type, prefetch.URL, prefetch.ID.Prefetch = runlog.TypePrefetch, url(n.run), 1
	prefetch.Predictions = []runlog.Prediction{{URL: url(n.run), Withheld: "on_prefetch"}}
	e.Predictions = []runlog.Prediction{{URL: url(n.run), Withheld: "on_request"}}
	if n.run.IntN(3) == 0 {
		e.Outcome = runlog.PrefetchHit
	}
	return []runlog.Event{e, page, prefetch}
}

func TestFiguresDependNeitherOnTheOrderOfEventsNorOnFiles(t *testing.T) {
	const requests = 400
	figures := func(seed uint64, order func([]runlog.Event)) string {
		run := func(settings conf.Settings, prefetches bool) *metrics.Run {
			source := newNavigations(seed, 2+int(seed)*9, prefetches)
			var events []runlog.Event
			for range requests {
				events = append(events, source.next()...)
			}
			order(events)
			var aggregator metrics.Aggregator
			settings.Client.HintsOfPrefetch = conf.HintsOnFirstUse
			servers := aggregator.JoinServers(settings)
			for _, e := range events {
				aggregator.Add(e)
				if e.Type == runlog.TypePrefetch {
					servers.AddServer(e)
				}
			}
			header := runlog.Header{Settings: settings, Workload: runlog.Workload{Requests: requests}}
			return aggregator.Result(runlog.Log{Header: header, End: &runlog.End{}})
		}
		base, runs := run(baseline, false), []*metrics.Run{run(variant, true), run(variant, true)}
		var comparing sync.WaitGroup
		for _, r := range runs {
			comparing.Go(func() { assert.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{r})) })
		}
		comparing.Wait()
		r := runs[0]
		require.NotContains(t, []*float64{r.SelfInterference, r.CrossInterference, r.Papers.VisitCoverageSD},
			(*float64)(nil))
		require.Positive(t, r.Outcomes["withheld:on_prefetch"]*r.Outcomes["withheld:on_request"])
		r.Detail.Visit = nil // whose events are in the log's order
		text, err := json.Marshal([]any{base.Store(), r.Store(), r.Faster, r.Slower})
		require.NoError(t, err)
		return string(text)
	}
	for seed := range uint64(4) {
		want, random := figures(seed, func([]runlog.Event) {}), rand.New(rand.NewPCG(seed, 3))
		restore := spill.ForceLimit(500 + random.IntN(1000))
		got := figures(seed, func(events []runlog.Event) {
			random.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
		})
		restore()
		assert.JSONEq(t, want, got, "seed %d", seed)
	}
}

func TestRunsAreComparedRequestByRequest(t *testing.T) {
	// run takes the milliseconds of navigations 1, 2 and so on. One that takes 0 is a hit.
	run := func(settings conf.Settings, times ...float64) *metrics.Run {
		var events []runlog.Event
		for i, elapsed := range slices.Backward(times) {
			pair := opened(kinds.Navigation, "a", "/p", elapsed, int64(elapsed))
			pair[0].Request, pair[0].Bystander, pair[1].ID.Request = i+1, i == 4, int32(i+1)
			events = append(events, pair...)
		}
		return result(settings, events)
	}
	got := run(variant, 0, 120, 100, 205, 300)
	base := run(baseline, 500, 100, 0, 200, 200)
	require.NoError(t, metrics.Compare([]*metrics.Run{base}, []*metrics.Run{got}))
	assert.Equal(t, []float64{0.2, 0.6}, []float64{got.Faster, got.Slower})
	assert.InDeltaSlice(t, []float64{25.0 / 300, 0.5}, []float64{*got.SelfInterference, *got.CrossInterference}, 1e-12)
}

func TestAnAggregatorsMemoryDoesNotGrowWithTheRequests(t *testing.T) {
	testenv.Unraced(t)
	defer spill.ForceLimit(4096)()
	var aggregator metrics.Aggregator
	source := newNavigations(1, 200, true)
	heapAfter := func(requests int) int {
		for range requests {
			for _, e := range source.next() {
				aggregator.Add(e)
			}
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the pools
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	const more = 40_000
	before := heapAfter(10_000)
	assert.Less(t, heapAfter(more)-before, 4*more, "the least that is kept of a request takes 8 bytes")
	assert.Equal(t, 200, aggregator.Result(runlog.Log{}).Clients)
}
