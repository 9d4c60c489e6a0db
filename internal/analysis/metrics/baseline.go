package metrics

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
)

// sizeTolerance allows for dynamic pages, which differ a little each time.
const sizeTolerance = 0.02

// Compare measures each run against the first baseline that has its workload and its network link, and
// refuses a run that has none. A run can be compared only once, since it then frees its records.
func Compare(baselines, runs []*Run) error {
	for _, base := range baselines {
		const unfit = "%s cannot be a baseline, because %s"
		switch {
		case base.Prefetched > 0:
			return fmt.Errorf(unfit, base.Name, "it prefetched: replay with client.EnablePrefetch=0")
		case PrefetchedAnywhere(&base.Run):
			return fmt.Errorf(unfit, base.Name, "its proxy prefetched: start that with proxy.Prefetch=0")
		case base.Predictor != conf.NoPredictor:
			base.warnf("this baseline was served by predictor %s, whose hints add to its bytes: use --predictor none",
				base.Predictor)
		}
	}
	if len(baselines) == 0 {
		return nil
	}
	for _, run := range runs {
		i := slices.IndexFunc(baselines, func(base *Run) bool { return mismatch(base, run) == nil })
		if i < 0 {
			return fmt.Errorf("%s is no baseline for %s: %w", baselines[0].Name, run.Name, mismatch(baselines[0], run))
		}
		run.Baseline = baselines[i].Name
		if run.checkSameWork(baselines[i]) {
			run.compareWith(baselines[i])
		}
		run.sums.keepOnlyClients()
		run.sums.clients.shareNames(&baselines[i].sums.clients)
	}
	return nil
}

// mismatch says why base is no baseline for run, or returns nil.
func mismatch(base, run *Run) error {
	// The digest decides whether the workloads match. Settings only help to explain a difference.
	sameWorkload := base.Workload == run.Workload
	client := run.Settings.Client
	seedAffectsNetwork := client.Jitter > 0 || len(client.Profile) > 1 || len(client.PhoneProfile) > 1
	theirs := run.Settings.Baseline().Entries()
	for i, ours := range base.Settings.Baseline().Entries() {
		if ours.Value == theirs[i].Value {
			continue
		}
		difference := fmt.Sprintf("%s.%s is %s against %s", ours.Section, ours.Key, ours.Value, theirs[i].Value)
		switch {
		case ours.Section == "trace" && (!sameWorkload || ours.Key == "Site"):
			return fmt.Errorf("it replayed another workload: %s", difference)
		case !sameWorkload || slices.Contains([]string{"Timeout", "Trust", "Allow", "UpstreamHost"}, ours.Key):
		case ours.Section == "proxy":
			return fmt.Errorf("it had other proxies: %s", difference)
		case ours.Section == "client" || ours.Section == "origin" || ours.Key == "Seed" && seedAffectsNetwork:
			return fmt.Errorf("it had another browser or link: %s", difference)
		}
	}
	return otherReplay(base, run)
}

// otherReplay says how two runs with matching settings differ in their traces or their engines, or returns nil.
func otherReplay(base, run *Run) error {
	switch ours, theirs := base.Engine, run.Engine; {
	case (ours == nil) != (theirs == nil):
		return errors.New("only one was replayed by the Chromium engine")
	case base.Workload != run.Workload && ours != nil:
		return errors.New("it replayed other visits: the traces, the seeds or the time limits differ")
	case base.Workload != run.Workload:
		return errors.New("it replayed another workload: the traces differ")
	case base.Simulated != run.Simulated:
		return errors.New("one was simulated and the other was live")
	case ours != nil && (ours.Version != theirs.Version || ours.CongestionControl != theirs.CongestionControl):
		return fmt.Errorf("it had Chromium %s over %s, against %s over %s",
			ours.Version, ours.CongestionControl, theirs.Version, theirs.CongestionControl)
	}
	return nil
}

// checkSameWork reports whether both runs did the same work, and warns if they did not.
// A mean that has lost its slow requests would pass for a saving.
func (r *Run) checkSameWork(base *Run) bool {
	served, before := float64(r.sums.served), float64(base.sums.served)
	switch {
	case !r.Complete:
	case !base.Complete:
		r.warnf("it is not compared, because its baseline is incomplete")
	case r.sums.failed != base.sums.failed:
		r.warnf("it is not compared, because other requests failed in it (%d) than in its baseline (%d)",
			r.Errors, base.Errors)
	case math.Abs(served-before) > sizeTolerance*before:
		r.warnf("it is not compared, because its users got objects of %.0f bytes and its baseline's got %.0f: "+
			"the origins differ", served, before)
	default:
		return true
	}
	return false
}

func (r *Run) compareWith(base *Run) {
	r.LatencySaved, r.PageLatencySaved = saved(r.ResponseMean, base.ResponseMean), saved(r.PageMean, base.PageMean)
	intervals := Lead(r, base, base)
	r.LatencySavedInterval, r.PageLatencySavedInterval = intervals.Responses, intervals.Pages
	r.TrafficIncrease = base.trafficIncrease(r.Bytes, base.Bytes, base.DownloadBytes)
	r.RequestIncrease = Ratio(r.ServerRequests-base.ServerRequests, base.ServerRequests)
	if base.hasBudgetBase() {
		r.ByteCost = Ratio(r.Bytes-base.Bytes, base.sums.budget.bytes)
		r.RequestCost = Ratio(r.ServerRequests-base.ServerRequests, base.sums.budget.requests)
	}

	if r.sameNavigations(base) {
		r.compareNavigations(base, intervals)
	} else if r.Navigations != nil && base.Navigations != nil {
		r.warnf("its navigations are not compared, because its baseline took other requests for navigations: " +
			"replay both with one version and the same trace.Kinds")
	}
	for _, hop := range r.hops {
		hop.compareWith(base)
	}

	ours, theirs := &r.sums, &base.sums
	self, cross := interferenceOf(&ours.misses, &theirs.misses)
	r.SelfInterference, r.SelfInterferenceMillis = self.figures()
	r.CrossInterference, r.CrossInterferenceMillis = cross.figures()
	r.Groups, r.Papers = r.listGroups(base), ours.papers.figures(theirs.papers)
	r.Detail.rankURLs(ours.urls, theirs.urls)
	r.Detail.Visit = ours.visits.typical(theirs.visits)
}

// MillisSaved returns how much less a mean time is than the baseline's, or nil if either is nil.
func MillisSaved(mean, baselineMean *float64) *float64 {
	if mean == nil || baselineMean == nil {
		return nil
	}
	return new(*baselineMean - *mean)
}

func saved(mean, baselineMean *float64) *float64 {
	if mean == nil || baselineMean == nil {
		return nil
	}
	return Ratio(*baselineMean-*mean, *baselineMean)
}
