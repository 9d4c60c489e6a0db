package results_test

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/results"
)

func TestFormat1IsReadWhole(t *testing.T) {
	path := testenv.Root("lab", "testdata", "sweep-v1", "results.json")
	r, err := results.ReadFile(path)
	require.NoError(t, err)
	require.Len(t, r.Runs, 2)
	assert.Contains(t, r.Verdict, "the best run, dg, saves 21.6% of page time")
	saving, _ := r.Runs[1].Saving()
	assert.InDelta(t, 0.216, *saving, 0.0005)
	assert.Nil(t, r.Budget)

	written, err := json.MarshalIndent(r, "", "  ")
	require.NoError(t, err)
	// The sample's lines must all be there, in order. Only new settings may come between, and new figures as null.
	lines := strings.Split(strings.ReplaceAll(string(written), ",\n", "\n"), "\n")
	isNew := regexp.MustCompile(`^ {10}("[A-Z]|\]| {2}")|: null$`)
	for want := range strings.Lines(testenv.Read(t, path)) {
		want = strings.TrimRight(want, ",\n")
		for lines[0] != want && isNew.MatchString(lines[0]) {
			lines = lines[1:]
		}
		require.Equal(t, want, lines[0])
		lines = lines[1:]
	}
	assert.Empty(t, lines)
}

func TestAComparisonSurvivesJSON(t *testing.T) {
	base, dg := &results.Run{Name: "baseline"}, &results.Run{Name: "dg"}
	base.Settings, dg.Settings = conf.Default().Baseline(), conf.Default()
	for _, ranking := range [][]*results.Run{{dg}, {}} {
		written, err := json.Marshal(results.Results{
			Runs: []*results.Run{base, dg}, Budget: &results.Budget{}, Ranking: ranking, LeftOut: []results.LeftOut{},
		})
		require.NoError(t, err)
		assert.Contains(t, string(written), `"budget":{"bytes":0,"requests":0},"ranking":[`)
		assert.True(t, strings.HasSuffix(string(written), `"left_out":[]}`))

		var read results.Results
		require.NoError(t, json.Unmarshal(written, &read))
		require.Len(t, read.Ranking, len(ranking))
		for _, run := range read.Ranking {
			assert.Same(t, read.Runs[1], run)
		}
		again, err := json.Marshal(read)
		require.NoError(t, err)
		assert.Equal(t, string(written), string(again))
	}
}

func TestResultsThatPowerShellSavedAreRead(t *testing.T) {
	const text = `{"format_version": 1, "verdict": "é", "runs": []}`
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, content := range []string{utf16, "\ufeff" + text} {
		r, err := results.ReadFile(testenv.File(t, content))
		require.NoError(t, err)
		assert.Equal(t, "é", r.Verdict)
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	for content, want := range map[string]string{
		`{"format_version":2,"runs":{}}`: "have format 2, and this version reads up to 1",
		`{"runs":[]}`:                    "not results of prefetchlab",
		`[1]`:                            "not results of prefetchlab",
		`{"format_version":1,"runs":[`:   "unexpected end",

		`{"format_version":1,"parts":["dg"]}`:                     "damaged",
		`{"format_version":1,"runs":[null]}`:                      "damaged",
		`{"format_version":1,"runs":[{"hops":[null]}]}`:           "damaged",
		`{"format_version":1,"runs":[],"ranking":[{"name":"x"}]}`: `"x" is ranked, but is not among the runs`,
	} {
		path := testenv.File(t, content)
		_, err := results.ReadFile(path)
		assert.ErrorContains(t, err, path)
		assert.ErrorContains(t, err, want)
	}
}

func TestAnOracleIsKnownByItsMarkOrInOldFilesByItsName(t *testing.T) {
	r, err := results.ReadFile(testenv.File(t, `{"format_version": 1, "new": 1, "runs": [
		{"oracles": ["proxy"], "settings": {"proxy": {"Count": 1, "predictor": {"Name": "unknown"}}}},
		{"settings": {"surrogate": {"predictor": {"Name": "oracle"}}}},
		{"settings": {"surrogate": {"predictor": {"Name": "dg"}}}}]}`))
	require.NoError(t, err)
	assert.Equal(t, []conf.Place{conf.AtProxy}, r.Runs[0].Oracles)
	assert.Equal(t, []conf.Place{conf.AtSurrogate}, r.Runs[1].Oracles)
	assert.Empty(t, r.Runs[2].Oracles)
}

func TestCostIsThatOfTheWorstLink(t *testing.T) {
	run := results.Run{TrafficIncrease: new(0.1), RequestIncrease: new(0.4)}
	run.Settings.Proxy.Count = 1
	bytes, _ := run.Cost()
	assert.Nil(t, bytes, "the proxy's log is missing")

	run.Hops = []*results.Hop{{TrafficIncrease: new(0.3), RequestIncrease: new(0.2)}}
	bytes, requests := run.Cost()
	assert.Equal(t, []float64{0.3, 0.4}, []float64{*bytes, *requests})
}
