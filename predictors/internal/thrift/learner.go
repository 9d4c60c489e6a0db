package thrift

import "math/rand/v2"

// learner turns features into odds.
type learner struct {
	// Networks go by the kind of candidate.
	Networks [2]*network      `json:"networks"`
	Quirks   map[uint16]quirk `json:"quirks"`
}

// quirk is a bias that the features do not explain, such as one page's.
type quirk struct {
	Bias [never]float32 `json:"bias"`
	// Evidence slows the bias down as it grows.
	Evidence [never]float32 `json:"evidence"`
}

// A quirk starts as if it had quirkDoubt of evidence against it. With mostEvidence it can still move.
const quirkDoubt, mostEvidence = 33, 200

// example is a candidate as the learner sees it.
type example struct {
	object   *object
	kind     int
	features vector
	quirks   quirkKeys
	// odds are those predicted, and once the lesson is marked those that came true.
	odds odds
}

func newLearner(random *rand.Rand) learner {
	return learner{[2]*network{newNetwork(random), newNetwork(random)}, map[uint16]quirk{}}
}

func (l *learner) biasOf(e *example) (bias [never]float32) {
	for _, key := range e.quirks {
		for w, b := range l.Quirks[key].Bias {
			bias[w] += b
		}
	}
	return bias
}

func (l *learner) predict(e *example) {
	e.odds, _ = l.Networks[e.kind].predict(&e.features, l.biasOf(e))
}

// study learns from the marked examples of one step.
func (l *learner) study(examples []example) {
	var blamed [len(l.Networks)]bool
	for i := range examples {
		e := &examples[i]
		blamed[e.kind] = true
		p := l.Networks[e.kind].blame(&e.features, l.biasOf(e), e.odds)
		for _, key := range e.quirks {
			q := l.Quirks[key]
			for w := range never {
				q.Evidence[w] = min(q.Evidence[w]+p[w]*(1-p[w]), mostEvidence)
				q.Bias[w] += (e.odds[w] - p[w]) / (q.Evidence[w] + quirkDoubt)
			}
			l.Quirks[key] = q
		}
	}
	for kind, n := range l.Networks {
		if blamed[kind] {
			n.update()
		}
	}
}
