package metrics

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// kindSums are what a run or a group counts by the kinds of its requests.
type kindSums struct {
	navigationCount, navigationHits int
	downloadBytes                   int64
}

func (s *kindSums) count(e *runlog.Event) {
	switch {
	case e.IsNavigation():
		s.navigationCount++
		if e.IsPrefetchHit() {
			s.navigationHits++
		}
	case isDownload(e):
		s.downloadBytes += e.Bytes
	}
}

func isDownload(e *runlog.Event) bool { return e.Type == runlog.TypeUser && e.Kind == kinds.Download }

func (a *Aggregator) countKind(e *runlog.Event) {
	if e.Kind != kinds.Unknown {
		a.withKind++
	}
	if !e.IsNavigation() {
		return
	}
	a.sums.navigated += maphash.Comparable(hashSeed, e.Request)
	if e.Outcome == runlog.Fetched || e.Outcome == runlog.Failed {
		a.documentRequests++
	}
}

// addNavigationFigures adds none unless every request has a kind, since an older version may have run some shards.
func (a *Aggregator) addNavigationFigures(r *Run) {
	if a.withKind == 0 || a.withKind < r.UserRequests {
		return
	}
	totals, times := a.sums.totals, a.navigations.percentiles()
	r.Navigations, r.NavigationHits = new(totals.navigationCount), new(totals.navigationHits)
	r.DownloadBytes, r.DocumentRequests = new(totals.downloadBytes), new(a.documentRequests)
	r.Outcomes = a.outcomes.Counts(r.Settings)
	r.NavigationMean, r.Detail.Navigations = a.navigations.mean(), times
	r.NavigationP50, r.NavigationP75 = times.at(50), times.at(75)
	r.NavigationP95, r.NavigationP99 = times.at(95), times.at(99)
	r.LCPMean, r.LCPP75 = a.paints.mean(), a.paints.percentiles().at(75)
	if r.NavigationMean != nil && r.Prefetched == 0 {
		r.Detail.BudgetWarnings = r.budgetWarnings()
	}
}

// sameNavigations reports whether both runs recorded kinds, and took the same requests for navigations.
func (r *Run) sameNavigations(base *Run) bool {
	return r.Navigations != nil && base.Navigations != nil && r.sums.navigated == base.sums.navigated
}

// compareNavigations compares two runs for which sameNavigations holds.
func (r *Run) compareNavigations(base *Run, intervals Intervals) {
	r.DocumentRequestIncrease = Ratio(*r.DocumentRequests-*base.DocumentRequests, *base.DocumentRequests)
	if r.NavigationMean == nil || base.NavigationMean == nil {
		return
	}
	r.NavigationMillisSaved = MillisSaved(r.NavigationMean, base.NavigationMean)
	r.NavigationLatencySaved = saved(r.NavigationMean, base.NavigationMean)
	r.NavigationLatencySavedInterval = intervals.Navigations
	r.NavigationMillisSavedInterval = intervals.NavigationMillis
	r.Faster, r.Slower = sharesChanged(&r.sums.navigationTimes, &base.sums.navigationTimes)
	r.LCPMillisSaved, r.LCPSaved = MillisSaved(r.LCPMean, base.LCPMean), saved(r.LCPMean, base.LCPMean)
	r.TopSavers, r.Detail.SavingWarnings = topSavers(r.sums.urls, base.sums.urls), r.savingWarnings(base)
}

// trafficIncrease returns the bytes that were added to baseBytes, of which downloads are in downloadBytes.
// r is the baseline. Its downloads are left out of the divisor, since a single one could outweigh
// all its pages and so make any amount of prefetching look cheap. Trace pacing keeps the paper's ratio.
func (r *Run) trafficIncrease(bytes, baseBytes int64, downloadBytes *int64) *float64 {
	divisor := baseBytes
	if r.hasBudgetBase() && downloadBytes != nil {
		divisor = cmp.Or(baseBytes-*downloadBytes, baseBytes)
	}
	return Ratio(bytes-baseBytes, divisor)
}

// NavigationMeanOf returns the mean time of some clients' navigations, or nil if they have none.
func (r *Run) NavigationMeanOf(clients []string) *float64 {
	var all total
	find := r.sums.clients.finder()
	for _, name := range slices.Sorted(slices.Values(clients)) {
		if client := find(name); client != nil {
			all.add(client.navigations)
		}
	}
	return all.mean()
}

// NavigatingClients counts the clients that have a navigation time.
func (r *Run) NavigatingClients() int { return r.sums.clients.navigating }
