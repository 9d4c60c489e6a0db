package thrift

import (
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

// controlShare of the visits get no hints whose use would go unseen.
const controlShare = 1.0 / 32

// audience is the visits under way, and the habits of kinds of visitor.
type audience struct {
	visits   counts.Bounded[string, visit]
	everyone habits
	crowds   map[crowdKey]habits
	seed     uint32
}

// crowdKey is a short hash of a User-Agent or of a Referer's host, which bounds their number.
type crowdKey uint16

// habits counts visits, those that went on to a second step, and those that asked for a part.
type habits struct {
	Visits     float32 `json:"visits"`
	WentOn     float32 `json:"went_on"`
	WantedPart float32 `json:"wanted_part"`
}

func newAudience(l limits, seed int) audience {
	return audience{visits: counts.NewBounded[string, visit](l.visits, nil), crowds: map[crowdKey]habits{}, seed: uint32(seed)}
}

// peek returns the visit that x belongs to, and changes nothing.
func (a *audience) peek(x *hintsapi.Exchange) *visit {
	last, known := a.visits.Peek(x.Client)
	if known && x.Time.Sub(last.lastHeard) <= hintsapi.VisitGap {
		return last
	}
	referer, _ := weburl.Canonical(x.Referer)
	host, _ := weburl.Split(referer)
	return &visit{
		began: x.Time, referred: x.Referer != "", control: a.drawsControl(x),
		browser: crowdKey(hashOf(x.UserAgent)), source: crowdKey(^hashOf(host)),
	}
}

func (a *audience) visitOf(x *hintsapi.Exchange) *visit {
	v := a.peek(x)
	v.lastHeard = x.Time
	a.visits.Add(x.Client, v)
	if _, oldest, _ := a.visits.GetOldest(); x.Time.Sub(oldest.lastHeard) > hintsapi.VisitGap {
		a.visits.RemoveOldest()
	}
	return v
}

// drawsControl is no random draw, since GetHints and UpdateStats must agree on
// it. The hour keeps it from always falling on the same clients.
func (a *audience) drawsControl(x *hintsapi.Exchange) bool {
	const week = 7 * 24 * time.Hour
	hour := uint32(x.Time.Sub(x.Time.Truncate(week)) / time.Hour)
	return shortHash(hashOf(x.Client)+a.seed, hour) < controlShare*(1<<16)
}

// note counts something that a visit has done.
func (a *audience) note(v *visit, done habits) {
	a.everyone = a.everyone.plus(done)
	a.crowds[v.browser] = a.crowds[v.browser].plus(done)
	a.crowds[v.source] = a.crowds[v.source].plus(done)
}

func (h habits) plus(more habits) habits {
	keep := float32(1)
	if h.Visits >= mostViews {
		keep = 0.5
	}
	return habits{keep*h.Visits + more.Visits, keep*h.WentOn + more.WentOn, keep*h.WantedPart + more.WantedPart}
}

// leanings returns by how much a crowd is likelier than everyone to go on, and to ask for a part.
func (a *audience) leanings(key crowdKey) (goesOn, wantsPart float32) {
	all, crowd := a.everyone, a.crowds[key]
	usuallyOn, usuallyPart := (all.WentOn+1)/(all.Visits+2), (all.WantedPart+1)/(all.Visits+2)
	return (crowd.WentOn+3*usuallyOn)/(crowd.Visits+3) - usuallyOn, (crowd.WantedPart+usuallyPart)/(crowd.Visits+1) - usuallyPart
}
