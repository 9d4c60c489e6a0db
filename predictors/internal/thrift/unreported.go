package thrift

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// hitCount compares the hits that were lately reported with those that the prefetches should have had.
type hitCount struct {
	Expected float32 `json:"hoped"`
	Reported float32 `json:"seen"`
}

func (c *hitCount) expect(pUse float32) {
	const span = 200
	c.Expected += pUse
	if c.Expected > span {
		c.Expected, c.Reported = c.Expected/2, c.Reported/2
	}
}

// hitsReported reports whether a hit on o would most likely be reported.
func (m *model) hitsReported(o *object) bool {
	// Whatever reports hits on subresources reports all hits, even if far more were expected.
	pages, subresources := m.hitCounts[0], m.hitCounts[1]
	return !m.serving || subresources.Reported > 0.1*subresources.Expected ||
		!o.isSubresource && pages.Reported > 0.5*pages.Expected
}

// censor keeps the latest step from counting against o, whose use will not be reported.
func (v *visit) censor(o *object) {
	if len(v.steps) == 0 {
		return
	}
	for _, context := range v.steps[len(v.steps)-1].contexts {
		if a := context.find(o); a != nil {
			a.censored++
		}
	}
}

// observable returns the examples whose labels will be known. Where hits are not
// reported, only control visits tell how good the hints are.
func (m *model) observable(p *plan, censored func(*object) bool) []example {
	return slices.DeleteFunc(p.examples, func(e example) bool {
		hintsIt := func(h hint) bool { return h.target == e.object }
		return !m.hitsReported(e.object) && (censored(e.object) || slices.ContainsFunc(p.hints, hintsIt))
	})
}

// inferHit finds an unreported hit. If only a prefetched response hinted o, and o is
// now being prefetched, then the browser has used that response.
func (m *model) inferHit(x *hintsapi.Exchange, v *visit, o *object) {
	var likeliest *object
	var best float32
	for _, h := range v.hints {
		if h.target != o {
			continue
		}
		if len(v.steps) > 0 && h.carrier == v.steps[len(v.steps)-1].trigger {
			return
		}
		if e := v.cached(h.carrier); e.state == prefetched && e.unreported && e.pUse*h.pUse > best {
			likeliest, best = h.carrier, e.pUse*h.pUse
		}
	}
	if likeliest != nil && !likeliest.evicted && !m.hitsReported(likeliest) {
		m.advance(&hintsapi.Exchange{Time: x.Time, Kind: hintsapi.ReportedHit}, v, likeliest, nil)
	}
}
