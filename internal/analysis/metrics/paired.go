package metrics

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/prefetchlab/prefetchlab/results"
)

// Population is the clients of some baselines, over whom savings are estimated and tested.
type Population struct {
	clients []string
	time    func(*clientSums) total
}

// NewPopulation takes the JSON name of a saving, which says what time is meant.
func NewPopulation(baselines []*Run, saving string) Population {
	p := Population{time: func(c *clientSums) total { return c.navigations }}
	switch saving {
	case "latency_saved":
		p.time = func(c *clientSums) total { return c.responses }
	case "page_latency_saved":
		p.time = func(c *clientSums) total { return c.pages }
	}
	for _, base := range baselines {
		for name, sums := range base.sums.clients.all() {
			if p.time(sums).count > 0 {
				p.clients = append(p.clients, name)
			}
		}
		slices.Sort(p.clients)
		p.clients = slices.Compact(p.clients)
	}
	return p
}

// Size counts the clients.
func (p Population) Size() int { return len(p.clients) }

// Measured is a run that has a saving, and its baseline.
type Measured struct{ Run, Base *Run }

// Estimate is a mean saving, or the difference of two, with what it takes to tell its error.
type Estimate struct {
	// bySeed has the mean over each seed's runs.
	bySeed []float64
	// influence has, for each seed, how far each client moves that mean. A saving is a ratio of sums, and
	// these are the terms of its linear approximation.
	influence [][]float64
}

// Estimate takes the runs of each seed, of which all have as many.
func (p Population) Estimate(bySeed ...[]Measured) (e Estimate) {
	saved, before := make([]float64, len(p.clients)), make([]float64, len(p.clients))
	for _, runs := range bySeed {
		mean, influence := 0.0, make([]float64, len(p.clients))
		for _, m := range runs {
			inBase, inRun := m.Base.sums.clients.finder(), m.Run.sums.clients.finder()
			for i, name := range p.clients {
				before[i] = p.timeOf(inBase(name))
				saved[i] = before[i] - p.timeOf(inRun(name))
			}
			saving, divisor := sum(saved)/sum(before), sum(before)*float64(len(runs))
			mean += saving / float64(len(runs))
			for i := range influence {
				influence[i] += (saved[i] - float64(saving*before[i])) / divisor
			}
		}
		e.bySeed, e.influence = append(e.bySeed, mean), append(e.influence, influence)
	}
	return e
}

func (p Population) timeOf(sums *clientSums) float64 {
	if sums != nil {
		return p.time(sums).sum.Float()
	}
	return 0
}

func sum(values []float64) (all float64) {
	for _, value := range values {
		all += value
	}
	return all
}

// sumOfSquares is about the mean.
func sumOfSquares(values []float64) (squares float64) {
	mean := sum(values) / float64(len(values))
	for _, value := range values {
		squares += float64((value - mean) * (value - mean)) // the conversion keeps all processors' results the same
	}
	return squares
}

// Less returns the difference of two estimates over the same clients and seeds.
func (e Estimate) Less(other Estimate) (d Estimate) {
	less := func(a, b []float64) []float64 {
		difference := slices.Clone(a)
		for i := range difference {
			difference[i] -= b[i]
		}
		return difference
	}
	d.bySeed = less(e.bySeed, other.bySeed)
	for seed := range e.influence {
		d.influence = append(d.influence, less(e.influence[seed], other.influence[seed]))
	}
	return d
}

// Mean is over the seeds.
func (e Estimate) Mean() float64 { return sum(e.bySeed) / float64(len(e.bySeed)) }

// VariesBySeed reports whether any two seeds gave different means.
func (e Estimate) VariesBySeed() bool { return slices.Min(e.bySeed) != slices.Max(e.bySeed) }

// variance returns that of the mean, and Satterthwaite's degrees of freedom. Clients and seeds are crossed, so what
// a seed changes for single clients is in the variance of both, and is counted once.
func (e Estimate) variance() (variance, freedom float64) {
	seeds, clients := float64(len(e.bySeed)), float64(len(e.influence[0]))
	means, ofClient, within := make([]float64, len(e.influence[0])), make([]float64, len(e.bySeed)), 0.0
	for i := range means {
		for seed := range ofClient {
			ofClient[seed] = e.influence[seed][i]
		}
		means[i], within = sum(ofClient)/seeds, within+sumOfSquares(ofClient)
	}
	ofClients := sumOfSquares(means) * clients / (clients - 1)
	between := sumOfSquares(e.bySeed)
	if seeds < 2 || between+within == 0 {
		return ofClients, clients - 1
	}
	variance = ofClients + max(between-within, 0)/(seeds*(seeds-1))
	// The few seeds leave their whole mean square uncertain, even if they happen to lie close together.
	ofSeeds := max(between, within) / (seeds * (seeds - 1))
	freedom = variance * variance / (ofClients*ofClients/(clients-1) + ofSeeds*ofSeeds/(seeds-1))
	return variance, max(freedom, min(seeds, clients)-1)
}

// Test returns the mean's 95% interval, and the two-sided p of Student's t-test that it is 0. The interval is
// nil with fewer than two clients.
func (e Estimate) Test() (interval *results.Interval, p float64) {
	if len(e.influence[0]) < 2 {
		return nil, 1
	}
	mean := e.Mean()
	variance, freedom := e.variance()
	margin := float64(StudentT(freedom, 0.05) * math.Sqrt(variance))
	if mean != 0 {
		return &results.Interval{mean - margin, mean + margin}, twoSidedP(mean*mean/variance, freedom)
	}
	return &results.Interval{-margin, margin}, 1
}

// StudentT returns the value that Student's t exceeds in size with probability p.
func StudentT(freedom, p float64) float64 {
	x := mathext.InvRegIncBeta(freedom/2, 0.5, p)
	return math.Sqrt(freedom * (1 - x) / x)
}

// twoSidedP is that of Student's t, given its square.
func twoSidedP(tSquared, freedom float64) float64 {
	return mathext.RegIncBeta(freedom/2, 0.5, freedom/(freedom+tSquared))
}

// PairsOf tests each two of some estimates, which have these names. CorrectPairs then sets their HolmP.
func PairsOf(names []string, estimates []Estimate) []results.Pair {
	pairs := []results.Pair{}
	for i, first := range estimates {
		for j := i + 1; j < len(estimates); j++ {
			lead := first.Less(estimates[j])
			if interval, p := lead.Test(); interval != nil {
				pairs = append(pairs, results.Pair{
					First: names[i], Second: names[j], Lead: lead.Mean(), LeadInterval: *interval, P: p,
				})
			}
		}
	}
	return pairs
}

// CorrectPairs applies Holm's step-down correction to all the pairs of some lists together.
func CorrectPairs(lists ...[]results.Pair) {
	var all []*results.Pair
	for _, list := range lists {
		for i := range list {
			all = append(all, &list[i])
		}
	}
	slices.SortStableFunc(all, func(a, b *results.Pair) int { return cmp.Compare(a.P, b.P) })
	least := 0.0
	for i, pair := range all {
		least = max(least, min(1, pair.P*float64(len(all)-i)))
		pair.HolmP = least
	}
}
