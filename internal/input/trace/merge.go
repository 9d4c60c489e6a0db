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
		return slices.CompareFunc(a.requests, b.requests, func(a, b Request) int {
			return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Client.Name, b.Client.Name),
				cmp.Compare(a.Object.URL, b.Object.URL))
		})
	})
	t := r.trace
	var lists [][]Request
	for i, n := range copiedPrefixes(r.sources) {
		s := r.sources[i]
		s.orderEarlyStarts()
		lists = append(lists, s.requests[n:])
		if n > 0 {
			file := &t.Files[s.file]
			t.Skipped[Duplicate], file.Requests = t.Skipped[Duplicate]+n, file.Requests-n
			t.example(Duplicate, func() string {
				return fmt.Sprintf("%s:%d: and on, %s", file.Name, s.firstLine, diag.Count(n, "request"))
			})
		}
	}
	if n := t.Skipped[Duplicate]; n > 0 {
		t.warn("files overlap, and their copies of %s are skipped, as at %s",
			diag.Count(n, "request"), t.Examples[Duplicate][0])
	}
	if len(lists) == 1 {
		t.Requests = lists[0]
	} else {
		t.Requests = slices.Concat(lists...)
	}
	r.sources = nil
	slices.SortStableFunc(t.Requests, func(a, b Request) int { return cmp.Compare(a.Start, b.Start) })
}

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
	startWith := map[Request][]int{}
	for i, s := range sources {
		startWith[s.requests[0]] = append(startWith[s.requests[0]], i)
	}
	for i, s := range sources {
		for at, request := range s.requests {
			for _, later := range startWith[request] {
				rest, other := s.requests[at:], sources[later].requests
				// Of two that start alike, the longer is earlier, and is kept.
				n := min(len(rest), len(other))
				if (later > i || other[0] != s.requests[0]) && n > copied[later] && tries[later] < maxTries {
					tries[later]++
					if slices.Equal(rest[:n], other[:n]) {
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
	latest := map[*Client]time.Duration{}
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
	// file is the index in the Summary's Files.
	file     int
	requests []Request
	// forwarded and early are indexed like requests, but end at their last value that is set.
	forwarded []*Client
	early     []bool
	// firstLine is the line number of the first request.
	firstLine int
	// fileSize says nothing of a pipe, and is less than the text of a compressed file.
	fileSize, textRead int64
}

// push appends a request, and grows the slice to what the rest of the file is likely
// to need. Growing by append's small steps would take as long as reading.
func (s *source) push(r Request) {
	const minSample, maxGrowth, margin = 1 << 10, 32, 1.05
	if n := len(s.requests); n == cap(s.requests) && n >= minSample {
		growth := 2.0
		if s.fileSize > s.textRead {
			growth = min(max(margin*float64(s.fileSize)/float64(s.textRead), 1.25), maxGrowth)
		}
		s.requests = append(make([]Request, 0, int(growth*float64(n))), s.requests...)
	}
	s.requests = append(s.requests, r)
}

// setAt pads list with zero values up to index i, and appends value there.
func setAt[T any](list []T, i int, value T) []T {
	return append(append(list, make([]T, i-len(list))...), value)
}
