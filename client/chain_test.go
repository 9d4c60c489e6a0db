package client

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/proxy"
)

func startProxy(t *testing.T, upstream string, assignments ...string) string {
	settings := fixture.Settings(t, append(assignments, "proxy.Deadline=1m")...)
	p, err := proxy.New(t.Context(), proxy.Config{Upstream: upstream, Settings: settings})
	require.NoError(t, err)
	server := httptest.NewServer(p)
	t.Cleanup(func() {
		server.Close()
		assert.NoError(t, p.Close())
	})
	return server.URL
}

func TestTheLogSaysWhatTheChainReallyWas(t *testing.T) {
	site, log := serve(t, hello), testenv.Log(t, "0 a /1 1", "0.01 a /2 1")
	far := startProxy(t, startSurrogate(t, site, nil), "proxy.UpstreamDelay=1")
	near := startProxy(t, far, "proxy.predictor.Name=markov")
	first := mustReplay(t, near, log, "proxy.Count=5")
	assert.Equal(t, "dg+proxy:markov", first.Predictor)
	assert.Equal(t, 2, first.Settings.Proxy.Count)
	assert.Contains(t, strings.Join(first.Warnings, "\n"), "proxy 2 has another cache or link")
	assert.Contains(t, strings.Join(mustReplay(t, far, log).Warnings, "\n"), "proxy 1 had already served 2 requests")

	farPredicts := startProxy(t, startProxy(t, site, "proxy.predictor.Name=dg"))
	assert.Equal(t, "proxy:dg", mustReplay(t, farPredicts, log, "client.EnablePrefetch=0").Name)
	assert.Equal(t, "none", mustReplay(t, startProxy(t, site), log, "client.ReportHits=1").Predictor)
}

func TestAChainThatWouldMisleadOrDialOthersIsRefused(t *testing.T) {
	site, log := serve(t, hello), testenv.Log(t, "0 a /1 1")
	untrusting := startSurrogate(t, site, nil, "surrogate.Trust=192.0.2.1")
	for want, target := range map[string]string{
		"would dial the hosts that the trace names": startProxy(t, startProxy(t, "")),
		"is not in surrogate.Trust":                 startProxy(t, untrusting),
		"do not work behind a proxy":                startProxy(t, site),
	} {
		_, err := tryReplay(t.Context(), t, target, log, "origin.Concurrency=1")
		assert.ErrorContains(t, err, want)
	}
}
