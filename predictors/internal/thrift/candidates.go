package thrift

import "slices"

const (
	// historyPages is how many earlier pages of a visit generate candidates.
	historyPages = 6
	// priorViews are added to a context's views, so that a few lucky ones count for little.
	priorViews = 3
	// minScore keeps hopeless candidates off a shortlist.
	minScore = 0.003
)

// candidateSet collects the candidates for one plan. The next plan reuses its memory.
type candidateSet struct {
	// generation tells this plan's marks on objects from older ones.
	generation uint64
	list       []candidate
	examples   []example
	// views are those of the step's contexts.
	views [contextCount]float32
}

// mark is what the current plan knows of an object. Keeping it in the object saves a map.
type mark struct {
	generation uint64
	state      cacheState
	// slot is one more than the object's index among the candidates, or 0.
	slot int32
}

// candidate is what the counts say of an object that the visitor has not used.
type candidate struct {
	object *object
	// inContext has its counts in each context of the step, and previous those after the previous page.
	inContext [contextCount]tally
	previous  tally
	// before is how often it came before the step's trigger.
	before float32
	// olderNext and olderLater are its shares after the pages before the previous one.
	olderNext, olderLater float32
	// child is its share among the trigger's children, and olderChild among those of earlier pages.
	// sibling is its share among those of a page whose children the visitor is going through.
	child, olderChild, sibling float32
	// viaNext and viaLater are its probabilities as a subresource of likely pages.
	viaNext, viaLater float32
	// smoothed has its probabilities by the counts alone, and score ranks it for the shortlist.
	smoothed perOutcome
	score    float32
}

// tally is an arc's credits, and the views that could have credited it.
type tally struct {
	credits perOutcome
	trials  float32
}

func (t *tally) share(when outcome) float32 { return t.credits[when] / (t.trials + priorViews) }

// reset empties the set, and marks what the visitor has cached.
func (cs *candidateSet) reset(v *visit) {
	cs.generation++
	cs.list = cs.list[:0]
	for _, e := range v.cache {
		e.object.mark = mark{generation: cs.generation, state: e.state}
	}
}

func (cs *candidateSet) stateOf(o *object) cacheState {
	if o.mark.generation != cs.generation {
		return absent
	}
	return o.mark.state
}

// add returns the candidate for o, or nil if o is used or evicted. It is valid until the next call.
func (cs *candidateSet) add(o *object) *candidate {
	if o.mark.generation != cs.generation {
		o.mark = mark{generation: cs.generation}
	}
	if o.mark.state == used || o.evicted {
		return nil
	}
	if o.mark.slot == 0 {
		cs.list = append(cs.list, candidate{object: o})
		o.mark.slot = int32(len(cs.list))
	}
	return &cs.list[o.mark.slot-1]
}

// collect fills the set for the step that trigger is about to start.
func (cs *candidateSet) collect(v *visit, trigger *object, contexts contexts) {
	cs.reset(v)
	trigger.mark = mark{generation: cs.generation, state: used}
	clear(cs.views[:])
	for i, s := range contexts {
		if s != nil {
			cs.addContext(i, s)
		}
	}
	for _, a := range trigger.children.arcs {
		if c := cs.add(a.to); c != nil {
			c.child = a.credits[next] / (trigger.follows.views + priorViews)
		}
	}
	weight, pages := float32(1), v.history()
	for i, page := range slices.Backward(pages) {
		if page != trigger {
			cs.addEarlierPage(page, weight, i == len(pages)-1)
			cs.addChildren(page, trigger, weight)
			weight *= 0.7
		}
	}
}

func (cs *candidateSet) addContext(context int, s *successors) {
	cs.views[context] = s.views
	for i := range s.arcs {
		a := &s.arcs[i]
		if c := cs.add(a.to); c != nil {
			c.inContext[context] = tally{a.credits, s.trials(a)}
			if context == ofObject {
				c.before = a.before / (s.views + priorViews)
			}
		}
	}
}

func (cs *candidateSet) addEarlierPage(page *object, weight float32, isPrevious bool) {
	for i := range page.follows.arcs {
		a := &page.follows.arcs[i]
		c, t := cs.add(a.to), tally{a.credits, page.follows.trials(a)}
		if c != nil && isPrevious {
			c.previous = t
		} else if c != nil {
			c.olderNext = max(c.olderNext, weight*t.share(next))
			c.olderLater += weight * t.share(later)
		}
	}
}

// addChildren adds the pages that an earlier page links to. They are reached by the back button, which no server sees.
func (cs *candidateSet) addChildren(page, trigger *object, weight float32) {
	var visited, ledHere float32
	for _, a := range page.children.arcs {
		visited += indicator(cs.stateOf(a.to) == used)
		ledHere += indicator(a.to == trigger)
	}
	for _, a := range page.children.arcs {
		if c := cs.add(a.to); c != nil {
			share := a.credits[next] / (page.follows.views + priorViews)
			c.olderChild += weight * share
			c.sibling = max(c.sibling, ledHere*min(visited, 4)/2*share)
		}
	}
}

// addSubresources passes a page's probabilities on to its subresources.
func (cs *candidateSet) addSubresources(page *object, p distribution) {
	const negligible = 0.01
	if p[next]+p[later] < negligible {
		return
	}
	for i := range page.subresources.arcs {
		a := &page.subresources.arcs[i]
		if c := cs.add(a.to); c != nil {
			share := page.subresources.loadShare(a)
			c.viaNext += p[next] * share
			c.viaLater += (1 - c.viaLater) * p[later] * share
		}
	}
}

// smooth goes through the contexts from the widest to the narrowest, with each estimate as the
// prior of the next. So a rare page backs off to its directory.
func (cs *candidateSet) smooth(c *candidate) perOutcome {
	var pSame, pNext, pLater float32
	for _, level := range &backoff {
		t := &c.inContext[level.context]
		trials := t.trials
		if trials == 0 {
			trials = cs.views[level.context]
		}
		scale := 1 / (trials + level.prior)
		pSame = (level.weight*t.credits[same] + level.prior*pSame) * scale
		pNext = (level.weight*t.credits[next] + level.prior*pNext) * scale
		pLater = (level.weight*t.credits[later] + level.prior*pLater) * scale
	}
	return perOutcome{pSame, pNext, pLater}
}

// backoff has the weight of each context's credits, and the views that the wider ones count for.
var backoff = [contextCount]struct {
	context       int
	weight, prior float32
}{{ofSite, 0.3, 10}, {ofDirectory, 0.5, 2 * priorViews}, {ofObject, 1, priorViews}, {ofPair, 1, 4 * priorViews}}

// shortlist returns the pages, or subresources, with the best scores. They are valid until the next add.
func (cs *candidateSet) shortlist(subresources bool, limit int) []*candidate {
	list := make([]*candidate, 0, limit+1)
	for i := range cs.list {
		c := &cs.list[i]
		if c.object.isSubresource != subresources {
			continue
		}
		c.smoothed = cs.smooth(c)
		indirect := c.smoothed[later] + c.previous.share(next) + c.olderNext + c.olderChild + c.viaLater
		c.score = c.smoothed[next] + c.viaNext + 0.3*indirect + 0.1*(c.olderLater+c.before)
		if c.score < minScore || len(list) == limit && c.score <= list[limit-1].score {
			continue
		}
		place := len(list)
		for place > 0 && list[place-1].score < c.score {
			place--
		}
		list = slices.Insert(list, place, c)
		list = list[:min(len(list), limit)]
	}
	return list
}
