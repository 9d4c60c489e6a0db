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

// Compare sets each run against the first baseline that has its workload and
// its link. It refuses a run that has none. A run can be compared only once,
// since it then lets go of its records.
func Compare(baselines, runs []*Run) error {
	for _, base := range baselines {
		if base.Prefetched > 0 {
			return fmt.Errorf("%s cannot be a baseline, because it prefetched: replay with client.EnablePrefetch=0", base.Name)
		}
		if base.PrefetchedAnywhere() {
			return fmt.Errorf("%s cannot be a baseline, because its proxy prefetched: start that with proxy.Prefetch=0", base.Name)
		}
		if base.Predictor != conf.NoPredictor {
			base.warnf("this baseline was served by predictor %s, whose hints add to its bytes: use --predictor none", base.Predictor)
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
		if run.Baseline = baselines[i].Name; run.didTheWorkOf(baselines[i]) {
			run.setAgainst(baselines[i])
		}
		run.basis = basis{clients: run.basis.clients}
	}
	return nil
}

func mismatch(base, run *Run) error {
	// The digest judges the workload. Settings only help to explain it.
	sameWorkload := base.Workload == run.Workload
	client := run.Settings.Client
	seedShapesLink := client.Jitter > 0 || len(client.Profile) > 1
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
		case ours.Section == "client" || ours.Section == "origin" || ours.Key == "Seed" && seedShapesLink:
			return fmt.Errorf("it had another browser or link: %s", difference)
		}
	}
	if !sameWorkload {
		return errors.New("it replayed another workload: the traces differ")
	}
	if base.Simulated != run.Simulated {
		return errors.New("one was simulated and the other was live")
	}
	return nil
}

// didTheWorkOf checks that both runs did the same work, and warns if they did not.
// A mean that has lost its slow requests would pass for a saving.
func (r *Run) didTheWorkOf(base *Run) bool {
	served, before := float64(r.basis.served), float64(base.basis.served)
	switch {
	case !r.Complete:
	case !base.Complete:
		r.warnf("it is not compared, because its baseline is incomplete")
	case r.basis.failed != base.basis.failed:
		r.warnf("it is not compared, because other requests failed in it (%d) than in its baseline (%d)", r.Errors, base.Errors)
	case math.Abs(served-before) > sizeTolerance*before:
		r.warnf("it is not compared, because its users got objects of %.0f bytes and its baseline's got %.0f: the origins differ", served, before)
	default:
		return true
	}
	return false
}

func (r *Run) setAgainst(base *Run) {
	r.LatencySaved, r.PageLatencySaved = saved(r.ResponseMean, base.ResponseMean), saved(r.PageMean, base.PageMean)
	r.LatencySavedInterval, r.PageLatencySavedInterval = Lead(r, base, base)
	r.TrafficIncrease = Ratio(r.Bytes-base.Bytes, base.Bytes)
	r.RequestIncrease = Ratio(r.ServerRequests-base.ServerRequests, base.ServerRequests)

	for _, hop := range r.Hops {
		hop.setAgainst(base.Hops)
	}

	ours, theirs := &r.basis, &base.basis
	r.SelfInterference, r.SelfInterferenceMillis = interference(ours.fetches, theirs.fetches, false)
	r.CrossInterference, r.CrossInterferenceMillis = interference(ours.fetches, theirs.fetches, true)
	r.Groups, r.Papers = ours.groups.list(&theirs.groups), ours.papers.figures(theirs.papers)
	r.Detail.Savers, r.Detail.Wasters = rankURLs(ours.urls, theirs.urls)
	r.Detail.Visit = ours.visits.typical(theirs.visits)
}

func saved(mean, baselineMean *float64) *float64 {
	if mean == nil || baselineMean == nil {
		return nil
	}
	return Ratio(*baselineMean-*mean, *baselineMean)
}
