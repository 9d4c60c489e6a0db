package thrift

import (
	"hash/crc32"
	"net/http"
	"path"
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
	anywhere *successors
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
	usage
	// children are the pages whose links were on this one, as far as can be told.
	follows, subresources, children successors
	mark                            mark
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
		anywhere:    new(successors),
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
	return contexts{&o.follows, pair, dir, s.anywhere}
}

func (s *site) contextsOf(previous, o *object) contexts {
	pair, dir := s.pairs.Of([2]*object{previous, o}), s.directories.Of(directory{o.dir, o.isSubresource})
	return contexts{&o.follows, pair, dir, s.anywhere}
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

// trips returns the round trips of waiting that a prefetch of o would save.
func (o *object) trips() float32 {
	if !o.isSubresource {
		return 1
	}
	return (o.Trips + defaultTrips) / (o.Visits + 1)
}

// kind is 0 for a page and 1 for a subresource.
func (o *object) kind() int { return int(indicator(o.isSubresource)) }
