package thrift

import (
	"cmp"
	"hash/crc32"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/predictors/internal/counts"
)

const (
	// recentSpan is the steps, of all visitors, in which an object's recent uses decay by a factor of e.
	recentSpan = 300
	// ageEvery is the steps after which the counts of all objects are halved.
	ageEvery = 1 << 16
	// defaultTrips is the share of a round trip that a subresource adds to its page, with two connections.
	defaultTrips = 0.6
)

// site is what is known of the objects, and of how visitors move among them.
type site struct {
	objects     counts.Table[string, object]
	directories counts.Table[directory, successors]
	// pairs is keyed by the previous page, which may be nil, and a step's trigger.
	pairs    counts.Table[[2]*object, successors]
	siteWide *successors
	visits   float32
	steps    int64
}

type directory struct {
	Path         string `json:"path"`
	Subresources bool   `json:"parts"`
}

type object struct {
	url, dir, ext string
	// shapeHash is the hash of the URL without its digits.
	hash, dirHash, shapeHash uint32
	isSubresource, evicted   bool
	mark                     mark
	usage
	// follows is what was wanted after it. children are the pages that it links to, as far as can be told.
	follows, subresources, children successors
}

// usage counts an object once in a visit.
type usage struct {
	Size   float32 `json:"size"`
	Visits float32 `json:"visits"`
	// Triggers counts the visits in which it triggered a step.
	Triggers float32 `json:"opens"`
	// Trips sums the round trips by which it delayed its steps.
	Trips float32 `json:"trips"`
	// Recent is a decaying count of its uses, as of the step RecentAt.
	Recent   float32 `json:"heat"`
	RecentAt int64   `json:"heat_at"`
}

func newSite(l limits) site {
	// Arcs still point to an evicted object, and must not keep all that it pointed to.
	evict := func(_ string, o *object) { *o = object{evicted: true} }
	return site{
		objects:     counts.NewTable(l.objects, evict),
		directories: counts.NewTable[directory, successors](l.contexts, nil),
		pairs:       counts.NewTable[[2]*object, successors](l.contexts, nil),
		siteWide:    new(successors),
	}
}

func newObject(url string, isSubresource bool) *object {
	// The URLs that differ only in their query are one directory.
	bare, _, hasQuery := strings.Cut(url, "?")
	dir := url[:strings.LastIndexByte(strings.TrimSuffix(bare, "/"), '/')+1]
	if hasQuery {
		dir = url[:len(bare)+1]
	}
	shape := strings.Map(func(r rune) rune {
		if '0' <= r && r <= '9' {
			return -1
		}
		return r
	}, url)
	return &object{
		url: url, dir: dir, ext: path.Ext(bare), isSubresource: isSubresource,
		hash: hashOf(url), dirHash: hashOf(dir), shapeHash: hashOf(shape),
	}
}

// hashOf is used in the saved state, and must not change.
func hashOf(text string) uint32 { return crc32.ChecksumIEEE([]byte(text)) }

// peek returns the object of x, and changes nothing.
func (s *site) peek(x *hintsapi.Exchange) *object {
	if o, known := s.objects.Peek(x.URL); known {
		return o
	}
	return newObject(x.URL, x.Part)
}

func (s *site) objectOf(x *hintsapi.Exchange) *object {
	o, known := s.objects.Get(x.URL)
	if !known {
		o = newObject(x.URL, x.Part)
		s.objects.Add(x.URL, o)
	}
	if size := float32(x.Size); x.Status == http.StatusOK && size >= 0 {
		o.Size = size
	}
	return o
}

// The contexts of a step, from which its successors are predicted.
const (
	ofObject = iota
	ofPair
	ofDirectory
	ofSite
	contextCount
)

type contexts [contextCount]*successors

// peekContexts returns the contexts of a step, with nil for those that are unknown. It changes nothing.
func (s *site) peekContexts(previous, o *object) contexts {
	pair, _ := s.pairs.Peek([2]*object{previous, o})
	dir, _ := s.directories.Peek(directory{o.dir, o.isSubresource})
	return contexts{&o.follows, pair, dir, s.siteWide}
}

func (s *site) contextsOf(previous, o *object) contexts {
	pair, dir := s.pairs.GetOrAdd([2]*object{previous, o}), s.directories.GetOrAdd(directory{o.dir, o.isSubresource})
	return contexts{&o.follows, pair, dir, s.siteWide}
}

// countStep counts a step, and ages the counts when that is due.
func (s *site) countStep(first bool) {
	s.visits += indicator(first)
	s.steps++
	if s.steps%ageEvery != 0 {
		return
	}
	s.visits /= 2
	for _, o := range s.objects.Values() {
		o.Visits, o.Triggers, o.Trips = o.Visits/2, o.Triggers/2, o.Trips/2
	}
}

// countUse counts a visit's first request for o.
func (s *site) countUse(o *object, isTrigger bool) {
	o.Visits++
	o.Triggers += indicator(isTrigger)
	o.Trips += defaultTrips * (1 + indicator(isTrigger))
	o.Recent, o.RecentAt = s.recentUsesOf(o)+1, s.steps
}

func (s *site) recentUsesOf(o *object) float32 {
	return o.Recent * exp(float32(o.RecentAt-s.steps)/recentSpan)
}

// oftenTriggers reports whether a visitor who uses o is likely to be starting a step.
func (o *object) oftenTriggers() bool { return !o.isSubresource || o.Triggers > 0.3*o.Visits }

// roundTrips returns the round trips of waiting that a prefetch of o would save.
func (o *object) roundTrips() float32 {
	if !o.isSubresource {
		return 1
	}
	return (o.Trips + defaultTrips) / (o.Visits + 1)
}

// kind is 0 for a page and 1 for a subresource.
func (o *object) kind() int { return int(indicator(o.isSubresource)) }

// outcome is the step in which an object is wanted, relative to a given step.
type outcome uint8

const (
	same outcome = iota
	next
	later
	never
)

// perOutcome has a figure for each outcome but never.
type perOutcome [never]float32

func outcomeOf(from, wanted int32) outcome { return outcome(min(wanted-from, int32(later))) }

const (
	// A full list is cut well below its limit, so that newcomers have time to earn a place.
	maxArcs, arcsKept = 128, 96
	// Counts are halved at maxViews, so that they follow a site that changes.
	maxViews = 1024
)

// successors counts what was wanted after one context, such as a page or a directory.
type successors struct {
	// continued counts the views that another step followed.
	views, continued float32
	arcs             []arc
}

// arc counts the visits in which one object was wanted after a context, by outcome.
type arc struct {
	to      *object
	credits perOutcome
	// before counts the visits in which the order was the reverse.
	before float32
	// censored counts the views in which a use of the object could not have been seen.
	censored float32
}

// trials returns how many views could have credited an arc.
func (s *successors) trials(a *arc) float32 {
	return max(s.views-a.censored, a.credits[same]+a.credits[next]+a.credits[later])
}

// loadShare returns the share of a page's views that loaded a subresource. Most do, so the prior is weak.
func (s *successors) loadShare(a *arc) float32 { return a.credits[same] / (s.trials(a) + 0.5) }

// find returns the arc to o, or nil.
func (s *successors) find(o *object) *arc {
	for i := range s.arcs {
		if s.arcs[i].to == o {
			return &s.arcs[i]
		}
	}
	return nil
}

// arcTo returns the arc to o, which it adds if need be.
func (s *successors) arcTo(o *object) *arc {
	if a := s.find(o); a != nil {
		return a
	}
	if len(s.arcs) >= maxArcs {
		slices.SortStableFunc(s.arcs, func(a, b arc) int { return cmp.Compare(b.weight(), a.weight()) })
		s.arcs = slices.Delete(s.arcs, arcsKept, len(s.arcs))
	}
	s.arcs = append(s.arcs, arc{to: o})
	return &s.arcs[len(s.arcs)-1]
}

func (a *arc) weight() float32 {
	return indicator(!a.to.evicted) * (a.credits[same] + a.credits[next] + 0.3*a.credits[later] + 0.1*a.before)
}

// view counts a view, by a visitor whose use of censored objects would not be seen.
func (s *successors) view(censored func(*object) bool) {
	if s.views >= maxViews {
		s.halve()
	}
	s.views++
	for i := range s.arcs {
		s.arcs[i].censored += indicator(censored(s.arcs[i].to))
	}
}

func (s *successors) halve() {
	s.views, s.continued = s.views/2, s.continued/2
	for i := range s.arcs {
		a := &s.arcs[i]
		a.credits = perOutcome{a.credits[same] / 2, a.credits[next] / 2, a.credits[later] / 2}
		a.before, a.censored = a.before/2, a.censored/2
	}
	const negligible = 0.01
	s.arcs = slices.DeleteFunc(s.arcs, func(a arc) bool { return a.weight() < negligible })
}
