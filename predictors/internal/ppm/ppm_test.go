package ppm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

func TestLongerContextsComeFirst(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"Order": "2", "Steps": "2", "Threshold": "0.3", "MinSeen": "1"})
	p.Visits("A B C D", "A B C", "X B E", "X B E", "B F")
	assert.Equal(t, "C 0.4, E 0.4", p.Hints("B"), "B alone occurred five times; D and F followed once each")
	assert.Equal(t, "C 1, D 0.5, E 0.4", p.Access("A").Hints("B"), "A B occurred twice")
	assert.Equal(t, "B 0.667, C 0.667", p.Visits("").Hints("A"), "D is three steps from A")
}

func TestARareContextIsPassedOver(t *testing.T) {
	p := predictortest.Start(t, Spec, hintsapi.Options{"Threshold": "0.5", "MinSeen": "2"})
	p.Visits("A B C", "B D", "B D")
	assert.Equal(t, "D 0.667", p.Access("A").Hints("B"))
}

func TestAgreesWithTheDefinition(t *testing.T) {
	testenv.Property(t, func(r *rapid.T) {
		const order, steps = 3, 4
		page := rapid.SampledFrom([]string{"A", "B", "C"})
		past, present := rapid.SliceOf(page).Draw(r, "past"), rapid.SliceOfN(page, 1, 5).Draw(r, "present")
		p := predictortest.Start(t, Spec, hintsapi.Options{
			"Order": fmt.Sprint(order), "Steps": fmt.Sprint(steps), "Threshold": "0.3", "MinSeen": "1",
		})
		earlier, last := present[:len(present)-1], present[len(present)-1]
		p.Visits(strings.Join(past, " ")).Access(strings.Join(earlier, " "))

		var want []hintsapi.Hint
		for length := min(order, len(present)); length > 0; length-- {
			seen, followed := 0.0, map[string]float64{}
			for _, visit := range [][]string{past, earlier} {
				for end := length; end <= len(visit); end++ {
					if slices.Equal(visit[end-length:end], present[len(present)-length:]) {
						seen++
						after := visit[end:min(end+steps, len(visit))]
						for _, url := range slices.Compact(slices.Sorted(slices.Values(after))) {
							followed[url]++
						}
					}
				}
			}
			for _, url := range counts.Tally(followed).Ranked() {
				if url != last && followed[url]/seen >= 0.3 {
					want = append(want, hintsapi.Hint{URL: url, Score: followed[url] / seen})
				}
			}
		}
		require.Equal(r, predictortest.Text(counts.Dedupe(want)), p.Hints(last))
	})
}
