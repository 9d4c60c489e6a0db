package tuning_test

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/analysis/tuning"
	"github.com/prefetchlab/prefetchlab/results"
)

var space = tuning.Space{
	Sweep: hintsapi.Sweep{Option: "Threshold", Cautious: 1, Eager: 0.01},
	Choices: []hintsapi.Choice{
		{Option: "Volume", Values: []string{"0.5", "2"}}, {Option: "Order", Values: []string{"2", "3", "4"}},
	},
}

// madeUp is a predictor whose Volume only spends more or less, and whose Order of 3 saves more for the same cost.
func madeUp(runs map[string]int) tuning.Run {
	return func(trials []*tuning.Trial) error {
		for _, t := range trials {
			runs[t.Name()]++
			options := map[string]float64{"Volume": 1, "Order": 1}
			for _, option := range t.Options {
				name, text, _ := strings.Cut(option, "=")
				options[name], _ = strconv.ParseFloat(text, 64)
			}
			t.Spent = 0.2 * options["Volume"] / options["Threshold"]
			t.Score = math.Sqrt(t.Spent) * (10 - math.Abs(options["Order"]-3))
			t.Within, t.FarOver = t.Spent <= 1, t.Spent > 3
		}
		return nil
	}
}

func TestASearchFindsWhatTheMainOptionCannot(t *testing.T) {
	runs := map[string]int{}
	trials, err := tuning.Search(space, 64, madeUp(runs))
	require.NoError(t, err)
	best := tuning.Best(trials)
	assert.Contains(t, best.Options, "Order=3")
	assert.InEpsilon(t, 10, best.Score, 0.01, "the main option is fitted to the budget again")
	assert.Len(t, runs, len(trials), "no trial is run twice")

	alone, err := tuning.Search(tuning.Space{Sweep: space.Sweep}, 64, madeUp(runs))
	require.NoError(t, err)
	assert.InEpsilon(t, 8, tuning.Best(alone).Score, 0.01)
}

func TestASearchKeepsToItsLimit(t *testing.T) {
	for limit := 1; limit < 30; limit++ {
		runs := map[string]int{}
		trials, err := tuning.Search(space, limit, madeUp(runs))
		require.NoError(t, err)
		assert.LessOrEqual(t, len(trials), limit)
		assert.Len(t, runs, len(trials))
		if limit >= 24 {
			assert.Contains(t, tuning.Best(trials).Options, "Order=3", "the main option leaves room for the others")
		}
	}
}

func TestACurveKeepsTheOtherOptions(t *testing.T) {
	trials, err := tuning.Search(space, 64, madeUp(map[string]int{}))
	require.NoError(t, err)
	best := tuning.Best(trials)
	curve, err := tuning.Curve(space, best, madeUp(map[string]int{}))
	require.NoError(t, err)
	assert.Equal(t, "Threshold=1", curve[0].Options[0])
	assert.True(t, curve[len(curve)-1].FarOver)
	for _, trial := range curve {
		assert.Equal(t, best.Options[1:], trial.Options[1:])
	}
}

// A frontier runs below a concave curve, so each Volume seems to gain over the sweep of the other.
func TestASearchEndsWhenItComesBackToOptionsThatItHasHad(t *testing.T) {
	volumes := tuning.Space{Sweep: space.Sweep, Choices: []hintsapi.Choice{{Option: "Volume"}}}
	volumes.Choices[0].Values = []string{"0.8", "1.25"}
	trials, err := tuning.Search(volumes, 1000, madeUp(map[string]int{}))
	require.NoError(t, err)
	assert.Less(t, len(trials), 64)
}

func TestHopelessMultiplesOfABudgetAreDroppedAndTheChoiceStays(t *testing.T) {
	rising := func(spent float64) float64 { return spent }
	for name, c := range map[string]struct {
		spend, score func(float64) float64
		dropped      []string
	}{
		"it nearly spends the budget": {func(m float64) float64 { return 0.87 * m }, rising, []string{"0.25", "2"}},
		"it spends under half":        {func(m float64) float64 { return 0.45 * m }, rising, []string{"0.25"}},
		"it spends three times":       {func(m float64) float64 { return 3 * m }, rising, []string{"2"}},
		"hints only harm":             {rising, func(spent float64) float64 { return -spent }, []string{"2"}},
	} {
		var ran []string
		search := func(mayDrop bool) []*tuning.Trial {
			ran = nil
			trials, err := tuning.Search(tuning.Space{
				Sweep:  hintsapi.Sweep{Option: "B", Requests: "R", Cautious: 0.25, Eager: 2},
				Budget: results.Budget{Bytes: 1, Requests: 1}, MayDrop: mayDrop,
			}, 64, func(trials []*tuning.Trial) error {
				for _, t := range trials {
					multiple, _ := strconv.ParseFloat(strings.TrimPrefix(t.Options[0], "B="), 64)
					t.Spent = c.spend(multiple)
					t.Score, t.Within, ran = c.score(t.Spent), t.Spent <= 1, append(ran, t.Name())
				}
				return nil
			})
			require.NoError(t, err)
			return trials
		}
		want, got := tuning.Best(search(false)), search(true)
		assert.Equal(t, want.Options, tuning.Best(got).Options, name)
		var dropped []string
		for _, trial := range got {
			assert.Equal(t, trial.Dropped, !slices.Contains(ran, trial.Name()), name)
			if trial.Dropped {
				dropped = append(dropped, strings.TrimPrefix(trial.Options[0], "B="))
			}
		}
		assert.Equal(t, c.dropped, dropped, name)
	}
}
