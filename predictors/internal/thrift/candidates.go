package thrift

import "slices"

const (
	// pagesRecalled is how many earlier pages of a visit propose candidates.
	pagesRecalled = 6
	// priorViews are added to a context's, so that a few lucky ones count for little.
	priorViews = 3
	// leastPromise keeps hopeless candidates off a shortlist.
	leastPromise = 0.003
)

// field gathers the candidates for one plan. Its memory serves the next.
type field struct {
	// round tells this plan's marks on objects from older ones.
	round      uint64
	candidates []candidate
	examples   []example
	// views are those of the step's contexts.
	views [contextCount]float32
}

// mark spares a plan a map from objects to what it knows of them.
type mark struct {
	round uint64
	state state
	// seat is one more than the object's index among the candidates, or 0.
	seat int32
}

// candidate is what the counts say of an object that the visitor has not used.
type candidate struct {
	object *object
	// in has its tally in each context of the step, and previous that after the previous page.
	in       [contextCount]tally
	previous tally
	// before is how often it came before the step's opener.
	before float32
	// olderNext and olderLater are its shares after the pages before the previous one.
	olderNext, olderLater float32
	// child is its share among the opener's children, and olderChild among those of
	// earlier pages. sibling is that of a page whose children the visitor is going through.
	child, olderChild, sibling float32
	// viaNext and viaLater are its chances as a part of likely pages.
	viaNext, viaLater float32
	// blended has its chances by the counts alone, and promise decides whether it is worth a closer look.
	blended [never]float32
	promise float32
}

type tally struct {
	credits [never]float32
	chances float32
}

func (t *tally) share(w when) float32 { return t.credits[w] / (t.chances + priorViews) }

// begin empties the field, and marks what the visitor holds.
func (f *field) begin(v *visit) {
	f.round++
	f.candidates = f.candidates[:0]
	for _, h := range v.holdings {
		h.object.mark = mark{round: f.round, state: h.state}
	}
}

func (f *field) stateOf(o *object) state {
	if o.mark.round != f.round {
		return absent
	}
	return o.mark.state
}

// admit returns the candidate for o, or nil if o is not to be had. It is valid until the next call.
func (f *field) admit(o *object) *candidate {
	if o.mark.round != f.round {
		o.mark = mark{round: f.round}
	}
	if o.mark.state == used || o.forgotten {
		return nil
	}
	if o.mark.seat == 0 {
		f.candidates = append(f.candidates, candidate{object: o})
		o.mark.seat = int32(len(f.candidates))
	}
	return &f.candidates[o.mark.seat-1]
}

// gather fills the field for a step that opener is about to open.
func (f *field) gather(v *visit, opener *object, contexts contexts) {
	f.begin(v)
	opener.mark = mark{round: f.round, state: used}
	for i, s := range contexts {
		if f.views[i] = 0; s != nil {
			f.views[i] = s.views
			f.addContext(i, s)
		}
	}
	for _, a := range opener.children.arcs {
		if c := f.admit(a.to); c != nil {
			c.child = a.credits[next] / (opener.follows.views + priorViews)
		}
	}
	weight, pages := float32(1), v.recalledPages()
	for i, page := range slices.Backward(pages) {
		if page != opener {
			f.addEarlierPage(page, weight, i == len(pages)-1)
			f.addChildren(page, opener, weight)
			weight *= 0.7
		}
	}
}

func (f *field) addContext(context int, s *successors) {
	for i := range s.arcs {
		a := &s.arcs[i]
		if c := f.admit(a.to); c != nil {
			if c.in[context] = (tally{a.credits, s.chances(a)}); context == ofObject {
				c.before = a.before / (s.views + priorViews)
			}
		}
	}
}

func (f *field) addEarlierPage(page *object, weight float32, isPrevious bool) {
	for i := range page.follows.arcs {
		a := &page.follows.arcs[i]
		switch c, t := f.admit(a.to), (tally{a.credits, page.follows.chances(a)}); {
		case c == nil:
		case isPrevious:
			c.previous = t
		default:
			c.olderNext = max(c.olderNext, weight*t.share(next))
			c.olderLater += weight * t.share(later)
		}
	}
}

// addChildren allows for the back button, which no server sees.
func (f *field) addChildren(page, opener *object, weight float32) {
	var visited, ledHere float32
	for _, a := range page.children.arcs {
		visited += one(f.stateOf(a.to) == used)
		ledHere += one(a.to == opener)
	}
	for _, a := range page.children.arcs {
		if c := f.admit(a.to); c != nil {
			share := a.credits[next] / (page.follows.views + priorViews)
			c.olderChild += weight * share
			c.sibling = max(c.sibling, ledHere*min(visited, 4)/2*share)
		}
	}
}

// addPartsOf passes a page's chances on to its parts.
func (f *field) addPartsOf(page *object, chances odds) {
	const negligible = 0.01
	if chances[next]+chances[later] < negligible {
		return
	}
	for i := range page.parts.arcs {
		a := &page.parts.arcs[i]
		if c := f.admit(a.to); c != nil {
			share := page.parts.shareOf(a)
			c.viaNext += chances[next] * share
			c.viaLater += (1 - c.viaLater) * chances[later] * share
		}
	}
}

// blend goes through the contexts from the widest to the narrowest. Each counts for
// as much as it has been seen, so a rare page goes by its directory.
func (f *field) blend(c *candidate) [never]float32 {
	var pOwn, pNext, pLater float32
	for _, level := range &blending {
		t := &c.in[level.context]
		chances := t.chances
		if chances == 0 {
			chances = f.views[level.context]
		}
		scale := 1 / (chances + level.prior)
		pOwn = (level.trust*t.credits[own] + level.prior*pOwn) * scale
		pNext = (level.trust*t.credits[next] + level.prior*pNext) * scale
		pLater = (level.trust*t.credits[later] + level.prior*pLater) * scale
	}
	return [never]float32{pOwn, pNext, pLater}
}

// blending has the weight of each context's credits, and the views that the wider ones count for.
var blending = [contextCount]struct {
	context      int
	trust, prior float32
}{{ofSite, 0.3, 10}, {ofDirectory, 0.5, 2 * priorViews}, {ofObject, 1, priorViews}, {ofPair, 1, 4 * priorViews}}

// shortlist returns the most promising pages, or parts. They are valid until the next admit.
func (f *field) shortlist(parts bool, limit int) []*candidate {
	list := make([]*candidate, 0, limit+1)
	for i := range f.candidates {
		c := &f.candidates[i]
		if c.object.part != parts {
			continue
		}
		c.blended = f.blend(c)
		c.promise = c.blended[next] + c.viaNext +
			0.3*(c.blended[later]+c.previous.share(next)+c.olderNext+c.olderChild+c.viaLater) + 0.1*(c.olderLater+c.before)
		if c.promise < leastPromise || len(list) == limit && c.promise <= list[limit-1].promise {
			continue
		}
		place := len(list)
		for place > 0 && list[place-1].promise < c.promise {
			place--
		}
		list = slices.Insert(list, place, c)
		list = list[:min(len(list), limit)]
	}
	return list
}
