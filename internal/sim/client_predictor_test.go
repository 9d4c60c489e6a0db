package sim_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

const noSurrogate = "surrogate.predictor.Name=none"

func TestABrowsersPredictorKnowsItsOwnUserOnly(t *testing.T) {
	log := testenv.Log(t, "0 a /1 850", "5 a /2 850", "4000 a /1 850", "4005 a /2 850", "5000 b /1 850",
		"5005 b /2 850")
	hits := func(assignments ...string) int {
		return simulate(t, log,
			fixture.CaseSettings(t, append(assignments, noSurrogate, "trace.Train=0.34")...)).PrefetchHits
	}
	assert.Equal(t, 1, hits("client.predictor.Name=dg"), "a has been this way before, and b has not")
	assert.Equal(t, 2, hits("client.predictor.Name=dg", "client.PoolPredictor=1"))
	assert.Equal(t, 2, hits("client.predictor.Name=oracle"))
	assert.Zero(t, hits("client.predictor.Name=oracle", "client.MaxHints=0"))
}

func TestABrowsersPredictorSeesHitsAndCostsNoHeaderBytes(t *testing.T) {
	var seen []string
	script := fixture.Script{
		Hints:  func(x *hintsapi.Exchange) []string { return map[string][]string{"/1": {"/2"}, "/2": {"/3"}}[x.URL] },
		Update: func(x *hintsapi.Exchange) { seen = append(seen, fmt.Sprint(x.Kind == hintsapi.Prefetch, x.URL)) },
	}
	log := testenv.Log(t, "0 a /1 850", "5 a /2 850", "10 a /3 850", "15 a /1 850")
	run := simulate(t, log, fixture.CaseSettings(t, noSurrogate, script.RegisterAt("client")))
	assert.Equal(t, "false/1 true/2 false/2 true/3 false/3 false/1", strings.Join(seen, " "))
	assert.Equal(t, 2, run.PrefetchHits)
	assert.Equal(t, int64(3000), run.Bytes)
}

func TestTheFaultsOfAllBrowsersAreCountedTogetherAndTooManyVoidTheRun(t *testing.T) {
	script := fixture.Script{Hints: func(x *hintsapi.Exchange) []string {
		if x.URL == "/1" {
			panic("broken")
		}
		return nil
	}}
	settings := fixture.CaseSettings(t, script.RegisterAt("client"))
	run := func(requests ...string) (sim.Outcome, error) {
		return sim.Run(t.Context(), load(t, testenv.Log(t, requests...), settings), settings, diag.OrDiscard(nil),
			sim.Recorders{})
	}
	outcome, err := run("0 a /1 850", "1 b /1 850", "2 a /2 850", "3 b /2 850")
	require.NoError(t, err)
	require.Len(t, outcome.Warnings, 1)
	assert.Contains(t, outcome.Warnings[0], "2 calls to the predictor failed at the client")

	_, err = run("0 a /1 850", "1 b /1 850", "2 a /2 850")
	assert.ErrorContains(t, err, "gave no answer for 2 of 3 responses; it first panicked in GetHints: broken")
}
