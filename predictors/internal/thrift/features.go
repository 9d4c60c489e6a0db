package thrift

import "strings"

// feature is an index into a vector. Saved weights go by it, so the order must not change.
type feature uint8

const (
	constant feature = iota

	// What followed the opener.
	blendedOwn
	blendedNext
	blendedLater
	shareOwn
	shareNext
	shareLater
	timesNext
	neverFollowed
	shareOfItsUses
	openerViews

	// What followed it after the same previous page.
	pairNext
	pairLater
	pairViews

	// The earlier pages of the visit.
	previousOwn
	previousNext
	previousLater
	olderNext
	olderLater
	cameBefore
	lastForecast

	// Which page links to which, for the back button.
	child
	olderChild
	sibling

	// Directories and the spelling of URLs.
	directoryNext
	directoryLater
	sameDirectory
	belowOpener
	aboveOpener
	commonPrefix
	sameExtension
	stepsInDirectory
	stepsWithExtension

	// Popularity.
	popularity
	heat
	timesUsed
	siteNext

	// Pages and their parts.
	viaNext
	viaLater
	size
	opensSteps
	openerIsPart

	// The other candidates.
	rivalsTotal
	rivalsBest

	// Whether the visitor will click again.
	depth
	isEntry
	pace
	openerLeadsOn
	openerRepeated
	foreseeable
	wasReferred
	browserGoesOn
	sourceGoesOn

	// Whether the visitor asks for parts.
	loadsParts
	crowdLoadsParts
	clicksParts

	featureCount
)

// vector has each feature scaled to about -2 to 2.
type vector [(featureCount + 3) &^ 3]float32

// logShare and logCount do that scaling.
func logShare(p float32) float32 { return 0.5*ln(p+0.004) + 2 }
func logCount(n float32) float32 { return 0.4*ln(n+1) - 1 }

// describeStep sets the features that are the same for all candidates.
func (m *model) describeStep(x *vector, v *visit, opener *object, contexts contexts) {
	steps := float32(v.depth)
	x[constant] = 1
	x[openerViews], x[pairViews] = logCount(opener.follows.views), 1+logCount(m.field.views[ofPair])
	x[openerIsPart], x[openerRepeated] = one(opener.part), one(v.holdingOf(opener).state == used)
	x[depth], x[isEntry] = 0.7*ln(steps+1)-0.7, one(v.depth == 0)
	if v.depth > 0 {
		x[pace] = 0.7*ln(max(float32(v.lastAccess.Sub(v.began).Seconds()), 0)/steps+5) - 2.2
	}
	usuallyOn := float32(0.5)
	if dir := contexts[ofDirectory]; dir != nil {
		usuallyOn = (dir.onward + 1) / (dir.views + 2)
	}
	x[openerLeadsOn] = 4 * ((opener.follows.onward+2*usuallyOn)/(opener.follows.views+2) - 0.6)
	x[foreseeable] = 3*(v.foreseen+0.5)/(steps+2) - 0.75
	x[wasReferred] = one(v.referred)

	browserOn, browserParts := m.audience.leanings(v.browser)
	sourceOn, sourceParts := m.audience.leanings(v.source)
	x[browserGoesOn], x[sourceGoesOn], x[crowdLoadsParts] = 4*browserOn, 4*sourceOn, 2*(browserParts+sourceParts)
	x[loadsParts] = 2 * (min(1.2, (v.partsGot+0.8)/(v.partsDue+1)) - 0.8)
	x[clicksParts] = min(4*(v.partOpeners+one(opener.part)+0.3)/(v.partsGot+3)-0.5, 4)
}

func describeRivals(x *vector, rivals []*candidate) {
	var total, best float32
	for _, c := range rivals {
		p := c.blended[next]
		total, best = total+p, max(best, p)
	}
	x[rivalsTotal], x[rivalsBest] = 0.7*ln(total+0.05)+0.5, logShare(best)
}

func (c *candidate) describe(x *vector) {
	direct := &c.in[ofObject]
	x[blendedOwn], x[blendedNext], x[blendedLater] = logShare(c.blended[own]), logShare(c.blended[next]+0.3*c.viaNext), logShare(c.blended[later])
	x[shareOwn], x[shareNext], x[shareLater] = logShare(direct.share(own)), logShare(direct.share(next)), logShare(direct.share(later))
	x[timesNext], x[neverFollowed] = 0.7*ln(1+direct.credits[next]), one(direct.credits == [never]float32{})
	x[shareOfItsUses] = logShare(direct.credits[next] / (c.object.Visits + priorViews))
	x[pairNext], x[pairLater] = logShare(c.in[ofPair].share(next)), logShare(c.in[ofPair].share(later))
	x[previousOwn], x[previousNext], x[previousLater] = logShare(c.previous.share(own)), logShare(c.previous.share(next)), logShare(c.previous.share(later))
	x[olderNext], x[olderLater], x[cameBefore] = logShare(c.olderNext), logShare(c.olderLater), logShare(c.before)
	x[child], x[olderChild], x[sibling] = logShare(c.child), logShare(c.olderChild), logShare(c.sibling)
	x[directoryNext], x[directoryLater] = logShare(c.in[ofDirectory].share(next)), logShare(c.in[ofDirectory].share(later))
	x[siteNext] = logShare(c.in[ofSite].share(next))
	x[viaNext], x[viaLater] = logShare(c.viaNext), logShare(c.viaLater)
}

func (s *site) describeObject(x *vector, o *object) {
	x[popularity], x[timesUsed], x[heat] = logShare(o.Visits/(s.visits+10)), logCount(o.Visits), 0.5*ln(s.heatOf(o)+0.2)
	x[size], x[opensSteps] = 0.5*ln(o.Size+500)-4.3, 2*(o.Opens+0.2)/(o.Visits+1)-1
}

func (v *visit) describeKinship(x *vector, o, opener *object) {
	x[sameDirectory], x[sameExtension] = one(o.dirHash == opener.dirHash), one(o.ext == opener.ext)
	x[belowOpener] = one(len(o.dir) > len(opener.dir) && strings.HasPrefix(o.dir, opener.dir))
	x[aboveOpener] = one(len(o.dir) < len(opener.dir) && strings.HasPrefix(opener.dir, o.dir))
	common := 0
	for common < min(len(o.url), len(opener.url)) && o.url[common] == opener.url[common] {
		common++
	}
	x[commonPrefix] = 2 * float32(common) / float32(max(len(opener.url), 1))

	inDirectory, withExtension := float32(0), x[sameExtension]
	for i := range v.steps {
		earlier := v.steps[i].opener
		inDirectory += one(earlier.dirHash == o.dirHash && earlier.part == o.part)
		withExtension += one(earlier.ext == o.ext)
	}
	x[stepsInDirectory], x[stepsWithExtension] = ln(1+inDirectory), 2*withExtension/float32(len(v.steps)+2)-1
	x[lastForecast] = logShare(v.forecastOf(o))
}
