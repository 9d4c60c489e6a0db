package thrift

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

const (
	// Most examples are easy negatives: below easyBelow in probability, and never wanted.
	// One in easyStride of them is trained on, with a weight that makes up for the rest.
	easyBelow, easyStride = 0.05, 4
	// labelDelay is how long after a step it is taken to be known what the visitor wanted.
	labelDelay = 15 * time.Minute
	// Once sampleAbove batches wait for labels, only a sample of the steps is queued.
	// That keeps the queue under twice as long, however busy the site.
	sampleAbove = 1024
)

// learner turns features into probabilities.
type learner struct {
	// Networks are indexed by object.kind.
	Networks [2]*network `json:"networks"`
	Biases   *biasTable  `json:"quirks"`
	random   *rand.Rand
}

// example is a candidate as the learner sees it.
type example struct {
	object           *object
	kind             int
	features         vector
	biasKeys         biasKeys
	predicted, label distribution
}

func newLearner(random *rand.Rand) learner {
	return learner{[2]*network{newNetwork(random), newNetwork(random)}, new(biasTable), random}
}

func (l *learner) predict(e *example) {
	e.predicted, _ = l.Networks[e.kind].predict(&e.features, l.Biases.sum(e.biasKeys))
}

// train takes one gradient step on the labelled examples of a batch.
func (l *learner) train(examples []example) {
	var hasGradient [len(l.Networks)]bool
	easy := l.random.IntN(easyStride)
	for i := range examples {
		e, weight := &examples[i], float32(1)
		if e.label[never] == 1 && e.predicted[never] > 1-easyBelow {
			easy, weight = easy+1, easyStride
			if easy%easyStride != 0 {
				continue
			}
		}
		hasGradient[e.kind] = true
		predicted := l.Networks[e.kind].backpropagate(&e.features, l.Biases.sum(e.biasKeys), e.label, weight)
		l.Biases.train(e.biasKeys, predicted, e.label, weight)
	}
	for kind, n := range l.Networks {
		if hasGradient[kind] {
			n.update()
		}
	}
}

// batch is the examples of one step.
type batch struct {
	visit    *visit
	at       time.Time
	step     int32
	examples []example
}

// batchQueue has the batches that wait for their labels, oldest first.
type batchQueue []batch

func (q *batchQueue) add(b batch) {
	if n := len(*q); len(b.examples) > 0 && (n < sampleAbove || b.at.Sub((*q)[n-1].at) >= labelDelay/sampleAbove) {
		*q = append(*q, b)
	}
}

// due removes only a few batches at a time, so that no response waits for a backlog after an idle period.
func (q *batchQueue) due(now time.Time) iter.Seq[batch] {
	const atOnce = 16
	return func(yield func(batch) bool) {
		for i := 0; i < atOnce && len(*q) > 0 && now.Sub((*q)[0].at) > labelDelay; i++ {
			if !yield(container.Dequeue((*[]batch)(q))) {
				return
			}
		}
	}
}

// labelled returns the examples, labelled with what the visitor went on to use.
func (b batch) labelled() []example {
	for i := range b.examples {
		e := &b.examples[i]
		switch cached := b.visit.cached(e.object); {
		case cached.unreported:
			// A later step had it prefetched, and whether it was used is unknown.
			e.label[later], e.label[never] = cached.pUse, 1-cached.pUse
		case cached.state == used && cached.step >= b.step:
			e.label[outcomeOf(b.step, cached.step)] = 1
		default:
			e.label[never] = 1
		}
	}
	return b.examples
}
