package thrift

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/hintsapi/hintstest"
	"github.com/prefetchlab/prefetchlab/internal/testenv/predictortest"
)

func within(l limits) hintsapi.Spec {
	spec := Spec
	spec.New = func() hintsapi.Predictor { return &model{limits: l} }
	return spec
}

func TestTheContractHoldsInLittleMemory(t *testing.T) {
	assert.Positive(t, hintstest.Run(t, within(limits{objects: 24, contexts: 3, visits: 4}), nil))
}

func TestAnEvictedObjectKeepsNoOtherAlive(t *testing.T) {
	d := predictortest.Start(t, within(limits{objects: 20, contexts: 20, visits: 5}), nil)
	random := rand.New(rand.NewPCG(1, 2))
	m, all := modelOf(d), map[*object]bool{}
	for i := range 2000 {
		d.Client, d.Now = fmt.Sprint(random.IntN(6)), d.Now.Add(time.Second)
		for _, hinted := range serve(d, hintsapi.UserRequest, fmt.Sprintf("/%c%d", "Pp"[i%2], i/100+random.IntN(30))) {
			assert.NotEmpty(t, hinted)
			serve(d, hintsapi.Prefetch, hinted)
		}
		for _, o := range m.site.objects.Values() {
			all[o] = true
		}
	}
	assert.Equal(t, 20, m.ModelSize())
	assert.Greater(t, len(all), 500)
	for o := range all {
		if o.evicted {
			assert.Zero(t, len(o.follows.arcs)+len(o.subresources.arcs)+len(o.children.arcs))
		}
	}
}

func TestABusySiteLeavesFewBatchesWaiting(t *testing.T) {
	l := newLearner(rand.New(rand.NewPCG(1, 2)))
	idle, examples := new(visit), make([]example, 1)
	now, longest, trained := time.Unix(0, 0), 0, 0
	for range 300_000 {
		now = now.Add(10 * time.Millisecond)
		l.enqueue(batch{visit: idle, at: now, examples: examples})
		waiting := len(l.unlabelled)
		l.trainOnDue(now)
		trained += waiting - len(l.unlabelled)
		longest = max(longest, len(l.unlabelled))
	}
	assert.LessOrEqual(t, longest, 2*sampleAbove)
	assert.Greater(t, trained, 2*sampleAbove)
}

func TestCountsFollowASiteThatChanges(t *testing.T) {
	var s successors
	old, young := newObject("/old", false), newObject("/young", false)
	for i := range 8 * maxViews {
		s.view(func(*object) bool { return false })
		if i < 6*maxViews {
			s.arcTo(old).credits[next]++
		} else {
			s.arcTo(young).credits[next]++
		}
	}
	assert.Greater(t, s.arcTo(young).credits[next], 5*s.arcTo(old).credits[next])
	for i := range 1000 {
		s.arcTo(newObject(fmt.Sprint(i), false)).credits[later]++
	}
	assert.LessOrEqual(t, len(s.arcs), maxArcs)
	assert.NotNil(t, s.find(young))
}

func TestVisitsThatHaveEndedAreDropped(t *testing.T) {
	d := predictortest.Start(t, Spec, nil)
	for i := range 100 {
		d.Client = fmt.Sprint(i)
		d.Visits("A")
	}
	assert.Equal(t, 1, modelOf(d).visitors.visits.Len())
}
