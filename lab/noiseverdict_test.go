package lab_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/lab"
	"github.com/prefetchlab/prefetchlab/results"
)

func TestNoiseLeavesTheNavigationsAsTheyWere(t *testing.T) {
	testenv.Unraced(t)
	forAnyNoise(t, noisySite.checkNavigations)
}

func TestNoiseLeavesTheVerdictAsItWas(t *testing.T) {
	testenv.Unraced(t)
	forAnyNoise(t, noisySite.checkVerdict)
}

func TestHardNoiseLeavesTheNavigationsAndTheVerdict(t *testing.T) {
	testenv.Unraced(t)
	skipIfShort(t)
	for name, s := range map[string]noisySite{
		"a poll of the home page with a new query each time":    {seed: 20, noise: []string{"heartbeat"}},
		"quick clicks on a site that prefetches plain URLs":     {seed: 4, noise: []string{"prefetches"}},
		"a click within a second, which the next Referer names": {seed: 288, noise: []string{"calls"}},
		"prefetches under a made-up directory":                  {seed: 253, noise: []string{"prefetches"}},
		"files of unknown types, logged twice beside many polls": {
			seed: 131, noise: []string{"new-extensions", "heartbeat", "logged-twice"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s.t, s.dir = t, t.TempDir()
			s.checkNavigations()
			s.checkVerdict()
		})
	}
}

func TestBackgroundRequestsBuyNoBudget(t *testing.T) {
	testenv.Unraced(t)
	skipIfShort(t)
	s := noisySite{t: t, dir: t.TempDir(), seed: 5}
	// Nothing is set aside for training or validation, since those are shares of all requests.
	compareWith := func(noise ...string) *results.Results {
		e := lab.Experiment{Settings: conf.Default(), Exact: true, Traces: []string{s.logWith(noise...)}}
		e.Settings.Trace.Validate = 0
		r, err := lab.CompareResults(t.Context(), e, lab.Contest{Predictors: []string{"markov"}})
		require.NoError(t, err)
		require.NotEmpty(t, r.Ranking)
		return r
	}
	const note = "without background requests and downloads"
	want := compareWith()
	conclusion, _, _ := strings.Cut(want.Verdict, ":")
	wantBytes, wantRequests := want.Ranking[0].Cost()
	assert.NotContains(t, want.Verdict, note)
	for _, noise := range []string{"calls", "heartbeat"} {
		got := compareWith(noise)
		best := got.Ranking[0]
		bytes, requests := best.Cost()
		assert.Contains(t, got.Verdict, conclusion, noise)
		assert.Contains(t, got.Verdict, note, noise)
		assert.InDeltaSlice(t, []float64{*want.Ranking[0].NavigationLatencySaved, *wantBytes, *wantRequests},
			[]float64{*best.NavigationLatencySaved, *bytes, *requests}, 0.01, noise)
		assert.Less(t, *best.RequestIncrease, *requests, noise)
	}
}

// checkNavigations takes the truth from the log without noise, in which every request for a page is a click.
//
// A log cannot tell a prefetch from a click that comes as soon after the last page, and that the next request
// does not name as its Referer. Such a click may be missed: within a second, or three on a site that prefetches.
func (s noisySite) checkNavigations() {
	soon := time.Second
	if slices.Contains(s.noise, "prefetches") {
		soon = 3 * time.Second
	}
	identify := func(r trace.Request) string {
		return fmt.Sprint(r.Client.Address(), " ", r.Time().Format(time.TimeOnly), " ", r.Object.URL)
	}
	found := map[string]int{}
	for r := range readTrace(s.t, s.logWith(s.noise...)).Requests.All {
		if r.Kind == kinds.Navigation {
			found[identify(r)]++
		}
	}
	byClient := map[*trace.Client][]trace.Request{}
	for r := range readTrace(s.t, s.logWith()).Requests.All {
		byClient[r.Client] = append(byClient[r.Client], r)
	}
	var wrong []string
	for _, requests := range byClient {
		for i, r := range requests {
			if !strings.HasSuffix(r.Object.URL, "/") && !strings.HasSuffix(r.Object.URL, ".html") {
				continue
			}
			named := i+1 < len(requests) && strings.HasSuffix(requests[i+1].Referer, trace.GeneratedHost+r.Object.URL)
			if found[identify(r)] > 0 {
				found[identify(r)]--
			} else if i == 0 || r.Start-requests[i-1].Start > soon || named {
				wrong = append(wrong, "missed: "+identify(r))
			}
		}
	}
	for navigation, count := range found {
		if count > 0 {
			wrong = append(wrong, "no click: "+navigation)
		}
	}
	slices.Sort(wrong)
	assert.Zero(s.t, len(wrong), "%s: %q", s, wrong[:min(len(wrong), 3)])
}

// checkVerdict runs one predictor on the whole log, since trace.Train is a share of all requests,
// noise included. More subresources do make pages slower, so the log to compare with has those too.
func (s noisySite) checkVerdict() {
	simulateWith := func(noise ...string) *results.Results {
		e := lab.Experiment{Settings: conf.Default(), Traces: []string{s.logWith(noise...)}}
		require.NoError(s.t, e.Settings.Set("surrogate.predictor.Name=markov"))
		r, err := lab.SimulateResults(context.Background(), e)
		require.NoError(s.t, err)
		return r
	}
	subresources := slices.DeleteFunc(slices.Clone(s.noise), func(name string) bool {
		return name != "bare-images" && name != "new-extensions"
	})
	want, got := simulateWith(subresources...), simulateWith(s.noise...)
	conclusion, _, _ := strings.Cut(want.Verdict, ":")
	assert.Contains(s.t, got.Verdict, conclusion, s)
	assert.InDelta(s.t, *want.Runs[1].NavigationLatencySaved, *got.Runs[1].NavigationLatencySaved, 0.01, s)
}
