package testenv

import (
	"flag"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/conf"
)

// Property checks a property from a fixed seed, unless -rapid.seed gives another.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		require.NoError(t, seed.Value.Set("1"))
	}
	rapid.Check(t, property)
}

// ForAnyRun checks a property on random traces under random settings.
func ForAnyRun(t *testing.T, property func(r *rapid.T, path string, settings conf.Settings)) {
	forAny(t, [][]string{{"origin.Bandwidth", "0", "5000"}, {"origin.Concurrency", "0", "1", "3"}}, property)
}

// ForAnyChain is ForAnyRun with proxies.
func ForAnyChain(t *testing.T, property func(r *rapid.T, path string, settings conf.Settings)) {
	forAny(t, [][]string{
		{"proxy.Count", "1", "2", "3"}, {"proxy.CacheSize", "0", "30000"}, {"proxy.MaxObjectSize", "1MB", "10000"},
		{"proxy.UpstreamDelay", "0", "200"}, {"proxy.UpstreamBandwidth", "0", "8000"}, {"proxy.PrefetchBandwidth", "0", "2000"},
		{"proxy.PrefetchConnections", "1", "3"}, {"proxy.StopPrefetch", "0", "1"}, {"proxy.MaxLongHintL", "2", "100"},
		{"proxy.HintPolicy", "merge", "pass", "strip", "replace", "cached"}, {"proxy.ReportHits", "0", "1"},
		{"proxy.Guard", "0"}, {"proxy.predictor.Name", "none", "dg", "oracle"},
		{"origin.PartCacheControl", "max-age=9000", "max-age=1, stale-while-revalidate=9000", "private, max-age=60"},
	}, property)
}

func forAny(t *testing.T, behindTheLink [][]string, property func(r *rapid.T, path string, settings conf.Settings)) {
	Property(t, func(r *rapid.T) {
		var requests []string
		second := 0.0
		for range rapid.IntRange(1, 80).Draw(r, "requests") {
			second += rapid.SampledFrom([]float64{0, 0, 0.1, 0.3, 1, 5, 2000}).Draw(r, "pause")
			object := rapid.IntRange(0, 9).Draw(r, "object")
			requests = append(requests, fmt.Sprintf("%g c%d /%d.%s %d",
				second, rapid.IntRange(0, 3).Draw(r, "client"), object, []string{"html", "gif"}[object%2], object*object*300))
		}
		var assignments []string
		choices := [][]string{
			{"trace.Pacing", "page", "trace"}, {"trace.Train", "0", "0.3"},
			{"client.EnablePrefetch", "1", "2"}, {"client.StopPrefetch", "0", "1"}, {"client.ClearList", "0", "1"},
			{"client.HintsOfPrefetch", "0", "1"}, {"client.MaxLongHintL", "1", "100"}, {"client.Connections", "1", "2", "4"},
			{"client.Bandwidth", "3000", "50000"}, {"client.ServerDelay", "0", "150"}, {"client.http11", "0", "1"},
			{"client.EnableCache", "1", "0"}, {"client.ReportHits", "0", "1"}, {"client.CacheSize", "0", "20000"},
			{"client.Freshness", "forever", "http"}, {"client.Jitter", "0", "0.5"}, {"client.PrefetchShare", "1", "0.6"},
			{"origin.PageCacheControl", "max-age=3", "no-cache", "no-store"},
			{"surrogate.predictor.Name", "dg", "markov", "oracle"}, {"client.predictor.Name", "none", "dg"},
		}
		for _, choice := range append(choices, behindTheLink...) {
			assignments = append(assignments, choice[0]+"="+rapid.SampledFrom(choice[1:]).Draw(r, choice[0]))
		}
		property(r, Log(t, requests...), CaseSettings(t, assignments...))
	})
}
