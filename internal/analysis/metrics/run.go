// Package metrics computes every figure, from the records of a run alone.
package metrics

import (
	"fmt"
	"maps"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// Run is the figures of a run, with what it takes to compare it with another and to draw it.
type Run struct {
	results.Run
	Detail Detail
	// Faster and Slower are the shares of navigations whose time differs noticeably from the baseline's.
	Faster, Slower float64

	// proxyIDs has every proxy that the client went through, and hops those whose logs were read.
	proxyIDs []string
	hops     []*Hop
	sums     runSums
	// clientOverload is the warning that clients could not keep up, or "".
	clientOverload string
}

// PrefetchedAnywhere reports whether a run's browsers or any of its proxies prefetched.
func PrefetchedAnywhere(run *results.Run) bool {
	prefetched := func(hop *results.Hop) bool { return hop.Prefetched > 0 }
	return run.Prefetched > 0 || slices.ContainsFunc(run.Hops, prefetched)
}

func (r *Run) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// Stored is the JSON form of a Run that has been compared with its baseline, for another process to rank and report.
type Stored struct {
	Run     *results.Run `json:"run"`
	Detail  Detail       `json:"detail"`
	Proxies []string     `json:"proxies,omitempty"`
	// Clients has the sum (in nanoseconds) and count of each client's response times, then those of its page
	// times and of its navigation times. Older files lack the last two.
	Clients map[string][6]int64 `json:"clients"`
}

// Store returns the run's JSON form, which shares memory with it.
func (r *Run) Store() Stored {
	clients := make(map[string][6]int64, len(r.sums.clients.names))
	for name, t := range r.sums.clients.all() {
		clients[name] = [6]int64{
			int64(t.responses.sum), int64(t.responses.count), int64(t.pages.sum), int64(t.pages.count),
			int64(t.navigations.sum), int64(t.navigations.count),
		}
	}
	return Stored{&r.Run, r.Detail, r.proxyIDs, clients}
}

// Restore returns a Run that can be ranked and reported, but not compared again.
func (s Stored) Restore() *Run {
	r := &Run{Run: *s.Run, Detail: s.Detail, proxyIDs: s.Proxies}
	r.Oracles = runlog.RecordedOracles(r.Oracles, r.Settings)
	r.Preset, r.Setup = SetupOf(&r.Run)
	for _, name := range slices.Sorted(maps.Keys(s.Clients)) {
		t := s.Clients[name]
		at := func(i int) total { return total{runlog.Millis(t[i]), int(t[i+1])} }
		r.sums.clients.add(name, clientSums{times: times{at(0), at(2), at(4)}})
	}
	return r
}

// Ratio returns n divided by whole, or nil if whole is 0.
func Ratio[N int | int64 | float64](n, whole N) *float64 {
	if whole == 0 {
		return nil
	}
	return new(float64(n) / float64(whole))
}
