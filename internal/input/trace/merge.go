package trace

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/spill"
)

// source is the entries of one file, which are in its order.
type source struct {
	// from is the index of its first entry, and requests counts them.
	from, requests int
	// first is set by merge, once clients and URLs have their final numbers.
	first    entry
	hasEarly bool
	// fileSize says nothing of a pipe, and is less than the text of a compressed file.
	fileSize, textRead int64
}

// push appends an entry. Early in a file it makes room for the rest, which saves copying them again and again.
func (r *reader) push(e entry, s *source) {
	const minSample, margin = 1 << 10, 1.05
	if s.requests == minSample && s.fileSize > s.textRead {
		r.log.Requests.Grow(int(margin * minSample * float64(s.fileSize) / float64(s.textRead)))
	}
	s.requests, s.hasEarly = s.requests+1, s.hasEarly || e.Flags&earlyFlag != 0
	r.log.Requests.Append(e)
}

// merge puts the files' entries in order of time. The order in which the files were named does not matter.
func (r *reader) merge() {
	t, read := r.trace, r.log.Requests
	for _, s := range r.sources {
		s.first = read.At(s.from)
	}
	slices.SortStableFunc(r.sources, r.compareSources)
	copied := r.copiedPrefixes()
	for i, s := range r.sources {
		r.orderEarlyStarts(s)
		if copied[i] > 0 {
			t.example(Duplicate, func() string {
				return fmt.Sprintf("%s: and on, %s", r.placeOf(&s.first), diag.Count(copied[i], "request"))
			})
		}
		read.Update(s.from, s.from+copied[i], func(e *entry) { r.skip(e, Duplicate, "") })
	}
	if n := t.Skipped[Duplicate]; n > 0 {
		t.warn("files overlap, and their copies of %s are skipped, as at %s",
			diag.Count(n, "request"), t.Examples[Duplicate][0])
	}
	if len(r.sources) > 1 {
		r.log.Requests = &spill.List[entry]{Limit: memoryLimit}
		r.log.Requests.Grow(read.Len())
		for i, s := range r.sources {
			for block := range read.Blocks(s.from+copied[i], s.from+s.requests) {
				r.log.Requests.AppendAll(block)
			}
		}
		read.Close()
	}
	r.sources = nil
	r.log.Requests.Sort(func(e *entry) uint64 { return timeKey(e.Start) })
}

func (r *reader) compareSources(a, b *source) int {
	if order := cmp.Or(cmp.Compare(a.first.Start, b.first.Start), b.requests-a.requests); order != 0 {
		return order
	}
	return r.compareEntries(a.from, b.from, a.requests, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(a.Start, b.Start),
			cmp.Compare(r.clients[a.Client].Name, r.clients[b.Client].Name),
			cmp.Compare(r.objects[a.URL].URL, r.objects[b.URL].URL))
	})
}

// compareEntries compares the n entries from one index with those from another.
func (r *reader) compareEntries(from, other, n int, compare func(a, b *entry) int) (order int) {
	a, b := r.log.Requests.Cursor(from, from+n), r.log.Requests.Cursor(other, other+n)
	for order == 0 && a.Peek() != nil {
		order = compare(a.Peek(), b.Peek())
		a.Skip()
		b.Skip()
	}
	return order
}

// requestKey is what two copies of a request have in common.
type requestKey struct {
	start                time.Duration
	client, url, referer int32
}

func keyOf(e *entry) requestKey { return requestKey{e.Start, e.Client, e.URL, e.Referer} }

// maxTries bounds the search where many requests are alike.
const maxTries = 64

// copiedPrefixes returns how many of each file's first requests another file holds
// too, as when a log is there both plain and compressed, or was copied before its rotation.
//
// The match must run to the end of one of the two. Two servers' logs may share a
// line by chance, and both are then kept.
func (r *reader) copiedPrefixes() []int {
	copied, tries := make([]int, len(r.sources)), make([]int, len(r.sources))
	if len(r.sources) < 2 {
		return copied
	}
	startWith := map[requestKey][]int{}
	for i, s := range r.sources {
		startWith[keyOf(&s.first)] = append(startWith[keyOf(&s.first)], i)
	}
	for i, s := range r.sources {
		entries := r.log.Requests.Cursor(s.from, s.from+s.requests)
		for at := range s.requests {
			for _, later := range startWith[keyOf(entries.Peek())] {
				other := r.sources[later]
				// Of two that start alike, the longer is earlier, and is kept.
				n, startAlike := min(s.requests-at, other.requests), keyOf(&other.first) == keyOf(&s.first)
				if (later > i || !startAlike) && n > copied[later] && tries[later] < maxTries {
					tries[later]++
					if r.compareEntries(s.from+at, other.from, n, compareKeys) == 0 {
						copied[later] = n
					}
				}
			}
			entries.Skip()
		}
	}
	return copied
}

func compareKeys(a, b *entry) int {
	return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Client, b.Client),
		cmp.Compare(a.URL, b.URL), cmp.Compare(a.Referer, b.Referer))
}

// orderEarlyStarts keeps a client's requests in the order of the log, where the
// timestamps allow it. A slow image would otherwise start before its page.
func (r *reader) orderEarlyStarts(s *source) {
	if !s.hasEarly {
		return
	}
	latest := map[int32]time.Duration{}
	r.log.Requests.Update(s.from, s.from+s.requests, func(e *entry) {
		if before := latest[e.Client]; before <= e.Start {
			latest[e.Client] = e.Start
		} else if e.Flags&earlyFlag != 0 && before < e.Start+time.Second {
			e.Start = before
		}
	})
}
