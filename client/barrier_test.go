package client

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

func TestShardsWaitForEachOtherAndReplayEachRequestOnce(t *testing.T) {
	origin := serve(t, hello)
	synctest.Test(t, func(t *testing.T) {
		settings := fixture.Settings(t, "surrogate.predictor.Name=none")
		s, err := surrogate.New(t.Context(), surrogate.Config{Origin: origin, Settings: settings})
		require.NoError(t, err)
		defer s.Close()
		dial := pipeTo(t, func(w http.ResponseWriter, r *http.Request) {
			r.RemoteAddr = "127.0.0.1:1" // a trusted peer
			s.ServeHTTP(w, r)
		})
		path := testenv.Log(t, "0 a /1 5", "0 b /2 5", "0.1 c /3 5")
		config := Config{Target: "http://site.test", Traces: []string{path}, Settings: conf.Default(), Shards: 4}

		var logs [4]testenv.Buffer
		var shards sync.WaitGroup
		for config.Shard = range logs {
			own := config
			own.Log = &logs[own.Shard]
			shards.Go(func() {
				time.Sleep(time.Duration(own.Shard) * 3 * time.Second) // within a shard's default wait
				assert.NoError(t, run(t.Context(), own, dial))
			})
		}
		shards.Wait()
		var joined metrics.Logs
		for i := range logs {
			_, err := joined.Read(testenv.File(t, logs[i].String()), false)
			require.NoError(t, err)
		}
		_, runs, err := joined.Runs()
		require.NoError(t, err)
		assert.True(t, runs[0].Complete, "one shard has no client, which is no fault")
		assert.Equal(t, []int{3, 0}, []int{runs[0].UserRequests, runs[0].Errors})
		assert.NotContains(t, strings.Join(runs[0].Warnings, " "), "shard")

		var messages testenv.Buffer
		config.Log, config.Wait, config.Diagnostics = io.Discard, time.Millisecond, diag.New("", &messages)
		require.NoError(t, run(t.Context(), config, dial))
		assert.Contains(t, messages.String(), "starting without shard 0-2", "the next replay has its own start barrier")

		config.Settings.Origin.Bandwidth = 1000
		assert.ErrorContains(t, run(t.Context(), config, dial), "do not work with shards")
	})
}

func TestAnAgreedTimeIsByTheTargetsClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dial := pipeTo(t, func(w http.ResponseWriter, _ *http.Request) {
			time.Sleep(10 * time.Millisecond)
			now := time.Now().Add(time.Hour).Format(time.RFC3339Nano)
			w.Header().Set(control.ServerHeader, "surrogate")
			fmt.Fprintf(w, `{"role": "surrogate", "settings": {}, "now": %q}`, now)
		})
		var log testenv.Buffer
		config := newConfig(t, "http://site.test", testenv.Log(t, "0 a /1 5"), &log)
		config.StartAt = time.Now().Add(time.Hour + time.Minute)
		require.NoError(t, run(t.Context(), config, dial))
		read, err := runlog.Read(strings.NewReader(log.String()), func(runlog.Event) {})
		require.NoError(t, err)
		clock := read.Header.Clock
		assert.InDelta(t, 3_600_005, clock.OffsetMillis, 0, "the answer is taken as from the middle of its round trip")
		assert.InDelta(t, 5, clock.ErrorMillis, 0)
		assert.WithinDuration(t, config.StartAt, read.Header.Started.Add(clock.Offset()), 0)
	})
}
