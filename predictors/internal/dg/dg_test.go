package dg

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

type subject struct {
	*graph
	now     time.Time
	refresh func(time.Time)
}

func start(t require.TestingT, options hintsapi.Options) *subject {
	s := &subject{graph: &graph{}}
	if _, set := options["Refresh"]; !set {
		options["Refresh"] = "0"
	}
	env := hintsapi.Env{Options: options, Every: func(_ time.Duration, f func(time.Time)) { s.refresh = f }}
	require.NoError(t, s.PrefetchInit(context.Background(), env))
	return s
}

func (s *subject) access(client, urls string) {
	for url := range strings.FieldsSeq(urls) {
		s.UpdateStats(&hintsapi.Exchange{Time: s.now, Client: client, URL: url, Method: "GET", Status: 200})
	}
}

func (s *subject) hints(url string) string {
	return predictortest.Text(s.GetHints(&hintsapi.Exchange{URL: url}))
}

func TestASuccessorIsCreditedOnce(t *testing.T) {
	s := start(t, hintsapi.Options{})
	s.access("x", "A B B")
	assert.Equal(t, "B 1", s.hints("A"))
	assert.Equal(t, "", s.hints("B"))
}

func TestAWeightAtTheThresholdIsHinted(t *testing.T) {
	s := start(t, hintsapi.Options{})
	for i, visit := range []string{"A C", "A C B", "A B D", "A E", "A D C"} {
		s.access(fmt.Sprint(i), visit)
	}
	assert.Equal(t, "C 0.6, B 0.4, D 0.4", s.hints("A"))
}

func TestWindowsEndWithTheVisit(t *testing.T) {
	s := start(t, hintsapi.Options{})
	s.access("x", "A")
	s.now = s.now.Add(hintsapi.VisitGap)
	s.access("x", "B")
	s.now = s.now.Add(hintsapi.VisitGap + time.Second)
	s.access("x", "C")
	assert.Equal(t, "B 1", s.hints("A"))
}

func TestOnlyAccessesAreLearnt(t *testing.T) {
	s := start(t, hintsapi.Options{})
	s.access("x", "A")
	s.UpdateStats(&hintsapi.Exchange{Client: "x", URL: "guess", Method: "GET", Status: 200, Kind: hintsapi.Prefetch})
	s.UpdateStats(&hintsapi.Exchange{Client: "x", URL: "gone", Method: "GET", Status: 404})
	s.UpdateStats(&hintsapi.Exchange{Client: "x", URL: "hit", Method: "GET", Status: 200, Kind: hintsapi.ReportedHit})
	assert.Equal(t, "hit 1", s.hints("A"))
}

func TestWeightsWaitForTheRefresh(t *testing.T) {
	s := start(t, hintsapi.Options{"Refresh": "10s"})
	s.access("x", "A B")
	assert.Equal(t, "", s.hints("A"))
	s.refresh(s.now)
	s.access("y", "A")
	assert.Equal(t, "B 1", s.hints("A"))
	s.refresh(s.now)
	assert.Equal(t, "B 0.5", s.hints("A"))
}

func TestMemoryIsBoundedAndWhatIsCommonSurvives(t *testing.T) {
	s := start(t, hintsapi.Options{"MaxURLs": "50", "MaxArcs": "8", "MaxClients": "10", "Refresh": "1h"})
	for i := range 1000 {
		s.access(fmt.Sprint(i), fmt.Sprintf("A rare%d B", i))
	}
	a, _ := s.Peek("A")
	assert.LessOrEqual(t, len(a.Arcs), 8)
	assert.Equal(t, []int{50, 10}, []int{s.Len(), s.visits.Len()})
	assert.LessOrEqual(t, len(s.stale), 2*50+1)
	s.refresh(s.now)
	assert.Equal(t, "B 1", s.hints("A"))
}

func TestAgreesWithTheDefinition(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		window := rapid.IntRange(1, 5).Draw(t, "window")
		visit := rapid.SliceOf(rapid.SampledFrom([]string{"A", "B", "C", "D"})).Draw(t, "visit")
		s := start(t, hintsapi.Options{"Window": fmt.Sprint(window), "Threshold": "0.01"})
		s.access("x", strings.Join(visit, " "))

		var want []hintsapi.Hint
		for _, to := range []string{"B", "C", "D"} {
			accesses, credits := 0.0, 0.0
			for i, url := range visit {
				if url != "A" {
					continue
				}
				accesses++
				if slices.Contains(visit[i+1:min(i+1+window, len(visit))], to) {
					credits++
				}
			}
			if credits > 0 {
				want = append(want, hintsapi.Hint{URL: to, Score: credits / accesses})
			}
		}
		slices.SortStableFunc(want, func(a, b hintsapi.Hint) int { return cmp.Compare(b.Score, a.Score) })
		require.Equal(t, predictortest.Text(want), s.hints("A"))
	})
}
