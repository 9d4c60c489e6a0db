package host_test

import (
	"errors"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

const site = "site.test"

func newHost(t *testing.T, assignments ...string) *host.Host {
	return newHostAt(t, conf.AtSurrogate, host.Config{}, io.Discard, assignments...)
}

func newHostAt(t *testing.T, at conf.Place, config host.Config, log io.Writer, assignments ...string) *host.Host {
	h, err := host.New(t.Context(), fixture.Settings(t, assignments...), at, config, diag.New("", log))
	require.NoError(t, err)
	return h
}

// mirrorOf returns a Config with a mirror that has these pages.
func mirrorOf(t *testing.T, pages map[string]string) host.Config {
	mirror, err := pagelinks.OpenSite(testenv.Dir(t, pages), "")
	require.NoError(t, err)
	t.Cleanup(func() { _ = mirror.Close() })
	return host.Config{Site: mirror}
}

func get(client, url string) hintsapi.Exchange {
	return hintsapi.Exchange{Client: client, URL: url, Method: "GET", Status: 200}
}

func TestHintsAreCleanedAndLimited(t *testing.T) {
	h := newHost(t, "surrogate.Guard=0", "surrogate.MaxHints=3", fixture.Hinting(map[string][]string{
		"/": {"/", "/a", "https://site.test/a", "mailto:x", "/b>; rel=x\r\nSet-Cookie: y", "//c", "/d"},
	}))
	want := []string{"/a", "/b%3E;%20rel=x%0D%0ASet-Cookie:%20y", "//c"}
	assert.Equal(t, want, hinting.URLsOf(h.Hints(get("x", "/"), site)))

	failed := get("x", "/")
	failed.Status = 500
	assert.Empty(t, h.Hints(failed, site))
}

func TestGuard(t *testing.T) {
	hints := []string{"/popular", "/private", "/guessed", "/missing", "http://other.test/"}
	predictor := fixture.Hinting(map[string][]string{"/": hints})
	ask := func(assignments ...string) []string {
		h := newHost(t, append(assignments, predictor)...)
		for _, client := range []string{"a", "b", "c"} {
			guessed, missing := get(client, "/guessed"), get(client, "/missing")
			guessed.Kind, missing.Status = hintsapi.Prefetch, 404
			for _, x := range []hintsapi.Exchange{
				get(client, "/popular"), get("a", "/private"), guessed, missing, get(client, "http://other.test/"),
			} {
				h.Update(x, site)
			}
		}
		return hinting.URLsOf(h.Hints(get("z", "/"), site))
	}
	assert.Equal(t, []string{"/popular"}, ask())
	assert.Empty(t, ask("surrogate.MinClients=4"))
	assert.Equal(t, []string{"/popular", "/private"}, ask("surrogate.MinClients=1"))
	assert.Equal(t, hints, ask("surrogate.Guard=0"))
}

func TestTheGuardOfAProxyAllowsOtherHostsAndCountsReports(t *testing.T) {
	predictor := fixture.HintingAt(conf.AtProxy, map[string][]string{"/": {"/private", "http://other.test/"}})
	h := newHostAt(t, conf.AtProxy, host.Config{}, io.Discard, predictor)
	for _, client := range []string{"a", "b", "c"} {
		reported := get(client, "http://other.test/")
		reported.Kind = hintsapi.ReportedHit
		h.Update(reported, site)
		h.Update(get("a", "/private"), site)
	}
	assert.Equal(t, []string{"http://other.test/"}, hinting.URLsOf(h.Hints(get("z", "/"), site)))
}

func TestEveryRunsOnTheClockOfTheExchanges(t *testing.T) {
	var ticks, seen []int64
	h := newHost(t, fixture.Script{
		Init: func(env hintsapi.Env) error {
			env.Every(10*time.Second, func(now time.Time) { ticks = append(ticks, now.Unix()) })
			return nil
		},
		Update: func(x *hintsapi.Exchange) { seen = append(seen, x.Time.Unix()) },
	}.Register())
	for _, second := range []int64{100, 109, 110, 105, 155, 159, 160} {
		h.Update(hintsapi.Exchange{Time: time.Unix(second, 0)}, site)
	}
	assert.Equal(t, []int64{110, 155, 160}, ticks)
	assert.Equal(t, []int64{100, 109, 110, 110, 155, 159, 160}, seen, "time never goes back")
}

func TestTheSeedSeedsThePredictor(t *testing.T) {
	var draws []uint64
	predictor := fixture.Script{
		Init: func(env hintsapi.Env) error { draws = append(draws, env.Rand.Uint64()); return nil },
	}.Register()
	for _, seed := range []string{"run.Seed=1", "run.Seed=1", "run.Seed=2"} {
		newHost(t, seed, predictor)
	}
	assert.Equal(t, draws[0], draws[1])
	assert.NotEqual(t, draws[0], draws[2])
}

func TestAFailedStartIsAnError(t *testing.T) {
	for want, init := range map[string]func(hintsapi.Env) error{
		"did not start: no model":    func(hintsapi.Env) error { return errors.New("no model") },
		"did not start: panic: oops": func(hintsapi.Env) error { panic("oops") },
	} {
		settings := fixture.Settings(t, fixture.Script{Init: init}.Register())
		_, err := host.New(t.Context(), settings, conf.AtSurrogate, host.Config{}, diag.OrDiscard(nil))
		assert.ErrorContains(t, err, want)
	}
}

func TestPanicsAreCountedAndOnlyAFewAreShown(t *testing.T) {
	var messages strings.Builder
	settings := fixture.Settings(t, fixture.Script{
		Hints:  func(*hintsapi.Exchange) []string { panic("no hints") },
		Update: func(*hintsapi.Exchange) { panic("no update") },
	}.Register())
	h, err := host.New(t.Context(), settings, conf.AtSurrogate, host.Config{}, diag.New("", &messages))
	require.NoError(t, err)
	for range 10 {
		assert.Empty(t, hinting.URLsOf(h.Hints(get("x", "/"), site)))
		h.Update(get("x", "/"), site)
	}
	assert.Equal(t, host.Health{
		Faults:     20,
		FirstFault: "panicked in GetHints: no hints",
		Failure: "predictor " + settings.Surrogate.Predictor.Name +
			" at the surrogate gave no answer for 10 of 10 responses; it first panicked in GetHints: no hints",
	}, h.Health())
	assert.Equal(t, 4, strings.Count(messages.String(), "\n"))
}

func TestAPanicInAnExplanationIsAFaultButLosesNoResponse(t *testing.T) {
	script := fixture.Script{Hints: func(*hintsapi.Exchange) []string { panic("no hints") }}
	live := host.NewLive(newHost(t, script.Register()), nil)
	_, err := live.Explain(get("x", "/"), site)
	require.NoError(t, err)
	require.NoError(t, live.Close())
	assert.Equal(t, host.Health{Faults: 1, FirstFault: "panicked in GetHints: no hints"}, live.Health())
}

func TestAHungPredictorCostsOneDeadlineAndThenRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		script := fixture.Script{Hints: func(x *hintsapi.Exchange) []string {
			if x.URL == "/slow" {
				time.Sleep(time.Minute)
			}
			return []string{"/next"}
		}}
		live := host.NewLive(newHost(t, "surrogate.Guard=0", "surrogate.Deadline=1s", script.Register()), nil)
		defer live.Close()

		start := time.Now()
		assert.Empty(t, sent(live.Predict(get("x", "/slow"), site)))
		assert.Equal(t, time.Second, time.Since(start))
		time.Sleep(time.Second)
		assert.Empty(t, sent(live.Predict(get("x", "/"), site)))
		for range 10_000 {
			live.Update(get("x", "/"), site)
		}
		assert.Equal(t, 2*time.Second, time.Since(start), "nobody waits for a predictor that is known to hang")
		assert.Greater(t, live.Health().Faults, 2, "dropped updates count")

		time.Sleep(time.Minute)
		assert.Equal(t, []string{"/next"}, sent(live.Predict(get("x", "/"), site)))
	})
}

func TestAPredictorThatCannotKeepUpLosesHintsBeforeUpdates(t *testing.T) {
	const requests, call, deadline = 4000, time.Millisecond, 100 * time.Millisecond
	for _, c := range []struct {
		gap                  time.Duration
		minHinted, maxHinted int64
	}{{3 * call, requests, requests}, {3 * call / 2, requests * 4 / 10, requests * 6 / 10}} {
		synctest.Test(t, func(t *testing.T) {
			var hinted, updates, late atomic.Int64
			live := host.NewLive(newHost(t, "surrogate.Guard=0", fixture.Script{
				Hints:  func(*hintsapi.Exchange) []string { time.Sleep(call); return []string{"/next"} },
				Update: func(*hintsapi.Exchange) { time.Sleep(call); updates.Add(1) },
			}.Register()), nil)
			var visitors sync.WaitGroup
			for n := range requests {
				visitors.Go(func() {
					start := time.Now()
					hinted.Add(int64(len(sent(live.Predict(get("x", "/"), site)))))
					if n > requests/2 && time.Since(start) > deadline*3/4 { // by when it knows the predictor
						late.Add(1)
					}
					live.Update(get("x", "/"), site)
				})
				time.Sleep(c.gap)
			}
			visitors.Wait()
			require.NoError(t, live.Close())
			assert.EqualValues(t, requests, updates.Load())
			assert.GreaterOrEqual(t, hinted.Load(), c.minHinted)
			assert.LessOrEqual(t, hinted.Load(), c.maxHinted)
			assert.Zero(t, late.Load())
			assert.EqualValues(t, requests-hinted.Load(), live.Health().Faults)
			assert.InEpsilon(t, time.Duration(requests+hinted.Load())*call, live.Busy(), 0.05)
		})
	}
}

func TestHintsGiveWayBeforeTheQueueIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release := make(chan struct{})
		script := fixture.Script{Update: func(*hintsapi.Exchange) { <-release }}
		live := host.NewLive(newHost(t, "surrogate.Guard=0", "surrogate.Deadline=1m", script.Register()), nil)
		defer live.Close()
		defer close(release)
		for range 7000 {
			live.Update(get("x", "/"), site)
		}
		start := time.Now()
		live.Predict(get("x", "/"), site)
		assert.Zero(t, time.Since(start))
		assert.Equal(t, "fell so far behind that a response got no hints", live.Health().FirstFault)
	})
}

func TestCallsNeverOverlap(t *testing.T) {
	calls := 0 // the race detector watches it
	live := host.NewLive(newHost(t, "surrogate.Deadline=1m", fixture.Script{
		Hints:  func(*hintsapi.Exchange) []string { calls++; return nil },
		Update: func(*hintsapi.Exchange) { calls++ },
	}.Register()), nil)
	var callers sync.WaitGroup
	for range 100 {
		callers.Go(func() {
			live.Predict(get("x", "/"), site)
			live.Update(get("x", "/"), site)
		})
	}
	callers.Wait()
	require.NoError(t, live.Close())
	assert.Equal(t, 200, calls)
}

func sent(hints []hinting.Hint, _ []runlog.Prediction) []string { return hinting.URLsOf(hints) }
