package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

func TestEveryUserRequestIsAnsweredExactlyOnce(t *testing.T) {
	fixture.ForAnyRun(t, func(r *rapid.T, path string, settings conf.Settings) {
		events, log := record(t, path, settings)
		answers := make([]int, log.Header.Workload.Requests)
		for _, e := range events {
			if e.Type == runlog.TypeUser {
				answers[e.Request-1]++
			}
		}
		require.Equal(r, slices.Repeat([]int{1}, len(answers)), answers)
	})
}

func TestEachHitHasAPrefetchOfItsOwn(t *testing.T) {
	hits, runs := 0, 0
	fixture.ForAnyRun(t, func(r *rapid.T, path string, settings conf.Settings) {
		runs++
		events, _ := record(t, path, settings)
		unused := map[string]int{}
		for _, e := range events {
			if e.Type == runlog.TypePrefetch && e.Outcome == runlog.Fetched {
				require.False(r, e.Bystander)
				unused[fmt.Sprint(e.Client, e.URL, e.Start)]++
			} else if e.Outcome == runlog.PrefetchHit || e.Outcome == runlog.PartialHit {
				key := fmt.Sprint(e.Client, e.URL, e.Prefetched)
				require.Positive(r, unused[key], key)
				unused[key]--
				hits++
			}
		}
	})
	require.Greater(t, hits, runs, "the random runs must have hits to check")
}

// watcher is a server that hints at random and counts what is open.
type watcher struct {
	*rapid.T
	settings conf.Settings
	replay   *replay.Replay
	now      time.Duration
	open     map[*trace.Client]int
	sent     map[*replay.Transfer]bool
}

func (w *watcher) Begin(t *replay.Transfer) {
	w.open[t.Client]++
	require.LessOrEqual(w, w.open[t.Client], w.settings.Client.Connections)
}

func (w *watcher) Send(t *replay.Transfer) {
	w.sent[t] = true
	if limit := w.settings.Origin.Concurrency; limit > 0 {
		require.LessOrEqual(w, len(w.sent), limit)
	}
	all := []hinting.Hint{{URL: "/0.html"}, {URL: "/1.gif"}, {URL: "/2.html"}, {URL: "/3.gif"}, {URL: "/4.html"}}
	hints := rapid.SliceOfN(rapid.SampledFrom(all), 0, 5).Draw(w.T, "hints")
	w.replay.Receive(w.now, t, 2000)
	w.replay.End(w.now, t, browser.Result{Size: 2000}, hints)
}

func (w *watcher) Release(t *replay.Transfer, _ bool) {
	w.open[t.Client]--
	delete(w.sent, t)
}

func (w *watcher) Leave(client *trace.Client)                         { require.Zero(w, w.open[client]) }
func (*watcher) Carried(*replay.Transfer)                             {}
func (*watcher) Report(*trace.Client, workload.Request, runlog.Event) {}

func TestNoClientExceedsItsConnectionsNorTheOriginItsConcurrency(t *testing.T) {
	fixture.ForAnyRun(t, func(r *rapid.T, path string, settings conf.Settings) {
		w := &watcher{T: r, settings: settings, open: map[*trace.Client]int{}, sent: map[*replay.Transfer]bool{}}
		w.replay = replay.New(load(t, path, settings), settings, nil, w, func(*runlog.Event) {})
		for !w.replay.Done() {
			var due bool
			w.now, due = w.replay.Next()
			require.True(r, due, "the run is stuck")
			w.replay.Step(w.now)
		}
	})
}

// No stretch of time may hold more bytes than a link can carry in it.
func TestNoClientAndNoServerExceedsItsBandwidth(t *testing.T) {
	fixture.ForAnyRun(t, func(r *rapid.T, path string, settings conf.Settings) {
		events, _ := record(t, path, settings)
		events = slices.DeleteFunc(events, func(e runlog.Event) bool { return e.Bytes == 0 })
		for _, first := range events {
			var ofClient, ofAll int64
			for _, e := range events { // which are in the order of their ends
				if e.Start < first.Start {
					continue
				}
				ofAll += e.Bytes
				if e.Client == first.Client {
					ofClient += e.Bytes
				}
				const rounding = 4
				seconds := (e.Start + e.Elapsed - first.Start).Float() / 1000
				if float64(ofClient) > seconds*float64(settings.Client.Bandwidth)+rounding {
					r.Fatalf("%s got %d bytes in %v s", first.Client, ofClient, seconds)
				}
				if limit := settings.Origin.Bandwidth; limit > 0 && float64(ofAll) > seconds*float64(limit)+rounding {
					r.Fatalf("the server sent %d bytes in %v s", ofAll, seconds)
				}
			}
		}
	})
}
