package nextclick

import (
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// testSet is the requests on which a predictor is scored, and what is to be predicted.
type testSet struct {
	requests []trace.Request
	// next has, for each navigation, the page that its visit opens next. It is nil for all else.
	next []*trace.Object
	// visit numbers the visit of each request, from 0.
	visit []int32
	first map[string]firstRequest

	clicks, repeats, unseen int
}

// firstRequest has the index of a URL's first request, and of its first navigation. Training comes before 0.
type firstRequest struct{ ofAnyKind, navigation int }

const inTraining, never = -1, 1<<31 - 1

func newTestSet(training, replayed trace.Requests) *testSet {
	requests := slices.Collect(replayed.All)
	t := &testSet{
		requests: requests, next: make([]*trace.Object, len(requests)), visit: make([]int32, len(requests)),
		first: map[string]firstRequest{},
	}
	for r := range training.All {
		t.noteRequest(r, inTraining)
	}
	for i, r := range requests {
		t.noteRequest(r, i)
	}
	t.findClicks()
	return t
}

func (t *testSet) noteRequest(r trace.Request, index int) {
	first, seen := t.first[r.Object.URL]
	if !seen {
		first = firstRequest{ofAnyKind: index, navigation: never}
	}
	if r.Kind == kinds.Navigation {
		first.navigation = min(first.navigation, index)
	}
	t.first[r.Object.URL] = first
}

// findClicks splits visits as a workload does: background requests and downloads keep none alive.
func (t *testSet) findClicks() {
	type visit struct {
		number     int32
		lastActive time.Duration
		// page is the index of its latest navigation, or -1.
		page int
	}
	current, visits := map[*trace.Client]*visit{}, int32(0)
	for i, r := range t.requests {
		v := current[r.Client]
		if v == nil || r.Start-v.lastActive > hintsapi.VisitGap {
			v = &visit{number: visits, lastActive: r.Start, page: -1}
			current[r.Client] = v
			visits++
		}
		t.visit[i] = v.number
		if !r.Kind.IsTrafficOnly() {
			v.lastActive = r.Start
		}
		if r.Kind != kinds.Navigation {
			continue
		}
		if v.page >= 0 {
			t.addClick(v.page, r.Object)
		}
		v.page = i
	}
}

func (t *testSet) addClick(from int, to *trace.Object) {
	t.next[from] = to
	t.clicks++
	if t.requests[from].Object == to {
		t.repeats++
	}
	if t.first[to.URL].ofAnyKind != inTraining {
		t.unseen++
	}
}

// isPage reports whether a hint for url takes a place in the ranking at the request of that index.
// It goes by the requests so far: to drop what nobody will open would be to use the future.
func (t *testSet) isPage(url string, index int) bool {
	if first, seen := t.first[url]; seen && first.ofAnyKind <= index {
		return first.navigation <= index
	}
	return !weburl.IsSubresource(url, "")
}

// groupBy returns the indexes of the requests, in groups that share a key, in order of their first
// requests. It leaves out the groups that have no click.
func groupBy[K comparable](t *testSet, key func(index int) K) (groups [][]int) {
	hasClick, position := map[K]bool{}, map[K]int{}
	for i, page := range t.next {
		if page != nil {
			hasClick[key(i)] = true
		}
	}
	for i := range t.requests {
		k := key(i)
		if !hasClick[k] {
			continue
		}
		if _, started := position[k]; !started {
			position[k] = len(groups)
			groups = append(groups, nil)
		}
		groups[position[k]] = append(groups[position[k]], i)
	}
	return groups
}
