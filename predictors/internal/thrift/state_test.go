package thrift

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func saved(t testing.TB, d *predictortest.Driver) string {
	state, err := modelOf(d).SaveState()
	require.NoError(t, err)
	return string(state)
}

func TestAStateSaysNothingOfVisitors(t *testing.T) {
	d := predictortest.Start(t, Spec, nil)
	d.Update(hintsapi.Exchange{
		URL: "/page", Client: "192.0.2.7", UserAgent: "Browser/1", Referer: "http://search.example/?q=secret",
	})
	state := saved(t, d)
	assert.Contains(t, state, "/page")
	for _, private := range []string{"192.0.2.7", "Browser", "search.example", "secret"} {
		assert.NotContains(t, state, private)
	}
}

func TestADamagedStateIsRefused(t *testing.T) {
	good := saved(t, trained(t, nil, 3, "A B"))
	for _, c := range []struct{ old, new, want string }{
		{`"to":1`, `"to":7`, `the object "A": it names object 7, and there are 2`},
		{`"previous":-1`, `"previous":-2`, "it names object -2"},
		{`"views":`, `"views":-`, "it has a count of -3"},
		{`"networks"`, `"other"`, "it lacks a network"},
		{`"updates":`, `"updates":-1`, "it has a count of -1"},
	} {
		require.Contains(t, good, c.old)
		damaged := json.RawMessage(strings.Replace(good, c.old, c.new, 1))
		err := modelOf(predictortest.Start(t, Spec, nil)).LoadState(damaged)
		assert.ErrorContains(t, err, c.want)
	}
}

func FuzzAStateThatLoadsCanServe(f *testing.F) {
	f.Add(saved(f, trained(f, nil, 3, "A a B")))
	f.Add(`{"objects":[{"url":"A","follows":{"arcs":[{"to":0}]}}],"crowds":{},` +
		`"learner":{"networks":[{},{}],"quirks":{}}}`)
	f.Fuzz(func(t *testing.T, state string) {
		d := predictortest.Start(t, Spec, nil)
		if modelOf(d).LoadState(json.RawMessage(state)) == nil {
			d.Visits("A a B", "A")
			assert.LessOrEqual(t, len(serve(d, hintsapi.UserRequest, "A")), maxHints)
		}
	})
}

func TestAStateLoadsAfterCountsWereAgedWithinAStep(t *testing.T) {
	d := predictortest.Start(t, Spec, nil).Access("A a b c d e f g h")
	for range 4 * ageEvery {
		modelOf(d).site.countStep(false)
	}
	assert.NoError(t, modelOf(predictortest.Start(t, Spec, nil)).LoadState(json.RawMessage(saved(t, d.Access("B")))))
}
