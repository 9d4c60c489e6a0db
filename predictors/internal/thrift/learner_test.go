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

func TestANewNetworkBelievesTheCounts(t *testing.T) {
	x := vector{constant: 1, blendedOwn: logShare(0), blendedNext: logShare(0.1), blendedLater: logShare(0.02), depth: 1}
	p, _ := newNetwork(rand.New(rand.NewPCG(1, 2))).predict(&x, [never]float32{})
	assert.InDeltaSlice(t, []float32{0, 0.1, 0.02, 0.88}, p[:], 0.01)
}

func TestItLearnsOddsThatNoLinearModelCould(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLearner(random)
	exampleOf := func(corner int) (e example, chance float32) {
		a, b := corner&1 == 1, corner&2 == 2
		e.features = vector{constant: 1, depth: 4*one(a) - 2, pace: 4*one(b) - 2}
		return e, 0.1 + 0.5*one(a != b)
	}
	for range 3000 {
		var examples []example
		for corner := range 4 {
			e, chance := exampleOf(corner)
			e.truth[next] = one(random.Float32() < chance)
			e.truth[never] = 1 - e.truth[next]
			examples = append(examples, e)
		}
		l.study(examples)
	}
	for corner := range 4 {
		e, chance := exampleOf(corner)
		l.predict(&e)
		assert.InDelta(t, chance, e.odds[next], 0.1)
	}
}

func TestSkippingDullExamplesLeavesRareOddsRight(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLearner(random)
	const chance = 0.02
	probe := example{features: vector{constant: 1}}
	for range 2000 {
		l.predict(&probe)
		examples := slices.Repeat([]example{probe}, 10)
		for i := range examples {
			wanted := one(random.Float32() < chance)
			examples[i].truth = odds{next: wanted, never: 1 - wanted}
		}
		l.study(examples)
	}
	assert.InEpsilon(t, chance, probe.odds[next], 0.3)
}
