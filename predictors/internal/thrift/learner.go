package thrift

import "math/rand/v2"

// Most candidates are unlikely and go unwanted. Of those, one in dullStride is
// studied, and stands for the others.
const dullChance, dullStride = 0.05, 4

// learner turns features into odds.
type learner struct {
	// Networks go by the kind of candidate.
	Networks [2]*network `json:"networks"`
	Quirks   *quirks     `json:"quirks"`
	random   *rand.Rand
}

// example is a candidate as the learner sees it.
type example struct {
	object   *object
	kind     int
	features vector
	quirks   quirkKeys
	// truth is what came of it, once its lesson is marked.
	odds, truth odds
}

func newLearner(random *rand.Rand) learner {
	return learner{[2]*network{newNetwork(random), newNetwork(random)}, new(quirks), random}
}

func (l *learner) predict(e *example) {
	e.odds, _ = l.Networks[e.kind].predict(&e.features, l.Quirks.biasOf(e.quirks))
}

// study learns from the marked examples of one step.
func (l *learner) study(examples []example) {
	var blamed [len(l.Networks)]bool
	dull := l.random.IntN(dullStride)
	for i := range examples {
		e, weight := &examples[i], float32(1)
		if e.truth[never] == 1 && e.odds[never] > 1-dullChance {
			if dull, weight = dull+1, dullStride; dull%dullStride != 0 {
				continue
			}
		}
		blamed[e.kind] = true
		predicted := l.Networks[e.kind].blame(&e.features, l.Quirks.biasOf(e.quirks), e.truth, weight)
		l.Quirks.learn(e.quirks, predicted, e.truth, weight)
	}
	for kind, n := range l.Networks {
		if blamed[kind] {
			n.update()
		}
	}
}
