package thrift

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheApproximationsAreAsCloseAsTheySay(t *testing.T) {
	for x := -40.0; x <= 40; x += 0.037 {
		assert.InEpsilon(t, math.Exp(x), exp(float32(x)), 0.0003)
		assert.InDelta(t, x, ln(float32(math.Exp(x))), 0.006)
	}
	assert.Equal(t, exp(40), exp(1e9))
}

func TestANewNetworkPredictsTheCounts(t *testing.T) {
	x := vector{
		constant: 1, smoothedSame: logShare(0), smoothedNext: logShare(0.1), smoothedLater: logShare(0.02), depth: 1,
	}
	p, _ := newNetwork(rand.New(rand.NewPCG(1, 2))).predict(&x, perOutcome{})
	assert.InDeltaSlice(t, []float32{0, 0.1, 0.02, 0.88}, p[:], 0.01)
}

func TestItLearnsProbabilitiesThatNoLinearModelCould(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLearner(random)
	exampleOf := func(corner int) (e example, p float32) {
		a, b := corner&1 == 1, corner&2 == 2
		e.features = vector{constant: 1, depth: 4*indicator(a) - 2, pace: 4*indicator(b) - 2}
		return e, 0.1 + 0.5*indicator(a != b)
	}
	for range 3000 {
		var examples []example
		for corner := range 4 {
			e, p := exampleOf(corner)
			e.label[next] = indicator(random.Float32() < p)
			e.label[never] = 1 - e.label[next]
			examples = append(examples, e)
		}
		l.train(examples)
	}
	for corner := range 4 {
		e, p := exampleOf(corner)
		probe := []example{e}
		l.predict(probe)
		assert.InDelta(t, p, probe[0].predicted[next], 0.1)
	}
}

func TestDownsamplingEasyNegativesKeepsItCalibrated(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLearner(random)
	const p = 0.02
	probe := []example{{features: vector{constant: 1}}}
	for range 2000 {
		l.predict(probe)
		examples := slices.Repeat(probe, 10)
		for i := range examples {
			wanted := indicator(random.Float32() < p)
			examples[i].label = distribution{next: wanted, never: 1 - wanted}
		}
		l.train(examples)
	}
	assert.InEpsilon(t, p, probe[0].predicted[next], 0.3)
}
