package thrift

import "encoding/json"

// A quirk starts as if it had quirkDoubt of evidence against it. With mostEvidence it can still move.
const quirkDoubt, mostEvidence = 33, 200

// quirk is a bias that the features do not explain, such as one page's.
type quirk struct {
	Bias [never]float32 `json:"bias"`
	// Evidence slows the bias down as it grows.
	Evidence [never]float32 `json:"evidence"`
}

// quirkKeys name the things about a move that have a quirk: its two ends, their
// directories, and the shapes of their URLs. They are saved, and must not change.
type quirkKeys [4]uint16

func quirksOf(opener, o *object) quirkKeys {
	kind := uint32(o.kind())
	return quirkKeys{
		shortHash(opener.hash, kind), shortHash(o.hash, 2), shortHash(opener.dirHash, o.dirHash+kind),
		shortHash(opener.shapeHash, o.shapeHash+uint32(one(o.dirHash == opener.dirHash))),
	}
}

func shortHash(a, b uint32) uint16 {
	x := (a*0x9e3779b1 + b) * 0x85ebca6b
	return uint16((x ^ x>>15) * 0xc2b2ae35 >> 16)
}

// quirks is quicker than a map. Its blocks are made as needed, so that a model
// for each of many browsers stays small.
type quirks [1 << 16 / quirkBlock]*[quirkBlock]quirk

const quirkBlock = 32

func (t *quirks) biasOf(keys quirkKeys) (bias [never]float32) {
	for _, key := range keys {
		if block := t[key/quirkBlock]; block != nil {
			for w, b := range &block[key%quirkBlock].Bias {
				bias[w] += b
			}
		}
	}
	return bias
}

func (t *quirks) at(key uint16) *quirk {
	if t[key/quirkBlock] == nil {
		t[key/quirkBlock] = new([quirkBlock]quirk)
	}
	return &t[key/quirkBlock][key%quirkBlock]
}

// learn takes a Newton step, as if the example had been seen weight times.
func (t *quirks) learn(keys quirkKeys, predicted, truth odds, weight float32) {
	for _, key := range keys {
		q := t.at(key)
		for w, p := range predicted[:never] {
			q.Evidence[w] = min(q.Evidence[w]+weight*p*(1-p), mostEvidence)
			q.Bias[w] += weight * (truth[w] - p) / (q.Evidence[w] + quirkDoubt)
		}
	}
}

// MarshalJSON lists the quirks that have been learnt, by key.
func (t *quirks) MarshalJSON() ([]byte, error) {
	learnt := map[uint16]quirk{}
	for i, block := range t {
		for j := 0; block != nil && j < quirkBlock; j++ {
			if block[j] != (quirk{}) {
				learnt[uint16(i*quirkBlock+j)] = block[j]
			}
		}
	}
	return json.Marshal(learnt)
}

func (t *quirks) UnmarshalJSON(data []byte) error {
	var learnt map[uint16]quirk
	var l loader
	l.err = json.Unmarshal(data, &learnt)
	for key, q := range learnt {
		l.checkCounts(q.Evidence[:]...)
		*t.at(key) = q
	}
	return l.err
}
