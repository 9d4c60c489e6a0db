package trace

import (
	"iter"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/spill"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// memoryLimit is the size up to which a list of requests stays in memory. It holds over a million.
const memoryLimit = 64 << 20

// Requests is an immutable sequence of requests. A long one is in a temporary file, so it suits passes in
// order. The zero value is empty.
type Requests struct {
	tables   *tables
	list     *spill.List[stored]
	from, to int
}

// tables has what stored requests refer to by index.
type tables struct {
	clients     []*Client
	objects     []*Object
	referers    []string
	hasReferers bool
}

// stored is a Request without pointers.
type stored struct {
	start                              time.Duration
	client, object, referer, redirects int32
	kind                               kinds.Kind
	evidence                           classify.Evidence
	fetch                              Fetch
}

func newStoredList(room int) *spill.List[stored] {
	list := &spill.List[stored]{Limit: memoryLimit}
	list.Grow(room)
	return list
}

// timeKey sorts as the time does, even before 1970.
func timeKey(t time.Duration) uint64 { return uint64(t) ^ 1<<63 }

func (t *tables) requestOf(s *stored) Request {
	return Request{
		Start: s.start, Client: t.clients[s.client], Object: t.objects[s.object], Referer: t.referers[s.referer],
		Kind: s.kind, Evidence: s.evidence, Fetch: s.fetch, redirects: s.redirects,
	}
}

// set takes all of a request but its client, its object and its Referer.
func (s *stored) set(r *Request) {
	s.start, s.kind, s.evidence, s.fetch, s.redirects = r.Start, r.Kind, r.Evidence, r.Fetch, r.redirects
}

// RequestsOf returns requests that are in no log.
func RequestsOf(requests ...Request) Requests {
	t, list, clients := &tables{}, newStoredList(len(requests)), map[*Client]int32{}
	for i, r := range requests {
		if _, known := clients[r.Client]; !known {
			clients[r.Client], t.clients = int32(len(t.clients)), append(t.clients, r.Client)
		}
		t.objects, t.referers = append(t.objects, r.Object), append(t.referers, r.Referer)
		t.hasReferers = t.hasReferers || r.Referer != ""
		s := stored{client: clients[r.Client], object: int32(i), referer: int32(i)}
		s.set(&r)
		list.Append(s)
	}
	return Requests{tables: t, list: list, to: len(requests)}
}

// Len counts the requests.
func (rs Requests) Len() int { return rs.to - rs.from }

// At returns the request with an index.
func (rs Requests) At(i int) Request {
	s := rs.list.At(rs.Slice(i, i+1).from)
	return rs.tables.requestOf(&s)
}

// Last returns the last of requests that are not empty.
func (rs Requests) Last() Request { return rs.At(rs.Len() - 1) }

// Slice returns the requests from one index up to another.
func (rs Requests) Slice(from, to int) Requests {
	if from < 0 || from > to || to > rs.Len() {
		panic("trace: the bounds of a slice of requests are out of range")
	}
	rs.from, rs.to = rs.from+from, rs.from+to
	return rs
}

func (rs Requests) blocks() iter.Seq[[]stored] {
	if rs.Len() == 0 {
		return slices.Values([][]stored{})
	}
	return rs.list.Blocks(rs.from, rs.to)
}

// All yields the requests in order.
func (rs Requests) All(yield func(Request) bool) {
	for block := range rs.blocks() {
		for i := range block {
			if !yield(rs.tables.requestOf(&block[i])) {
				return
			}
		}
	}
}

// Contains reports whether any request matches.
func (rs Requests) Contains(matches func(Request) bool) bool {
	for r := range rs.All {
		if matches(r) {
			return true
		}
	}
	return false
}

// Edit returns a copy with the requests that keep accepts. It gets them in order, and may change all of
// each but its Client, its Object and its Referer.
func (rs Requests) Edit(keep func(*Request) bool) Requests {
	list := newStoredList(0)
	var r Request
	for block := range rs.blocks() {
		for _, s := range block {
			r = rs.tables.requestOf(&s)
			if keep(&r) {
				s.set(&r)
				list.Append(s)
			}
		}
	}
	return Requests{tables: rs.tables, list: list, to: list.Len()}
}

// Buffer holds a few requests at a time, reusing its memory. The zero value is ready for use.
type Buffer struct {
	stored   []stored
	requests []Request
}

// Load returns requests, which are not empty, as a slice that is valid until the next call.
func (b *Buffer) Load(rs Requests) []Request {
	block := rs.list.Read(rs.from, rs.to, &b.stored)
	b.requests = slices.Grow(b.requests[:0], len(block))[:len(block)]
	for i := range block {
		b.requests[i] = rs.tables.requestOf(&block[i])
	}
	return b.requests
}
