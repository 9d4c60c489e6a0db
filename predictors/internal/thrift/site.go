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
	// heatSpan is the steps, of all visitors, in which an object's heat falls by a factor of e.
	heatSpan = 300
	// ageEvery is the steps after which the counts of all objects are halved.
	ageEvery = 1 << 16
	// usualTrips is the share of a round trip that a part adds to its page, with two connections.
	usualTrips = 0.6
)

// site is what is known of the objects, and of how visitors move among them.
type site struct {
	objects     counts.Bounded[string, object]
	directories counts.Bounded[directory, successors]
	// pairs goes by the previous page, which may be nil, and the object that opened a step.
	pairs    counts.Bounded[[2]*object, successors]
	anywhere *successors
	visits   float32
	steps    int64
}

type directory struct {
	Path  string `json:"path"`
	Parts bool   `json:"parts"`
}

type object struct {
	url, dir, ext string
	// shapeHash is that of the URL without its digits.
	hash, dirHash, shapeHash uint32
	part, forgotten          bool
	usage
	// children are the pages whose links were on this one, as far as can be told.
	follows, parts, children successors
	mark                     mark
}

// usage counts an object once in a visit.
type usage struct {
	Size   float32 `json:"size"`
	Visits float32 `json:"visits"`
	// Opens counts the visits in which it opened a step.
	Opens float32 `json:"opens"`
	// Trips sums the round trips by which it held up its steps.
	Trips  float32 `json:"trips"`
	Heat   float32 `json:"heat"`
	HeatAt int64   `json:"heat_at"`
}

func newSite(l limits) site {
	// Arcs still point to a forgotten object, and must not keep all that it pointed to.
	forget := func(_ string, o *object) { *o = object{forgotten: true} }
	return site{
		objects:     counts.NewBounded(l.objects, forget),
		directories: counts.NewBounded[directory, successors](l.contexts, nil),
		pairs:       counts.NewBounded[[2]*object, successors](l.contexts, nil),
		anywhere:    new(successors),
	}
}

func newObject(url string, part bool) *object {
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
	return &object{url: url, dir: dir, ext: path.Ext(bare), part: part, hash: hashOf(url), dirHash: hashOf(dir), shapeHash: hashOf(shape)}
}

// hashOf is part of the saved state, and must not change.
func hashOf(text string) uint32 { return crc32.ChecksumIEEE([]byte(text)) }

// peek changes nothing.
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

// peekContexts changes nothing, and has nil for one that is unknown.
func (s *site) peekContexts(previous, o *object) contexts {
	pair, _ := s.pairs.Peek([2]*object{previous, o})
	dir, _ := s.directories.Peek(directory{o.dir, o.part})
	return contexts{&o.follows, pair, dir, s.anywhere}
}

func (s *site) contextsOf(previous, o *object) contexts {
	return contexts{&o.follows, s.pairs.Of([2]*object{previous, o}), s.directories.Of(directory{o.dir, o.part}), s.anywhere}
}

// noteStep counts the first step of a visit, or a further one.
func (s *site) noteStep(first bool) {
	s.visits += one(first)
	if s.steps++; s.steps%ageEvery != 0 {
		return
	}
	s.visits /= 2
	for _, o := range s.objects.Values() {
		o.Visits, o.Opens, o.Trips = o.Visits/2, o.Opens/2, o.Trips/2
	}
}

// noteUse counts a visit's first request for o.
func (s *site) noteUse(o *object, opens bool) {
	o.Visits++
	o.Opens += one(opens)
	o.Trips += usualTrips * (1 + one(opens))
	o.Heat, o.HeatAt = s.heatOf(o)+1, s.steps
}

func (s *site) heatOf(o *object) float32 { return o.Heat * exp(float32(o.HeatAt-s.steps)/heatSpan) }

// oftenOpens reports whether a visitor who uses o is likely to be starting a step.
func (o *object) oftenOpens() bool { return !o.part || o.Opens > 0.3*o.Visits }

// trips returns the round trips of waiting that a prefetch of o would save.
func (o *object) trips() float32 {
	if !o.part {
		return 1
	}
	return (o.Trips + usualTrips) / (o.Visits + 1)
}

// kind is 0 for a page and 1 for a part.
func (o *object) kind() int { return int(one(o.part)) }
