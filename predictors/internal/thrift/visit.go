package thrift

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

const (
	// stepGap is the silence after which a subresource is taken for a click of its own.
	stepGap = 10 * time.Second
	// These bound what is kept of one visit.
	stepsKept, pagesKept, entriesKept, hintsKept = 5, 8, 512, 128
	// defaultPUse is the probability of use of a prefetch that no known hint caused.
	defaultPUse = 0.2
)

// visit is what one client has done since its last silence of hintsapi.VisitGap.
type visit struct {
	began, lastAccess, lastSeen time.Time
	// depth counts the steps, and so is the number of the latest.
	depth int32
	// steps, pages, cache and hints have the latest few, oldest first.
	steps []step
	pages []*object
	cache []cacheEntry
	hints []hint
	// The latest step's subresources, its predictions, and its hints that are still to be sent.
	subresources []*object
	forecast     []forecast
	overflow     []hint

	// loads counts the subresources that were requested, and expectedLoads those of an average visitor.
	loads, expectedLoads float32
	// subresourceSteps counts the steps that a subresource triggered, and predictedSteps those that were forecast.
	subresourceSteps, predictedSteps float32
	// referred is true if the first request had a Referer. control is true in the control group: see controlShare.
	referred, control bool
	// browser and source are the cohorts of its User-Agent, and of the host that referred it.
	browser, source cohortKey
}

// step is a click, which requests the trigger, and the subresources that come with it.
type step struct {
	trigger  *object
	contexts contexts
	number   int32
}

// cacheEntry is an object that the visitor's browser is thought to have.
type cacheEntry struct {
	object *object
	state  cacheState
	// step is that of its first use.
	step int32
	// If it was prefetched, pUse is the probability of use that it had, unreported is true
	// if that use was not expected to be reported, and body is the bytes transferred.
	pUse       float32
	unreported bool
	body       float32
}

type cacheState uint8

const (
	absent cacheState = iota
	prefetched
	used
)

// hint names a target, and goes out on the response for its carrier.
type hint struct {
	target, carrier *object
	// pUse is the probability that a prefetch of the target is used, and pLateUse the same
	// once the next step has gone by without it. priority orders the hints of a plan.
	pUse, pLateUse, priority float32
	// step is the visit's depth when it went out.
	step int32
}

type forecast struct {
	object *object
	pNext  float32
}

func (v *visit) startsStep(o *object, now time.Time) bool {
	return !o.isSubresource || v.depth == 0 || now.Sub(v.lastAccess) > stepGap
}

func (v *visit) lastPage() *object {
	if len(v.pages) == 0 {
		return nil
	}
	return v.pages[len(v.pages)-1]
}

func (v *visit) history() []*object { return v.pages[max(0, len(v.pages)-historyPages):] }

func (v *visit) cacheIndex(o *object) int {
	for i, e := range slices.Backward(v.cache) {
		if e.object == o {
			return i
		}
	}
	return -1
}

// cached returns the entry for o, whose state is absent if there is none.
func (v *visit) cached(o *object) cacheEntry {
	if i := v.cacheIndex(o); i >= 0 {
		return v.cache[i]
	}
	return cacheEntry{}
}

func (v *visit) store(e cacheEntry) {
	if i := v.cacheIndex(e.object); i >= 0 {
		v.cache = slices.Delete(v.cache, i, i+1)
	}
	v.cache = container.AppendBounded(v.cache, e, entriesKept)
}

// pUseOf returns the probability that a prefetch of o is used, by the latest hint that the browser
// can have acted on. It acts on the hints of a prefetched response only once that is used.
func (v *visit) pUseOf(o *object) float32 {
	pUse, found := float32(defaultPUse), false
	for _, h := range slices.Backward(v.hints) {
		if h.target != o {
			continue
		}
		switch carrier := v.cached(h.carrier); {
		case carrier.state == used && v.depth > max(h.step, carrier.step):
			return h.pLateUse
		case carrier.state == used:
			return h.pUse
		case !found:
			pUse, found = h.pUse, true
		}
	}
	return pUse
}

// forecastOf returns the probability that o had of coming next, after the latest step.
func (v *visit) forecastOf(o *object) float32 {
	for _, f := range v.forecast {
		if f.object == o {
			return f.pNext
		}
	}
	return 0
}

// refererURLs returns the two ways in which an exchange may spell the page that a Referer names.
func refererURLs(referer string) [2]string {
	whole, _ := weburl.Canonical(referer)
	_, path := weburl.Split(whole)
	return [2]string{path, whole}
}

// parentOf returns the page that embeds or links to o. It is nil if the visit has no page.
func (v *visit) parentOf(o *object, referer string) *object {
	if referer != "" {
		urls := refererURLs(referer)
		for _, page := range v.pages {
			if slices.Contains(urls[:], page.url) {
				return page
			}
		}
	}
	parent := v.lastPage()
	if o.isSubresource || parent == nil {
		return parent
	}
	// Guess which page the visitor went back to, to follow a link to o.
	best, weight, newLink := float32(0), float32(1), 1/(parent.follows.views+5)
	for _, page := range slices.Backward(v.history()) {
		share := newLink
		if a := page.children.find(o); a != nil {
			share += a.credits[next] / (page.follows.views + 2)
		}
		if share*weight > best {
			parent, best = page, share*weight
		}
		weight, newLink = weight/2, 0
	}
	return parent
}

// controlShare of the visits are a control group, which gets no hints whose use would go unreported.
const controlShare = 1.0 / 32

// visitors has the visits in progress, and the behaviour of cohorts of past ones.
type visitors struct {
	visits  counts.Table[string, visit]
	overall cohort
	cohorts map[cohortKey]cohort
	seed    uint32
}

// cohortKey is a short hash of a User-Agent or of a Referer's host, which bounds their number.
type cohortKey uint16

// cohort counts visits, those that continued to a second step, and those that loaded a subresource.
type cohort struct {
	Visits    float32 `json:"visits"`
	Continued float32 `json:"went_on"`
	Loaded    float32 `json:"wanted_part"`
}

func newVisitors(l limits, seed int) visitors {
	return visitors{counts.NewTable[string, visit](l.visits, nil), cohort{}, map[cohortKey]cohort{}, uint32(seed)}
}

// peek returns the visit that x belongs to, and changes nothing.
func (vs *visitors) peek(x *hintsapi.Exchange) *visit {
	if last, known := vs.visits.Peek(x.Client); known && x.Time.Sub(last.lastSeen) <= hintsapi.VisitGap {
		return last
	}
	referer, _ := weburl.Canonical(x.Referer)
	host, _ := weburl.Split(referer)
	return &visit{
		began: x.Time, referred: x.Referer != "", control: vs.isControl(x),
		browser: cohortKey(hashOf(x.UserAgent)), source: cohortKey(^hashOf(host)),
	}
}

func (vs *visitors) visitOf(x *hintsapi.Exchange) *visit {
	v := vs.peek(x)
	v.lastSeen = x.Time
	vs.visits.Add(x.Client, v)
	if _, oldest, _ := vs.visits.GetOldest(); x.Time.Sub(oldest.lastSeen) > hintsapi.VisitGap {
		vs.visits.RemoveOldest()
	}
	return v
}

// isControl uses a hash and not a random draw, since GetHints and UpdateStats must
// agree. The hour keeps it from always choosing the same clients.
func (vs *visitors) isControl(x *hintsapi.Exchange) bool {
	const week = 7 * 24 * time.Hour
	hour := uint32(x.Time.Sub(x.Time.Truncate(week)) / time.Hour)
	return shortHash(hashOf(x.Client)+vs.seed, hour) < controlShare*(1<<16)
}

// count adds what a visit has done to the cohorts that it belongs to.
func (vs *visitors) count(v *visit, done cohort) {
	vs.overall = vs.overall.plus(done)
	vs.cohorts[v.browser] = vs.cohorts[v.browser].plus(done)
	vs.cohorts[v.source] = vs.cohorts[v.source].plus(done)
}

func (c cohort) plus(more cohort) cohort {
	keep := float32(1)
	if c.Visits >= maxViews {
		keep = 0.5
	}
	return cohort{keep*c.Visits + more.Visits, keep*c.Continued + more.Continued, keep*c.Loaded + more.Loaded}
}

// lift returns how much likelier than average a cohort is to continue, and to load a subresource.
func (vs *visitors) lift(key cohortKey) (continues, loads float32) {
	all, c := vs.overall, vs.cohorts[key]
	pContinue, pLoad := (all.Continued+1)/(all.Visits+2), (all.Loaded+1)/(all.Visits+2)
	return (c.Continued+3*pContinue)/(c.Visits+3) - pContinue, (c.Loaded+pLoad)/(c.Visits+1) - pLoad
}
