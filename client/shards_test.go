package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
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
	s, err := surrogate.New(t.Context(), surrogate.Config{Origin: serve(t, hello), Settings: fixture.Settings(t, "surrogate.predictor.Name=none")})
	require.NoError(t, err)
	defer s.Close()
	target := httptest.NewServer(s)
	defer target.Close()
	config := Config{Target: target.URL, Traces: []string{testenv.Log(t, "0 a /1 5", "0 b /2 5", "0.1 c /3 5")}, Settings: conf.Default(), Shards: 4, Wait: time.Minute}

	var logs [4]testenv.Buffer
	var shards sync.WaitGroup
	for config.Shard = range logs {
		own := config
		own.Log = &logs[own.Shard]
		shards.Go(func() {
			time.Sleep(time.Duration(own.Shard) * 500 * time.Millisecond)
			assert.NoError(t, Run(t.Context(), own))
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
	assert.NotContains(t, strings.Join(runs[0].Warnings, " "), "shard")

	var messages testenv.Buffer
	config.Log, config.Wait, config.Diagnostics = io.Discard, time.Millisecond, diag.New("", &messages)
	require.NoError(t, Run(t.Context(), config))
	assert.Contains(t, messages.String(), "starting without shard 0-2", "the next replay has a meeting of its own")

	config.Settings.Origin.Bandwidth = 1000
	assert.ErrorContains(t, Run(t.Context(), config), "do not work with shards")
}

func TestAnAgreedTimeIsByTheTargetsClock(t *testing.T) {
	target := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set(control.ServerHeader, "surrogate")
		fmt.Fprintf(w, `{"role": "surrogate", "settings": {}, "now": %q}`, time.Now().Add(time.Hour).Format(time.RFC3339Nano))
	}))
	defer target.Close()
	var log testenv.Buffer
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	start := time.Now().Add(time.Second)
	require.NoError(t, Run(ctx, Config{Target: target.URL, Traces: []string{testenv.Log(t, "0 a /1 5")}, Settings: conf.Default(), Log: &log, StartAt: start.Add(time.Hour)}))
	read, err := runlog.Read(strings.NewReader(log.String()), func(runlog.Event) {})
	require.NoError(t, err)
	clock := read.Header.Clock
	assert.InDelta(t, 3_600_000, clock.OffsetMillis, clock.ErrorMillis+1)
	assert.False(t, read.Header.Started.Add(clock.Offset()).Before(start.Add(time.Hour-time.Millisecond)))
}
