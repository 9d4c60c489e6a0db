package replay_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// The figures are worked out from docs/model.md, under the settings of the tiny cases: a new
// connection takes 50 ms, the server 150 ms, and 1,000 bytes 100 ms.

// engine is a replay.Server on a virtual clock. It answers at once with the logged size, in two
// chunks and with no headers.
type engine struct {
	hints   map[string][]string
	results map[string]browser.Result
	// tick, if set, rounds every wake-up time up to a multiple of it, as on a slow machine.
	tick time.Duration

	replay   *replay.Replay
	workload *workload.Workload
	now      time.Duration
	calls    []string
	events   []runlog.Event
}

// run replays requests, given as "seconds client url size" and separated by commas.
func (e *engine) run(t *testing.T, requests string, assignments ...string) *engine {
	t.Helper()
	settings := fixture.CaseSettings(t, assignments...)
	read, err := trace.Read(t.Context(), trace.Files(testenv.Log(t, strings.Split(requests, ", ")...)), settings.Trace)
	require.NoError(t, err)
	e.workload = workload.Build(read, settings.Trace)
	predictors, err := host.NewBrowsers(t.Context(), settings, e.workload, host.Config{}, diag.OrDiscard(nil))
	require.NoError(t, err)
	defer predictors.Close()
	e.replay = replay.New(e.workload, settings, predictors, e, func(event *runlog.Event) {
		e.events = append(e.events, *event)
	})
	for !e.replay.Done() {
		at, ok := e.replay.Next()
		require.True(t, ok, "the replay is stuck")
		if e.tick > 0 {
			at = (at + e.tick - 1).Truncate(e.tick)
		}
		e.now = max(e.now, at)
		e.replay.Step(e.now)
	}
	return e
}

func (e *engine) note(call, of string) {
	e.calls = append(e.calls, fmt.Sprint(call, " ", of, " ", e.now))
}

func (e *engine) Begin(t *replay.Transfer)   { e.note("begin", t.URL) }
func (e *engine) Carried(t *replay.Transfer) { e.note("carried", t.URL) }
func (e *engine) Leave(client *trace.Client) { e.note("leave", client.Name) }

func (e *engine) Send(t *replay.Transfer) {
	e.note("send", t.URL)
	object, _ := e.workload.Object(t.URL)
	e.replay.Receive(e.now, t, object.Size/2)
	e.replay.Receive(e.now, t, object.Size-object.Size/2)
	var hints []hinting.Hint
	for _, url := range e.hints[t.URL] {
		hints = append(hints, hinting.NewHint(url, ""))
	}
	result := e.results[t.URL]
	if result.Err == nil {
		result.Size = object.Size
	}
	e.replay.End(e.now, t, result, hints)
}

func (e *engine) Release(t *replay.Transfer, keep bool) {
	e.note(map[bool]string{true: "keep", false: "close"}[keep], t.URL)
}

func (e *engine) Report(_ *trace.Client, _ workload.Request, event runlog.Event) {
	e.events = append(e.events, event)
}

// times lists each URL with how long it took, in the order in which they ended.
func (e *engine) times() string {
	var times []string
	for _, event := range e.events {
		times = append(times, fmt.Sprint(event.URL, " ", time.Duration(event.Elapsed)))
	}
	return strings.Join(times, ", ")
}

func (e *engine) find(t *testing.T, kind runlog.Type, url string) runlog.Event {
	t.Helper()
	i := slices.IndexFunc(e.events, func(event runlog.Event) bool { return event.Type == kind && event.URL == url })
	require.NotEqual(t, -1, i, "no %s of %s", kind, url)
	return e.events[i]
}

// hinted returns an engine whose response for /1 has these hints.
func hinted(hints ...string) *engine { return &engine{hints: map[string][]string{"/1": hints}} }

func TestDelaysAndBandwidth(t *testing.T) {
	const threeClients = "0 a /1 1000, 0.01 b /2 1000, 0.02 c /3 1000"
	for _, c := range []struct{ rule, settings, requests, want string }{
		{"both delays, then the bytes", "", "0 a /1 1000", "/1 300ms"},
		{"no limit", "client.Bandwidth=0", "0 a /1 1000", "/1 200ms"},
		{"an open connection is reused", "", "0 a /1 1000, 15 a /2 1000", "/1 300ms, /2 250ms"},
		{"until KeepAlive is over", "", "0 a /1 1000, 15.3 a /2 1000", "/1 300ms, /2 300ms"},
		{"and not in HTTP/1.0", "client.http11=0", "0 a /1 1000, 1 a /2 1000", "/1 300ms, /2 300ms"},
		{"a client's transfers share its link", "", "0 a /1 1000, 0 a /2 3000", "/1 400ms, /2 600ms"},
		{"clients do not", "", threeClients, "/1 300ms, /2 300ms, /3 300ms"},
		{"a client inherits nothing", "", "0 a /1 1000, 1 b /1 1000, 2 c /1 1000", "/1 300ms, /1 300ms, /1 300ms"},
		{"a profile sets all three", "client.Profile=3g", "0 a /1 200000", "/1 1.7s"},
		{"all share the origin", "origin.Bandwidth=10000", "0 a /1 1000, 0 b /2 3000", "/1 400ms, /2 600ms"},
		{"which serves them in turn", "origin.Concurrency=1", threeClients, "/1 300ms, /2 540ms, /3 780ms"},
		{"or two at a time", "origin.Concurrency=2", threeClients, "/1 300ms, /2 300ms, /3 530ms"},
	} {
		assert.Equal(t, c.want, new(engine).run(t, c.requests, strings.Fields(c.settings)...).times(), c.rule)
	}
}

func TestTheServerIsCalledInOrder(t *testing.T) {
	assert.Equal(t,
		[]string{"begin /1 0s", "send /1 200ms", "carried /1 250ms", "carried /1 300ms", "keep /1 300ms",
			"leave a 300ms"},
		new(engine).run(t, "0 a /1 1000").calls)
	assert.Contains(t, new(engine).run(t, "0 a /1 1000", "client.http11=0").calls, "close /1 300ms")

	closing := &engine{results: map[string]browser.Result{"/1": {Closed: true}}}
	assert.Contains(t, closing.run(t, "0 a /1 1000").calls, "close /1 300ms")
}

func TestALateEngineAddsUpNeitherDelaysNorChunks(t *testing.T) {
	// The delays end at 200 ms, which it sees at 210. The bytes then end at 410, which it sees at 420.
	assert.Equal(t, "/1 420ms", (&engine{tick: 70 * time.Millisecond}).run(t, "0 a /1 2000").times())
}

func TestWhatArrivesComesBeforeARequestAtTheSameTime(t *testing.T) {
	assert.Equal(t, "/1 300ms, /1 0s", new(engine).run(t, "0 a /1 1000, 0.3 a /1 1000").times())
	assert.Equal(t, "/1 300ms, /2 250ms", new(engine).run(t, "0 a /1 1000, 0.3 a /2 1000").times())
}

func TestAnAbortedPrefetch(t *testing.T) {
	// It starts at 300 ms on the open connection, and its bytes flow from 450 ms.
	for at, wantBytes := range map[string]int64{"0.4": 0, "0.6": 1500, "1": 5500} {
		e := hinted("/big").run(t, "0 a /1 1000, "+at+" a /2 1000, 9 b /big 10000", "origin.Concurrency=1")
		prefetch := e.find(t, runlog.TypePrefetch, "/big")
		assert.Equal(t, runlog.Aborted, prefetch.Outcome)
		assert.Equal(t, []int64{wantBytes, 10000}, []int64{prefetch.Bytes, prefetch.Size}, at)
		assert.Contains(t, e.calls, fmt.Sprint("close /big ", time.Duration(prefetch.Start+prefetch.Elapsed)))
		assert.Equal(t, wantBytes > 0, slices.Contains(e.calls, "send /big 450ms"))
		assert.Contains(t, e.times(), "/2 300ms", "it loses its connection, and frees the link and the origin")
	}
}

func TestAPrefetchThatIsAbortedInTheOriginsQueueNeverTakesAPlace(t *testing.T) {
	// b holds the origin from 300 to 1,450 ms.
	e := hinted("/big").run(t, "0 a /1 1000, 0.1 b /big 10000, 1 a /2 1000", "origin.Concurrency=1")
	assert.Equal(t, "/1 300ms, /big 700ms, /big 1.35s, /2 700ms", e.times())
}

func TestAFailedResponseCountsItsBytesAndGivesNoHints(t *testing.T) {
	e := hinted("/2")
	e.results = map[string]browser.Result{"/1": {Err: errors.New("cut short")}}
	e.run(t, "0 a /1 1000")
	require.Len(t, e.events, 1)
	assert.Equal(t, runlog.Failed, e.events[0].Outcome)
	assert.Equal(t, []int64{1000, 1000}, []int64{e.events[0].Bytes, e.events[0].Size})
}

func TestAHitIsReportedAtOnce(t *testing.T) {
	e := hinted("/2.gif").run(t, "0 a /1 1000, 5 a /2.gif 1000", "client.ReportHits=1")
	assert.True(t, e.find(t, runlog.TypePrefetch, "/2.gif").Subresource)
	assert.Equal(t, runlog.Event{
		Type: runlog.TypeReport, Client: "a", URL: "/2.gif", Start: runlog.Millis(5 * time.Second),
		Outcome: runlog.Fetched,
	}, e.find(t, runlog.TypeReport, "/2.gif"))
}

// manyClients has 400 clients request /1, each on its own.
func manyClients() string {
	var requests []string
	for i := range 400 {
		requests = append(requests, fmt.Sprintf("%d c%d /1 1000", i, i))
	}
	return strings.Join(requests, ", ")
}

func TestJitterScalesBothDelaysByTheSeedClientAndURLAlone(t *testing.T) {
	elapsed := func(requests string, assignments ...string) (times []time.Duration) {
		for _, event := range new(engine).run(t, requests, append(assignments, "client.Jitter=0.2")...).events {
			times = append(times, time.Duration(event.Elapsed))
		}
		return times
	}
	all := elapsed(manyClients())
	assert.InDelta(t, 262*time.Millisecond, slices.Min(all), float64(2*time.Millisecond))
	assert.InDelta(t, 338*time.Millisecond, slices.Max(all), float64(2*time.Millisecond))
	assert.Equal(t, all[7:8], elapsed("0 c7 /1 1000"))
	assert.NotEqual(t, all[7:8], elapsed("0 c7 /2 1000"))
	assert.NotEqual(t, all[7:8], elapsed("0 c7 /1 1000", "run.Seed=99"))
}

func TestProfilesAreDrawnByWeight(t *testing.T) {
	clients := map[string]int{}
	for _, event := range new(engine).run(t, manyClients(), "client.Profile=4g:70 dsl:20 modem:10").events {
		clients[event.Profile]++
	}
	assert.InDeltaMapValues(t, map[string]int{"4g": 280, "dsl": 80, "modem": 40}, clients, 25)
}

func TestOnlyAShareOfClientsPrefetch(t *testing.T) {
	bystanders, prefetches := 0, 0
	for _, event := range hinted("/2").run(t, manyClients(), "client.PrefetchShare=0.25").events {
		if event.Bystander {
			bystanders++
		}
		if event.Type == runlog.TypePrefetch {
			prefetches++
		}
	}
	assert.InDelta(t, 100, prefetches, 25)
	assert.Equal(t, 400, prefetches+bystanders)
}

func TestABrowsersPredictorHintsAndLearns(t *testing.T) {
	var told []string
	tell := func(what string, x *hintsapi.Exchange) {
		told = append(told, fmt.Sprint(what, " ", x.URL, " ", x.Time.Format("05.00")))
	}
	predictor := fixture.Script{
		Hints: func(x *hintsapi.Exchange) []string { return map[string][]string{"/1": {"/2"}}[x.URL] },
		Update: func(x *hintsapi.Exchange) {
			tell(map[hintsapi.Kind]string{hintsapi.UserRequest: "user", hintsapi.Prefetch: "prefetch"}[x.Kind], x)
		},
		Unused: func(x *hintsapi.Exchange) { tell("unused", x) },
	}.RegisterAt(conf.AtClient)
	e := new(engine).run(t, "0 a /1 1000, 1 a /3 1000, 2 b /2 1000", predictor, "client.CacheSize=1kB")
	at := func(ms time.Duration) string { return e.workload.Start.Add(ms * time.Millisecond).Format("05.00") }
	assert.Equal(t, []string{
		"user /1 " + at(300), "prefetch /2 " + at(550), "unused /2 " + at(1250), "user /3 " + at(1250),
		"user /2 " + at(2300),
	}, told)
}

func TestAPredictorThatReadsOffersChoosesAmongTheServersHints(t *testing.T) {
	lastOffer := fixture.Script{Reads: hintsapi.Needs{Offers: true}, Hints: func(x *hintsapi.Exchange) []string {
		if len(x.Offers) == 0 {
			return nil
		}
		return []string{x.Offers[len(x.Offers)-1].URL}
	}}.RegisterAt(conf.AtClient)
	assert.Equal(t, "/1 300ms, /3 150ms", hinted("/2", "/3").run(t, "0 a /1 1000", lastOffer).times())
}

func TestSettingsThatWouldGiveWrongFiguresAreRefused(t *testing.T) {
	for _, limit := range []string{"origin.Bandwidth=1000", "origin.Concurrency=1"} {
		assert.NoError(t, replay.Check(fixture.Settings(t, limit)))
		assert.ErrorContains(t, replay.Check(fixture.Settings(t, limit, "proxy.Count=1")), "behind a proxy")
		assert.NoError(t, replay.CheckShards(fixture.Settings(t, limit), 1))
		assert.ErrorContains(t, replay.CheckShards(fixture.Settings(t, limit), 2), "with shards")
	}
	assert.NoError(t, replay.Check(fixture.Settings(t, "proxy.Count=1")))
	assert.NoError(t, replay.CheckShards(fixture.Settings(t, "client.PoolPredictor=1"), 2))
	pooled := fixture.Settings(t, "client.PoolPredictor=1", "client.predictor.Name=dg")
	assert.ErrorContains(t, replay.CheckShards(pooled, 2), "PoolPredictor")
}
