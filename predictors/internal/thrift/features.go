package thrift

import "strings"

// feature is an index into a vector. Saved weights depend on it, so the order must not change.
type feature uint8

const (
	constant feature = iota

	// What followed the trigger.
	smoothedSame
	smoothedNext
	smoothedLater
	shareSame
	shareNext
	shareLater
	timesNext
	neverFollowed
	shareOfItsUses
	triggerViews

	// What followed it after the same previous page.
	pairNext
	pairLater
	pairViews

	// The earlier pages of the visit.
	previousSame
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
	belowTrigger
	aboveTrigger
	commonPrefix
	sameExtension
	stepsInDirectory
	stepsWithExtension

	// Popularity.
	popularity
	recentUses
	timesUsed
	siteNext

	// Pages and their subresources.
	viaNext
	viaLater
	size
	triggerRate
	triggerIsSubresource

	// The other candidates.
	shortlistTotal
	shortlistMax

	// Whether the visitor will click again.
	depth
	isEntry
	pace
	continueRate
	triggerRepeated
	predictability
	wasReferred
	browserContinues
	sourceContinues

	// Whether the visitor loads subresources.
	loadsSubresources
	cohortsLoadSubresources
	clicksSubresources

	featureCount
)

// vector has each feature scaled to about -2 to 2. Its length is a multiple of 4, for dot.
type vector [(featureCount + 3) &^ 3]float32

// logShare and logCount scale a probability and a count to the range of a feature.
func logShare(p float32) float32 { return 0.5*ln(p+0.004) + 2 }
func logCount(n float32) float32 { return 0.4*ln(n+1) - 1 }

// setStepFeatures sets the features that are the same for all candidates.
func (m *model) setStepFeatures(x *vector, v *visit, trigger *object, contexts contexts) {
	steps := float32(v.depth)
	x[constant] = 1
	x[triggerViews], x[pairViews] = logCount(trigger.follows.views), 1+logCount(m.candidates.views[ofPair])
	x[triggerIsSubresource] = indicator(trigger.isSubresource)
	x[triggerRepeated] = indicator(v.cached(trigger).state == used)
	x[depth], x[isEntry] = 0.7*ln(steps+1)-0.7, indicator(v.depth == 0)
	if v.depth > 0 {
		x[pace] = 0.7*ln(max(float32(v.lastAccess.Sub(v.began).Seconds()), 0)/steps+5) - 2.2
	}
	prior := float32(0.5)
	if dir := contexts[ofDirectory]; dir != nil {
		prior = (dir.continued + 1) / (dir.views + 2)
	}
	x[continueRate] = 4 * ((trigger.follows.continued+2*prior)/(trigger.follows.views+2) - 0.6)
	x[predictability] = 3*(v.predictedSteps+0.5)/(steps+2) - 0.75
	x[wasReferred] = indicator(v.referred)

	browserLift, browserLoads := m.visitors.lift(v.browser)
	sourceLift, sourceLoads := m.visitors.lift(v.source)
	x[browserContinues], x[sourceContinues] = 4*browserLift, 4*sourceLift
	x[cohortsLoadSubresources] = 2 * (browserLoads + sourceLoads)
	x[loadsSubresources] = 2 * (min(1.2, (v.loads+0.8)/(v.expectedLoads+1)) - 0.8)
	x[clicksSubresources] = min(4*(v.subresourceSteps+x[triggerIsSubresource]+0.3)/(v.loads+3)-0.5, 4)
}

func setShortlistFeatures(x *vector, shortlist []*candidate) {
	var total, best float32
	for _, c := range shortlist {
		total, best = total+c.smoothed[next], max(best, c.smoothed[next])
	}
	x[shortlistTotal], x[shortlistMax] = 0.7*ln(total+0.05)+0.5, logShare(best)
}

func (c *candidate) setCountFeatures(x *vector) {
	direct, pair, dir := &c.inContext[ofObject], &c.inContext[ofPair], &c.inContext[ofDirectory]
	for when := range never { // these features are in the order of the outcomes
		x[shareSame+feature(when)] = logShare(direct.share(when))
		x[previousSame+feature(when)] = logShare(c.previous.share(when))
	}
	x[smoothedSame], x[smoothedLater] = logShare(c.smoothed[same]), logShare(c.smoothed[later])
	x[smoothedNext] = logShare(c.smoothed[next] + 0.3*c.viaNext)
	x[timesNext], x[neverFollowed] = 0.7*ln(1+direct.credits[next]), indicator(direct.credits == perOutcome{})
	x[shareOfItsUses] = logShare(direct.credits[next] / (c.object.Visits + priorViews))
	x[pairNext], x[pairLater] = logShare(pair.share(next)), logShare(pair.share(later))
	x[olderNext], x[olderLater], x[cameBefore] = logShare(c.olderNext), logShare(c.olderLater), logShare(c.before)
	x[child], x[olderChild], x[sibling] = logShare(c.child), logShare(c.olderChild), logShare(c.sibling)
	x[directoryNext], x[directoryLater] = logShare(dir.share(next)), logShare(dir.share(later))
	x[siteNext] = logShare(c.inContext[ofSite].share(next))
	x[viaNext], x[viaLater] = logShare(c.viaNext), logShare(c.viaLater)
}

func (s *site) setObjectFeatures(x *vector, o *object) {
	x[popularity], x[timesUsed] = logShare(o.Visits/(s.visits+10)), logCount(o.Visits)
	x[recentUses] = 0.5 * ln(s.recentUsesOf(o)+0.2)
	x[size], x[triggerRate] = 0.5*ln(o.Size+500)-4.3, 2*(o.Triggers+0.2)/(o.Visits+1)-1
}

func (v *visit) setSimilarityFeatures(x *vector, o, trigger *object) {
	x[sameDirectory], x[sameExtension] = indicator(o.dirHash == trigger.dirHash), indicator(o.ext == trigger.ext)
	x[belowTrigger] = indicator(len(o.dir) > len(trigger.dir) && strings.HasPrefix(o.dir, trigger.dir))
	x[aboveTrigger] = indicator(len(o.dir) < len(trigger.dir) && strings.HasPrefix(trigger.dir, o.dir))
	common := 0
	for common < min(len(o.url), len(trigger.url)) && o.url[common] == trigger.url[common] {
		common++
	}
	x[commonPrefix] = 2 * float32(common) / float32(max(len(trigger.url), 1))

	inDirectory, withExtension := float32(0), x[sameExtension]
	for i := range v.steps {
		earlier := v.steps[i].trigger
		inDirectory += indicator(earlier.dirHash == o.dirHash && earlier.isSubresource == o.isSubresource)
		withExtension += indicator(earlier.ext == o.ext)
	}
	x[stepsInDirectory], x[stepsWithExtension] = ln(1+inDirectory), 2*withExtension/float32(len(v.steps)+2)-1
	x[lastForecast] = logShare(v.forecastOf(o))
}
