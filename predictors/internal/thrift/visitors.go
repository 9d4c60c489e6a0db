package thrift

import (
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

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
