package trace

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// pendingObject is an Object while lines are still read. The result does not depend on their order.
type pendingObject struct {
	Object
	index     int32
	sizeGuess int64
	// typeRank ranks the line that gave the content type: a 200 beats a 304, and then the latest wins.
	typeRank uint64
	// lines counts its GETs, replayed or not.
	lines int
	// excluded is by trace.Exclude. isOwnRoute is true of a path that a surrogate or a proxy answers itself.
	excluded, isOwnRoute bool
}

func (r *reader) objectAt(url string) *pendingObject {
	o := r.objectsByURL[url]
	if o == nil {
		_, target := weburl.Split(url)
		o = &pendingObject{
			Object: Object{URL: strings.Clone(url)}, index: int32(len(r.objects)),
			excluded: r.excluded.MatchLoosely(target), isOwnRoute: strings.HasPrefix(target, hinting.RoutePrefix),
		}
		r.objectsByURL[o.URL], r.objects = o, append(r.objects, o)
	}
	return o
}

func (o *pendingObject) matches(patterns weburl.Patterns) bool {
	_, target := weburl.Split(o.URL)
	return patterns.MatchLoosely(target)
}

// describe adds what a line says of its object, beside its size.
func (r *reader) describe(o *pendingObject, line *accesslog.Line) {
	o.sizeGuess = max(o.sizeGuess, line.SizeGuess)
	if line.ContentType == "" {
		return
	}
	rank := uint64(line.Start.UnixNano())
	if line.Status == http.StatusOK {
		rank |= 1 << 63
	}
	if line.Notes&accesslog.Unterminated != 0 {
		rank = 0 // the type may be cut short
	}
	contentType, known := r.types[line.ContentType]
	if !known {
		logged := strings.Clone(line.ContentType) // so as not to retain the line
		contentType = identity.HeaderValue(logged)
		r.types[logged] = contentType
	}
	o.offerType(contentType, rank)
}

func (o *pendingObject) offerType(contentType string, rank uint64) {
	better := rank > o.typeRank || rank == o.typeRank && contentType > o.ContentType
	if contentType != "" && (o.ContentType == "" || better) {
		o.ContentType, o.typeRank = contentType, rank
	}
}

// kindCounts counts an object's requests of each kind.
type kindCounts [len(kinds.All) + 1]int32

// complete gives an object its content type, if none was logged, and says whether it is a subresource.
func (o *pendingObject) complete(requests *kindCounts) {
	opened, embedded := requests[kinds.Navigation], requests[kinds.Subresource]
	looksEmbedded := weburl.IsSubresource(o.URL, o.ContentType)
	o.Subresource = embedded > opened+requests[kinds.Background] || looksEmbedded && opened <= embedded
	switch {
	case o.ContentType != "":
	case looksEmbedded && !o.Subresource:
		o.ContentType = weburl.GuessType("/")
	case !looksEmbedded && o.Subresource:
		o.ContentType = weburl.UnknownType
	default:
		o.ContentType = weburl.GuessType(o.URL)
	}
}

// setSizes gives each object its size, from the requests that are replayed.
func (r *reader) setSizes() {
	varies := make([]bool, len(r.objects))
	for e := range r.log.Requests.All {
		if !e.Skipped && e.Size > 0 {
			o := r.objects[e.URL]
			varies[e.URL] = varies[e.URL] || o.Size > 0 && o.Size != e.Size
			o.Size = max(o.Size, e.Size)
		}
	}
	if r.settings.Sizes == conf.TypicalSizes {
		r.setMedianSizes(varies)
	}
	for _, o := range r.objects {
		o.Size = cmp.Or(o.Size, o.sizeGuess)
	}
}

// setMedianSizes gives each object whose size varies the upper median, since a transfer may be cut short.
func (r *reader) setMedianSizes(varies []bool) {
	type sized struct {
		size   int64
		object int32
	}
	sizes := spill.List[sized]{Limit: memoryLimit}
	defer sizes.Close()
	counts, seen := make([]int32, len(r.objects)), make([]int32, len(r.objects))
	for e := range r.log.Requests.All {
		if !e.Skipped && e.Size > 0 && varies[e.URL] {
			sizes.Append(sized{e.Size, e.URL})
			counts[e.URL]++
		}
	}
	sizes.Sort(func(s *sized) uint64 { return uint64(s.size) })
	for s := range sizes.All {
		if seen[s.object] == counts[s.object]/2 {
			r.objects[s.object].Size = s.size
		}
		seen[s.object]++
	}
}

// guessSizes gives each object that was only ever revalidated the median size of the objects of its
// type, under typical sizes. A prefetch of it would otherwise cost nothing.
func (r *reader) guessSizes() {
	if r.settings.Sizes != conf.TypicalSizes {
		return
	}
	sent := make([]bool, len(r.objects))
	for e := range r.log.Requests.All {
		sent[e.URL] = sent[e.URL] || !e.Skipped && e.Status == http.StatusOK
	}
	byType := map[string][]int64{}
	for _, o := range r.objects {
		if sent[o.index] {
			byType[o.mediaType()] = append(byType[o.mediaType()], o.Size)
		}
	}
	for _, sizes := range byType {
		slices.Sort(sizes)
	}
	for _, o := range r.objects {
		if sizes := byType[o.mediaType()]; !sent[o.index] && o.Size == 0 && sizes != nil {
			o.Size = sizes[len(sizes)/2]
		}
	}
}

func (o *Object) mediaType() string {
	mediaType, _, _ := strings.Cut(o.ContentType, ";")
	return mediaType
}
