package trace

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// merge makes one list of the files' requests. The order in which the files were named does not matter.
func (r *reader) merge() {
	slices.SortStableFunc(r.sources, func(a, b *source) int {
		byStart := cmp.Compare(a.requests[0].Start, b.requests[0].Start)
		if order := cmp.Or(byStart, cmp.Compare(len(b.requests), len(a.requests))); order != 0 {
			return order
		}
		return slices.CompareFunc(a.requests, b.requests, func(a, b entry) int {
			return cmp.Or(cmp.Compare(a.Start, b.Start),
				cmp.Compare(r.clients[a.Client].Name, r.clients[b.Client].Name),
				cmp.Compare(r.objects[a.URL].URL, r.objects[b.URL].URL))
		})
	})
	t := r.trace
	var lists [][]entry
	for i, n := range copiedPrefixes(r.sources) {
		s := r.sources[i]
		s.orderEarlyStarts()
		lists = append(lists, s.requests[n:])
		if n > 0 {
			t.example(Duplicate, func() string {
				return fmt.Sprintf("%s: and on, %s", r.placeOf(&s.requests[0]), diag.Count(n, "request"))
			})
		}
		for i := range s.requests[:n] {
			r.skip(&s.requests[i], Duplicate, "")
		}
	}
	if n := t.Skipped[Duplicate]; n > 0 {
		t.warn("files overlap, and their copies of %s are skipped, as at %s",
			diag.Count(n, "request"), t.Examples[Duplicate][0])
	}
	if len(lists) == 1 {
		r.log.Requests = lists[0]
	} else {
		r.log.Requests = slices.Concat(lists...)
	}
	r.sources = nil
	sortByStart(r.log.Requests)
}

// sortByStart is a stable sort that takes one pass over a log, whose lines are nearly in order.
func sortByStart(entries []entry) {
	movesLeft := 16 * len(entries)
	for i := 1; i < len(entries); i++ {
		e, at := entries[i], i
		for ; at > 0 && entries[at-1].Start > e.Start; at-- {
			entries[at] = entries[at-1]
		}
		entries[at], movesLeft = e, movesLeft-(i-at)
		if movesLeft < 0 {
			slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.Start, b.Start) })
			return
		}
	}
}

// requestKey is what two copies of a request have in common.
type requestKey struct {
	start                time.Duration
	client, url, referer int32
}

func keyOf(e entry) requestKey { return requestKey{e.Start, e.Client, e.URL, e.Referer} }

// maxTries bounds the search where many requests are alike.
const maxTries = 64

// copiedPrefixes returns how many of each file's first requests another file holds
// too, as when a log is there both plain and compressed, or was copied before its rotation.
//
// The match must run to the end of one of the two. Two servers' logs may share a
// line by chance, and both are then kept.
func copiedPrefixes(sources []*source) []int {
	copied, tries := make([]int, len(sources)), make([]int, len(sources))
	if len(sources) < 2 {
		return copied
	}
	startWith := map[requestKey][]int{}
	for i, s := range sources {
		first := keyOf(s.requests[0])
		startWith[first] = append(startWith[first], i)
	}
	same := func(a, b entry) bool { return keyOf(a) == keyOf(b) }
	for i, s := range sources {
		for at, request := range s.requests {
			for _, later := range startWith[keyOf(request)] {
				rest, other := s.requests[at:], sources[later].requests
				// Of two that start alike, the longer is earlier, and is kept.
				n := min(len(rest), len(other))
				if (later > i || !same(other[0], s.requests[0])) && n > copied[later] && tries[later] < maxTries {
					tries[later]++
					if slices.EqualFunc(rest[:n], other[:n], same) {
						copied[later] = n
					}
				}
			}
		}
	}
	return copied
}

// orderEarlyStarts keeps a client's requests in the order of the log, where the
// timestamps allow it. A slow image would otherwise start before its page.
func (s *source) orderEarlyStarts() {
	latest := map[int32]time.Duration{}
	for i, early := range s.early {
		r := &s.requests[i]
		if before := latest[r.Client]; before <= r.Start {
			latest[r.Client] = r.Start
		} else if early && before < r.Start+time.Second {
			r.Start = before
		}
	}
}

// source is the requests of one file, in its order.
type source struct {
	requests []entry
	// forwarded and early are indexed like requests, but end at their last value that is set.
	// forwarded has a client's number plus 1.
	forwarded []int32
	early     []bool
	// fileSize says nothing of a pipe, and is less than the text of a compressed file.
	fileSize, textRead int64
}

// push appends a request, and grows the slice to what the rest of the file is likely
// to need. Growing by append's small steps would take as long as reading.
func (s *source) push(r entry) {
	const minSample, maxGrowth, margin = 1 << 10, 32, 1.05
	if n := len(s.requests); n == cap(s.requests) && n >= minSample {
		growth := 2.0
		if s.fileSize > s.textRead {
			growth = min(max(margin*float64(s.fileSize)/float64(s.textRead), 1.25), maxGrowth)
		}
		s.requests = append(make([]entry, 0, int(growth*float64(n))), s.requests...)
	}
	s.requests = append(s.requests, r)
}

// setAt pads list with zero values up to index i, and appends value there.
func setAt[T any](list []T, i int, value T) []T {
	return append(append(list, make([]T, i-len(list))...), value)
}
