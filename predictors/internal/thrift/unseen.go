package thrift

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// sight finds out whether hits are reported, for each kind of object. A Referer
// gives away those on pages only.
type sight [2]hitTally

// hitTally compares the latest hits with what was hoped of the prefetches.
type hitTally struct {
	Hoped float32 `json:"hoped"`
	Seen  float32 `json:"seen"`
}

func (t *hitTally) hope(chance float32) {
	const span = 200
	if t.Hoped += chance; t.Hoped > span {
		t.Hoped, t.Seen = t.Hoped/2, t.Seen/2
	}
}

// seesHits reports whether a hit on o would most likely be reported.
func (m *model) seesHits(o *object) bool {
	// Whatever reports hits on parts reports all, even if hopes were far too high.
	pages, parts := m.sight[0], m.sight[1]
	return !m.serving || parts.Seen > 0.1*parts.Hoped || !o.part && pages.Seen > 0.5*pages.Hoped
}

// excuse keeps the latest step from counting against o, whose use will not be seen.
func (v *visit) excuse(o *object) {
	if len(v.steps) == 0 {
		return
	}
	for _, context := range v.steps[len(v.steps)-1].contexts {
		if a := context.find(o); a != nil {
			a.missed++
		}
	}
}

// teachable returns the examples whose outcome will be seen. Where hits are not
// reported, only control visits tell how good the hints are.
func (m *model) teachable(p *plan, hidden func(*object) bool) []example {
	return slices.DeleteFunc(p.examples, func(e example) bool {
		return !m.seesHits(e.object) && (hidden(e.object) || slices.ContainsFunc(p.hints, func(h hint) bool { return h.target == e.object }))
	})
}

// inferHit goes by a prefetch whose hint came only with a prefetched response.
// The browser has then used that one.
func (m *model) inferHit(x *hintsapi.Exchange, v *visit, o *object) {
	var likeliest *object
	var best float32
	for _, h := range v.hints {
		if h.target != o {
			continue
		}
		if len(v.steps) > 0 && h.carrier == v.steps[len(v.steps)-1].opener {
			return
		}
		if held := v.holdingOf(h.carrier); held.state == prefetched && held.unseen && held.hope*h.hope > best {
			likeliest, best = h.carrier, held.hope*h.hope
		}
	}
	if likeliest != nil && !likeliest.forgotten && !m.seesHits(likeliest) {
		m.advance(&hintsapi.Exchange{Time: x.Time, Kind: hintsapi.ReportedHit}, v, likeliest, nil)
	}
}
