package trace

import (
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

// minSample is the number of requests below which a share says nothing.
const minSample = 20

// checkPlausibility adds a warning for each sign that the trace is not what its users did.
func (r *reader) checkPlausibility(clients requestCounts) {
	t := r.trace
	if t.Clients == 0 {
		return
	}
	cutQueries, agents := 0, false
	for _, request := range t.Requests {
		agents = agents || request.Client.UserAgent != ""
		if strings.HasSuffix(request.Object.URL, "?") {
			cutQueries++
		}
	}
	checkShare := func(n, of int, limit float64, text string) {
		if share := float64(n) / float64(of); of >= minSample && share >= limit {
			t.warnInResults("%.0f%% of %s", 100*share, text)
		}
	}
	all := len(t.Requests)
	if addresses, requests := clients.balancer(); t.Format != logformat.HAR {
		checkShare(requests, all, 0.9, "requests come from "+strings.Join(addresses, ", ")+
			", as behind a load balancer, so many users may count as one; log X-Forwarded-For")
	}
	if sites := slices.Sorted(slices.Values(r.sites)); len(sites) > 1 {
		t.warnInResults("lines seem to be for several sites, such as %s and %s, in a field that is not known as the "+
			"host, so their equal paths count as one object; give one site's lines, or the format in trace.Format",
			diag.Excerpt(sites[0]), diag.Excerpt(sites[1]))
	}
	checkShare(t.Skipped[accesslog.Malformed]-r.nonLogLines, t.Lines-r.nonLogLines, 0.05,
		"the log's lines could not be read; prefetchlab inspect shows some")
	checkShare(repeats(t.Requests), all, 0.2,
		"requests repeat another in time, client and URL, as if a log were in the input twice")
	checkShare(cutQueries, all, 0.05,
		"requests have had their query cut off, so different objects count as one; in Squid, set strip_query_terms off")
	checkShare(t.Skipped[Prefetch], all+t.Skipped[Prefetch], 0.01,
		"requests were prefetches, and the log lacks the clicks that they served, unless those were reported")
	if r.cutFiles > 0 {
		t.warnInResults("the end is missing from %s of the trace", diag.Count(r.cutFiles, "file"))
	}
	if from, gap := longestGap(t.Requests); gap > 365*24*time.Hour {
		t.warnInResults("no request comes for %.0f days after %s, so a date may be wrong",
			gap.Hours()/24, from.Format(time.RFC3339))
	}
	if !agents && t.Format != logformat.HAR {
		t.assume("The log has no User-Agent, so robots cannot be told from people")
	}
}

// repeats counts the requests that equal an earlier one. It keeps those of one instant in an
// open-addressing table, where older indexes count as empty: a map takes several times as long.
func repeats(requests []Request) (n int) {
	var table []int32 // of indexes, plus 1
	seed := maphash.MakeSeed()
	for from, to := 0, 0; from < len(requests); from = to {
		for to < len(requests) && requests[to].Start == requests[from].Start {
			to++
		}
		if len(table) < 2*(to-from) {
			table = make([]int32, 4*(to-from))
		}
		for i := from; i < to && to-from > 1; i++ {
			slot := maphash.Comparable(seed, requests[i]) % uint64(len(table))
			for int(table[slot]) > from && requests[table[slot]-1] != requests[i] {
				slot = (slot + 1) % uint64(len(table))
			}
			if int(table[slot]) > from {
				n++
			}
			table[slot] = int32(i + 1)
		}
	}
	return n
}

func longestGap(requests []Request) (from time.Time, gap time.Duration) {
	for i := 1; i < len(requests); i++ {
		if d := requests[i].Start - requests[i-1].Start; d > gap {
			from, gap = requests[i-1].Time(), d
		}
	}
	return from, gap
}
