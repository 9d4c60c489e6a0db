package thrift

import (
	"encoding/json"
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
	// unlabelled are the batches that wait for their labels, oldest first.
	unlabelled []batch
	// spare has the memory of batches that are done with, which is most of what a step would allocate.
	spare [][]example
}

// example is a candidate as the learner sees it. It copies the kind, since eviction wipes the object.
type example struct {
	object           *object
	kind             int
	features         vector
	biasKeys         biasKeys
	bias             perOutcome
	predicted, label distribution
}

func newLearner(random *rand.Rand) learner {
	networks := [2]*network{newNetwork(random), newNetwork(random)}
	return learner{Networks: networks, Biases: new(biasTable), random: random}
}

func (l *learner) predict(examples []example) {
	// The biases outgrow the processor's cache. In a loop of their own, the waits for them overlap.
	for i := range examples {
		examples[i].bias = l.Biases.sum(&examples[i].biasKeys)
	}
	for i := range examples {
		e := &examples[i]
		e.predicted, _ = l.Networks[e.kind].predict(&e.features, e.bias)
	}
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
		predicted := l.Networks[e.kind].backpropagate(&e.features, l.Biases.sum(&e.biasKeys), e.label, weight)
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

// enqueue keeps a batch until its labels are known.
func (l *learner) enqueue(b batch) {
	n := len(l.unlabelled)
	if len(b.examples) > 0 && (n < sampleAbove || b.at.Sub(l.unlabelled[n-1].at) >= labelDelay/sampleAbove) {
		l.unlabelled = append(l.unlabelled, b)
	} else {
		l.keepSpare(b.examples)
	}
}

func (l *learner) keepSpare(examples []example) {
	const maxSpare = 64
	if len(l.spare) < maxSpare {
		l.spare = append(l.spare, examples[:0])
	}
}

// takeSpare returns memory for examples, which may be nil.
func (l *learner) takeSpare() []example {
	if len(l.spare) == 0 {
		return nil
	}
	return container.Dequeue(&l.spare)
}

// trainOnDue trains on the batches whose labels are now known. It takes only a few at a
// time, so that no response waits for a backlog after an idle period.
func (l *learner) trainOnDue(now time.Time) {
	const atOnce = 16
	for i := 0; i < atOnce && len(l.unlabelled) > 0 && now.Sub(l.unlabelled[0].at) > labelDelay; i++ {
		examples := container.Dequeue(&l.unlabelled).labelled()
		l.train(examples)
		l.keepSpare(examples)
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

// biasPenalty is the L2 penalty that holds a new bias near zero. maxCurvature lets an old one still move.
const biasPenalty, maxCurvature = 33, 200

// bias is a term in the logits for what the features do not explain, such as one page's appeal.
type bias struct {
	Logit perOutcome `json:"bias"`
	// Curvature sums the second derivatives of the loss, so the steps shrink as evidence grows.
	Curvature perOutcome `json:"evidence"`
}

// biasKeys are hashed categorical features of a move: its two ends, their directories, and the
// shapes of their URLs. They are saved, and must not change.
type biasKeys [4]uint16

func biasKeysOf(trigger, o *object) biasKeys {
	kind := uint32(o.kind())
	return biasKeys{
		shortHash(trigger.hash, kind), shortHash(o.hash, 2), shortHash(trigger.dirHash, o.dirHash+kind),
		shortHash(trigger.shapeHash, o.shapeHash+uint32(indicator(o.dirHash == trigger.dirHash))),
	}
}

func shortHash(a, b uint32) uint16 {
	x := (a*0x9e3779b1 + b) * 0x85ebca6b
	return uint16((x ^ x>>15) * 0xc2b2ae35 >> 16)
}

// biasTable is quicker than a map. Its blocks are made as needed, so that a model
// for each of many browsers stays small.
type biasTable [1 << 16 / blockSize]*[blockSize]bias

const blockSize = 32

func (t *biasTable) sum(keys *biasKeys) perOutcome {
	var ofSame, ofNext, ofLater float32 // an array would not stay in registers
	for _, key := range keys {
		if block := t[key/blockSize]; block != nil {
			logit := &block[key%blockSize].Logit
			ofSame, ofNext, ofLater = ofSame+logit[same], ofNext+logit[next], ofLater+logit[later]
		}
	}
	return perOutcome{ofSame, ofNext, ofLater}
}

func (t *biasTable) at(key uint16) *bias {
	if t[key/blockSize] == nil {
		t[key/blockSize] = new([blockSize]bias)
	}
	return &t[key/blockSize][key%blockSize]
}

// train takes a Newton step, as if the example had been seen weight times.
func (t *biasTable) train(keys biasKeys, predicted, label distribution, weight float32) {
	for _, key := range keys {
		b := t.at(key)
		for when, p := range predicted[:never] {
			b.Curvature[when] = min(b.Curvature[when]+weight*p*(1-p), maxCurvature)
			b.Logit[when] += weight * (label[when] - p) / (b.Curvature[when] + biasPenalty)
		}
	}
}

// MarshalJSON lists the biases that have been trained, by key.
func (t *biasTable) MarshalJSON() ([]byte, error) {
	trained := map[uint16]bias{}
	for i, block := range t {
		for j := 0; block != nil && j < blockSize; j++ {
			if block[j] != (bias{}) {
				trained[uint16(i*blockSize+j)] = block[j]
			}
		}
	}
	return json.Marshal(trained)
}

func (t *biasTable) UnmarshalJSON(data []byte) error {
	var trained map[uint16]bias
	l := loader{err: json.Unmarshal(data, &trained)}
	for key, b := range trained {
		l.checkCounts(b.Curvature[:]...)
		*t.at(key) = b
	}
	return l.err
}
