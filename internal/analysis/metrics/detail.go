package metrics

import (
	"cmp"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Detail is what the charts and lists of the HTML report are drawn from.
type Detail struct {
	// Responses and Pages are the percentiles from 1 to 99, in milliseconds.
	Responses, Pages []float64
	Timeline         []Period
	// The rest needs a baseline.
	Savers, Wasters []URL
	Visit           *Visit
}

// Period is the counts of one span of time in a run.
type Period struct {
	Start, Length  time.Duration
	Requests, Hits int
	// Used counts those of the period's prefetches that were ever a hit.
	Prefetched, Used int
}

// timeline doubles the length of its periods whenever it runs out of them, so
// it needs neither the span of the run nor events in order.
type timeline struct {
	doublings int
	counts    [32]Period
}

func (t *timeline) length() time.Duration { return time.Second << t.doublings }

func (t *timeline) at(when runlog.Millis) *Period {
	for ; time.Duration(when)/t.length() >= time.Duration(len(t.counts)); t.doublings++ {
		old := t.counts
		clear(t.counts[:])
		for i, p := range old {
			into := &t.counts[i/2]
			into.Requests, into.Hits = into.Requests+p.Requests, into.Hits+p.Hits
			into.Prefetched, into.Used = into.Prefetched+p.Prefetched, into.Used+p.Used
		}
	}
	return &t.counts[time.Duration(when)/t.length()]
}

func (t *timeline) add(e *runlog.Event) {
	if e.Type == runlog.TypePrefetch {
		t.at(e.Start).Prefetched++
		return
	}
	t.at(e.Start).Requests++
	if isPrefetchHit(e) {
		t.at(e.Start).Hits++
		t.at(e.Prefetched).Used++
	}
}

func (t *timeline) periods() []Period {
	var periods []Period
	for i, p := range t.counts {
		p.Start, p.Length = time.Duration(i)*t.length(), t.length()
		if p.Requests+p.Prefetched > 0 {
			periods = append(periods, p)
		}
	}
	return periods
}

// URL is what prefetching one object brought and cost.
type URL struct {
	URL              string
	Prefetched, Hits int
	// Saved is how much less its users waited for it than in the baseline.
	Saved time.Duration
	// Wasted is the bytes of its prefetches that were never used.
	Wasted int64
}

type urlSums struct {
	waited                     runlog.Millis
	prefetched, complete, hits int
	bytes, completeBytes       int64
}

func (u *urlSums) count(e *runlog.Event) {
	if e.Type == runlog.TypePrefetch {
		u.prefetched++
		u.bytes += e.Bytes
		if e.Outcome == runlog.Fetched {
			u.complete++
			u.completeBytes += e.Bytes
		}
		return
	}
	u.waited += e.Elapsed
	if usedAPrefetch(e) {
		u.hits++
	}
}

const urlsListed = 10

func rankURLs(run, base map[string]*urlSums) (savers, wasters []URL) {
	var all []URL
	for name, sums := range run {
		if sums.prefetched == 0 {
			continue
		}
		u := URL{URL: name, Prefetched: sums.prefetched, Hits: sums.hits, Wasted: sums.bytes}
		if sums.complete > 0 {
			u.Wasted -= int64(float64(sums.completeBytes) * float64(sums.hits) / float64(sums.complete))
		}
		if before, ok := base[name]; ok {
			u.Saved = time.Duration(before.waited - sums.waited)
		}
		all = append(all, u)
	}
	top := func(measure func(URL) int64) []URL {
		ranked := slices.DeleteFunc(slices.Clone(all), func(u URL) bool { return measure(u) <= 0 })
		slices.SortFunc(ranked, func(a, b URL) int {
			return cmp.Or(cmp.Compare(measure(b), measure(a)), cmp.Compare(a.URL, b.URL))
		})
		return slices.Clone(ranked[:min(len(ranked), urlsListed)])
	}
	return top(func(u URL) int64 { return int64(u.Saved) }), top(func(u URL) int64 { return u.Wasted })
}
