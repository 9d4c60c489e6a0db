package thrift

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

const (
	// stepGap is the silence after which a part is taken for a click of its own.
	stepGap = 10 * time.Second
	// These bound what is kept of one visit.
	stepsKept, pagesKept, holdingsKept, hintsKept = 5, 8, 512, 128
	// strangersHope is the chance of use of a prefetch that no known hint caused.
	strangersHope = 0.2
)

// visit is one client's steps. A step is a click and the parts that come with it.
type visit struct {
	began, lastAccess, lastHeard time.Time
	// depth counts the steps, and so is the number of the latest.
	depth int32
	// steps, pages, holdings and hints have the latest few, oldest first.
	steps    []step
	pages    []*object
	holdings []holding
	hints    []hint
	// stepParts are the parts of the latest step, and forecast what was expected after it.
	stepParts []*object
	forecast  []forecast
	// spare are its hints that are still to be sent.
	spare []hint

	// partsDue is how many parts the usual visitor would have asked for by now.
	partsDue, partsGot float32
	// partOpeners counts the steps that a part opened, and foreseen those that were expected.
	partOpeners, foreseen float32
	referred              bool
	// control is true for a visit that is not hinted what could be used unseen.
	control bool
	// browser and source are the crowds that the visitor belongs to.
	browser, source crowdKey
}

type step struct {
	opener   *object
	contexts contexts
	number   int32
}

// holding is an object that the visitor has.
type holding struct {
	object *object
	state  state
	// step is that of its first use.
	step int32
	// hope is the chance of use that its prefetch had, if there was one, and
	// unseen is true if that use was not expected to be reported.
	hope   float32
	unseen bool
	// body is the bytes that the prefetch took.
	body float32
}

type state uint8

const (
	absent state = iota
	prefetched
	used
)

// hint went out on the response for carrier.
type hint struct {
	target, carrier *object
	// hope is the chance that a prefetch of the target is used, and lateHope the
	// same once the next step has gone by without it.
	hope, lateHope float32
	// step is the visit's depth when it went out.
	step int32
}

func (v *visit) opensStep(o *object, now time.Time) bool {
	return !o.part || v.depth == 0 || now.Sub(v.lastAccess) > stepGap
}

// lastPage returns nil if there is none.
func (v *visit) lastPage() *object {
	if len(v.pages) == 0 {
		return nil
	}
	return v.pages[len(v.pages)-1]
}

func (v *visit) recalledPages() []*object { return v.pages[max(0, len(v.pages)-pagesRecalled):] }

func (v *visit) indexOf(o *object) int {
	for i, h := range slices.Backward(v.holdings) {
		if h.object == o {
			return i
		}
	}
	return -1
}

func (v *visit) holdingOf(o *object) holding {
	if i := v.indexOf(o); i >= 0 {
		return v.holdings[i]
	}
	return holding{}
}

func (v *visit) hold(h holding) {
	if i := v.indexOf(h.object); i >= 0 {
		v.holdings = slices.Delete(v.holdings, i, i+1)
	}
	v.holdings = container.AppendBounded(v.holdings, h, holdingsKept)
}

// hopeOf goes by the latest hint for o that the browser can have acted on. It
// acts on those of a prefetched response only once that is used.
func (v *visit) hopeOf(o *object) float32 {
	hope, found := float32(strangersHope), false
	for _, h := range slices.Backward(v.hints) {
		if h.target != o {
			continue
		}
		switch carrier := v.holdingOf(h.carrier); {
		case carrier.state == used && v.depth > max(h.step, carrier.step):
			return h.lateHope
		case carrier.state == used:
			return h.hope
		case !found:
			hope, found = h.hope, true
		}
	}
	return hope
}

// forecastOf returns the chance that o had of coming next, after the latest step.
func (v *visit) forecastOf(o *object) float32 {
	for _, f := range v.forecast {
		if f.object == o {
			return f.next
		}
	}
	return 0
}

type forecast struct {
	object *object
	next   float32
}
