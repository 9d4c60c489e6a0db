package resultsgen_test

import (
	"encoding/csv"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/resultsgen"
)

// withProxies works in testdata/v1/proxy, which holds a real run through a proxy.
func withProxies(t *testing.T, format, baselines, logs string) (out, messages string, err error) {
	t.Chdir(testenv.Root("resultsgen", "testdata", "v1", "proxy"))
	var w, diagnostics strings.Builder
	err = resultsgen.Run(&w, resultsgen.Config{
		Baselines: strings.Fields(baselines), Logs: strings.Fields(logs), Format: format,
		Diagnostics: diag.New("", &diagnostics),
	})
	return w.String(), diagnostics.String(), err
}

const everyLog = "proxy.jsonl client.jsonl baseline-proxy.jsonl"

func TestFormat1OfAProxyStillGivesItsFigures(t *testing.T) {
	out, messages, err := withProxies(t, "json", "baseline.jsonl", everyLog)
	require.NoError(t, err)
	assert.Empty(t, messages)
	got, want := runsOf(t, out), runsOf(t, testenv.Read(t, "results.json"))
	for i, run := range want {
		var gotHops, wantHops []map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(got[i]["hops"], &gotHops))
		require.NoError(t, json.Unmarshal(run["hops"], &wantHops))
		require.Len(t, gotHops, 1)
		for name, value := range wantHops[0] {
			assert.JSONEq(t, string(value), string(gotHops[0][name]), name)
		}
	}
}

func TestEveryFormatHasTheHops(t *testing.T) {
	out, _, _ := withProxies(t, "table", "baseline.jsonl", everyLog)
	assert.Regexp(t, `(?s)Traffic increase, worst link +\| +n/a \| +0.5%.*Proxy 1 `+
		`.*  Hit ratio +\| +25.0% \| +50.0%.*  Precision +\| +n/a \| +100.0%`, out)
	out, _, _ = withProxies(t, "html", "baseline.jsonl", everyLog)
	assert.Regexp(t, `(?s)At each proxy.*<td>50.0%</td><td>1</td><td>100.0%</td><td>25.0%</td>`, out)
	out, _, _ = withProxies(t, "csv", "baseline.jsonl", everyLog)
	rows, err := csv.NewReader(strings.NewReader(out)).ReadAll()
	require.NoError(t, err)
	assert.Equal(t, "0.25", rows[2][slices.Index(rows[0], "recall[hop=1]")])

	out, _, _ = withProxies(t, "csv", "", "proxy.jsonl")
	assert.Contains(t, out, "\nproxy.jsonl,none,,4,1,1,")
}

func TestTheVerdictCountsTheTrafficBehindAProxy(t *testing.T) {
	log := testenv.Read(t, testenv.Root("resultsgen", "testdata", "v1", "proxy", "proxy.jsonl"))
	const end = `{"type":"end"}`
	// withEdit names all logs, with that of the proxy edited.
	withEdit := func(old, replacement string) string {
		return "client.jsonl baseline-proxy.jsonl " + testenv.File(t, strings.Replace(log, old, replacement, 1))
	}
	wasteful := withEdit(end, `{"type":"upstream_prefetch","outcome":"fetched","bytes":6523}`+"\n"+end)
	foreign := withEdit(end, `{"type":"user","outcome":"fetched"}`+"\n"+end)
	out, _, _ := withProxies(t, "json", "baseline.jsonl", wasteful)
	assert.Contains(t, out, "for 101.0% more bytes and 33.3% more requests")

	for logs, want := range map[string]string{
		"client.jsonl baseline-proxy.jsonl": "dg: the log of proxy 1 was not given",
		foreign:                             "got 5 requests where this run sent it 4",
		"client.jsonl proxy.jsonl":          "baseline: the log of proxy 1 was not given",
		withEdit(end, ""):                   "proxy 1: its log has no clean end",
		withEdit(`"id":"`, `"id":"x`):       "none of these clients went through",
	} {
		out, messages, err := withProxies(t, "json", "baseline.jsonl", logs)
		require.NoError(t, err)
		assert.Contains(t, messages, want)
		assert.Contains(t, out, "There is no verdict, because the traffic behind a proxy is not known")
	}
}

func TestABaselineMustHaveTheSameProxiesAsMereCaches(t *testing.T) {
	_, _, err := withProxies(t, "", "client.jsonl proxy.jsonl", "baseline.jsonl")
	require.ErrorContains(t, err, "its proxy prefetched")
	farther := strings.Replace(testenv.Read(t, "client.jsonl"), `"UpstreamDelay":200`, `"UpstreamDelay":300`, 1)
	_, _, err = withProxies(t, "", "baseline.jsonl", testenv.File(t, farther))
	require.ErrorContains(t, err, "it had other proxies: proxy.UpstreamDelay is 200 against 300")
}
