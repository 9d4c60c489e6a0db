package thrift

import "encoding/json"

// biasPenalty is the L2 penalty that holds a new bias near zero. maxCurvature lets an old one still move.
const biasPenalty, maxCurvature = 33, 200

// bias is a term in the logits for what the features do not explain, such as one page's appeal.
type bias struct {
	Logit [never]float32 `json:"bias"`
	// Curvature sums the second derivatives of the loss, so the steps shrink as evidence grows.
	Curvature [never]float32 `json:"evidence"`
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

func (t *biasTable) sum(keys biasKeys) (logits [never]float32) {
	for _, key := range keys {
		if block := t[key/blockSize]; block != nil {
			for w, logit := range &block[key%blockSize].Logit {
				logits[w] += logit
			}
		}
	}
	return logits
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
		for w, p := range predicted[:never] {
			b.Curvature[w] = min(b.Curvature[w]+weight*p*(1-p), maxCurvature)
			b.Logit[w] += weight * (label[w] - p) / (b.Curvature[w] + biasPenalty)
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
