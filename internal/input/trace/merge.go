package trace

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// merge makes one list of the files' requests. The order in which the files were named does not count.
func (r *reader) merge() {
	slices.SortStableFunc(r.sources, func(a, b *source) int {
		if order := cmp.Or(cmp.Compare(a.requests[0].Start, b.requests[0].Start), cmp.Compare(len(b.requests), len(a.requests))); order != 0 {
			return order
		}
		return slices.CompareFunc(a.requests, b.requests, func(a, b Request) int {
			return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.Client.Name, b.Client.Name), cmp.Compare(a.Object.URL, b.Object.URL))
		})
	})
	t := r.trace
	var lists [][]Request
	for i, n := range copiedPrefixes(r.sources) {
		s := r.sources[i]
		s.settleEarlyStarts()
		if lists = append(lists, s.requests[n:]); n > 0 {
			file := &t.Files[s.file]
			t.Skipped[Duplicate], file.Requests = t.Skipped[Duplicate]+n, file.Requests-n
			t.example(Duplicate, func() string {
				return fmt.Sprintf("%s:%d: and on, %s", file.Name, s.firstLine, diag.Count(n, "request"))
			})
		}
	}
	if n := t.Skipped[Duplicate]; n > 0 {
		t.Warnings = append(t.Warnings, fmt.Sprintf("files overlap, and their copies of %s are skipped, as at %s", diag.Count(n, "request"), t.Examples[Duplicate][0]))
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
				if n := min(len(rest), len(other)); (later > i || other[0] != s.requests[0]) && n > copied[later] && tries[later] < maxTries {
					if tries[later]++; slices.Equal(rest[:n], other[:n]) {
						copied[later] = n
					}
				}
			}
		}
	}
	return copied
}

// settleEarlyStarts keeps a client's requests in the order of the log, where the
// stamps allow it. A slow image would otherwise start before its page.
func (s *source) settleEarlyStarts() {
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
