package metrics

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// waited returns a run in which each client has one navigation, of so many milliseconds.
func waited(times ...float64) *Run {
	r := new(Run)
	for i, ms := range times {
		r.sums.clients.add(strconv.Itoa(1000+i), clientSums{times: timesOf(ms)})
	}
	return r
}

func timesOf(ms float64) times { return times{navigations: total{runlog.Millis(ms * 1e6), 1}} }

func TestWithEqualBaselinesThePairedTestIsStudents(t *testing.T) {
	// The differences are 10, 20, 30, 0 and 40: a mean of 20 and an error of 7.071, so t is 2.828 with 4 degrees.
	base := waited(100, 100, 100, 100, 100)
	population := NewPopulation([]*Run{base}, "")
	estimate := func(run *Run) Estimate {
		return population.Estimate([]Measured{{Run: run, Base: base}})
	}
	first, second := estimate(waited(80, 50, 60, 95, 20)), estimate(waited(90, 70, 90, 95, 60))
	pairs := PairsOf([]string{"a", "b", "c"}, []Estimate{first, second, second})
	got := pairs[0]
	assert.InDeltaSlice(t, []float64{0.2, 0.003676, 0.396324, 0.047421},
		[]float64{got.Lead, got.LeadInterval[0], got.LeadInterval[1], got.P}, 1e-6)
	assert.Equal(t, results.Pair{First: "b", Second: "c", P: 1}, pairs[2])
}

func TestHolmsCorrection(t *testing.T) {
	first, second := []results.Pair{{P: 0.04}, {P: 0.01}}, []results.Pair{{P: 0.03}, {P: 0.005}, {P: 0.9}}
	CorrectPairs(first, second)
	var got []float64
	for _, pair := range append(first, second...) {
		got = append(got, pair.HolmP)
	}
	assert.InDeltaSlice(t, []float64{0.09, 0.04, 0.09, 0.025, 0.9}, got, 1e-12)
}

func TestTheIntervalCoversTheTrueSavingWhateverSeedsChange(t *testing.T) {
	const clients, seeds, studies, truth = 30, 3, 1000, 0.2
	for name, spread := range map[string]struct{ client, seed, both float64 }{
		"seeds change nothing":       {client: 0.1},
		"each seed has new visitors": {both: 0.1},
		"each seed has another site": {seed: 0.06, both: 0.1},
		"seeds move all visitors":    {client: 0.05, seed: 0.05, both: 0.05},
	} {
		random, covered := rand.New(rand.NewPCG(1, 2)), 0
		for range studies {
			before, ofClient := make([]float64, clients), make([]float64, clients)
			for i := range before {
				before[i], ofClient[i] = 100+100*random.ExpFloat64(), spread.client*random.NormFloat64()
			}
			base := waited(before...)
			var bySeed [][]Measured
			for range seeds {
				after, ofSeed := make([]float64, clients), spread.seed*random.NormFloat64()
				for i := range after {
					after[i] = before[i] * (1 - truth + ofClient[i] + ofSeed + spread.both*random.NormFloat64())
				}
				bySeed = append(bySeed, []Measured{{Run: waited(after...), Base: base}})
			}
			interval, _ := NewPopulation([]*Run{base}, "").Estimate(bySeed...).Test()
			if interval[0] <= truth && truth <= interval[1] {
				covered++
			}
		}
		assert.Greater(t, float64(covered)/studies, 0.91, name)
		if spread.both == 0 { // with few seeds that matter, it errs on the wide side
			assert.Less(t, float64(covered)/studies, 0.98, name)
		}
	}
}
