package thrift

import (
	"math"
	"math/rand/v2"
)

const (
	// hidden is the number of hidden units. More have gained nothing.
	hidden = 4
	// The learning rate falls from the first to the last, and stays there to follow the site.
	firstRate, lastRate = 0.002, 0.001
)

// distribution has the probability of each outcome.
type distribution [never + 1]float32

// weights has a row for each hidden unit, and then one for each outcome but
// never, whose logit is 0. Outcomes read the features directly too.
type weights struct {
	Features [hidden + never]vector `json:"features"`
	Hidden   [never][hidden]float32 `json:"hidden"`
}

const rows = hidden + 2*int(never)

// row counts the rows of Features, and then those of Hidden.
func (w *weights) row(i int) []float32 {
	if i < len(w.Features) {
		return w.Features[i][:]
	}
	return w.Hidden[i-len(w.Features)][:]
}

// network is a perceptron with one ReLU layer and a softmax output, trained by Adam.
type network struct {
	Weights  weights `json:"weights"`
	Mean     weights `json:"mean_gradient"`
	Square   weights `json:"mean_square_gradient"`
	Updates  float32 `json:"updates"`
	gradient weights
}

// newNetwork returns a network that starts by predicting the smoothed counts.
func newNetwork(random *rand.Rand) *network {
	n := new(network)
	for unit := range hidden {
		for f := range featureCount {
			n.Weights.Features[unit][f] = 0.2 * (random.Float32() - 0.5)
		}
	}
	for when, smoothed := range [never]feature{smoothedSame, smoothedNext, smoothedLater} {
		row := &n.Weights.Features[hidden+when]
		row[smoothed], row[constant] = 2, -4 // which undoes logShare
	}
	return n
}

func (x *vector) dot(y *vector) float32 {
	var a, b, c, d float32
	for i := 0; i < len(x)-3; i += 4 {
		a, b, c, d = a+x[i]*y[i], b+x[i+1]*y[i+1], c+x[i+2]*y[i+2], d+x[i+3]*y[i+3]
	}
	return a + b + c + d
}

func (x *vector) add(factor float32, y *vector) {
	for i := range x {
		x[i] += factor * y[i]
	}
}

func (n *network) predict(x *vector, bias perOutcome) (p distribution, units [hidden]float32) {
	for unit := range units {
		units[unit] = max(0, n.Weights.Features[unit].dot(x))
	}
	p[never] = 1
	total := p[never]
	for when := range never {
		logit := n.Weights.Features[hidden+when].dot(x) + bias[when]
		for unit, active := range units {
			logit += n.Weights.Hidden[when][unit] * active
		}
		p[when] = exp(logit)
		total += p[when]
	}
	for when := range p {
		p[when] /= total
	}
	return p, units
}

// backpropagate adds the gradient of one example's cross-entropy, and returns what was predicted.
func (n *network) backpropagate(x *vector, bias perOutcome, label distribution, weight float32) distribution {
	p, units := n.predict(x, bias)
	var unitErrors [hidden]float32
	for when := range never {
		err := weight * (p[when] - label[when])
		n.gradient.Features[hidden+when].add(err, x)
		for unit, active := range units {
			n.gradient.Hidden[when][unit] += err * active
			unitErrors[unit] += err * n.Weights.Hidden[when][unit]
		}
	}
	for unit, active := range units {
		if active > 0 {
			n.gradient.Features[unit].add(unitErrors[unit], x)
		}
	}
	return p
}

// update takes one step against the gradient, and clears it.
func (n *network) update() {
	const settled = 10_000 // updates, by when neither rate changes any more
	n.Updates = min(n.Updates+1, settled)
	rate, squareRate := max(lastRate, firstRate/sqrt(1+n.Updates/200)), max(1/n.Updates, 0.002)
	for row := range rows {
		weights, mean, square := n.Weights.row(row), n.Mean.row(row), n.Square.row(row)
		for i, g := range n.gradient.row(row) {
			mean[i] = flush(mean[i] + 0.1*(g-mean[i]))
			square[i] = flush(square[i] + squareRate*(g*g-square[i]))
			weights[i] -= rate * mean[i] / (sqrt(square[i]) + 0.01)
		}
	}
	n.gradient = weights{}
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// flush keeps a decaying mean from becoming a denormal, on which arithmetic is slow.
func flush(x float32) float32 {
	if -1e-20 < x && x < 1e-20 {
		return 0
	}
	return x
}
