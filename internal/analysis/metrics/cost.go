package metrics

import (
	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// budgetBase is the traffic on a baseline's network link of which a budget is a share. Background requests
// and downloads are left out, since they would pay for prefetching that does nothing for them.
type budgetBase struct {
	bytes    int64
	requests int
}

// count takes an event of a client's log.
func (b *budgetBase) count(e *runlog.Event) {
	if !isWaitedFor(e) {
		return
	}
	b.bytes += e.Bytes
	if e.Outcome == runlog.Fetched || e.Outcome == runlog.Failed {
		b.requests++
	}
}

// countFetch takes a proxy's fetch from upstream.
func (b *budgetBase) countFetch(e *runlog.Event) {
	if !e.Kind.IsTrafficOnly() {
		b.bytes += e.Bytes
		b.requests++
	}
}

// budgetBytesOf returns what an event of a baseline's client adds to the base of the byte budget.
func budgetBytesOf(e *runlog.Event) int64 {
	if !isWaitedFor(e) {
		return 0
	}
	return e.Bytes
}

// hasBudgetBase reports whether costs can be measured against r, a baseline. Trace pacing keeps the paper's ratios.
func (r *Run) hasBudgetBase() bool {
	return r.Navigations != nil && r.Settings.Trace.Pacing == conf.PagePacing
}
