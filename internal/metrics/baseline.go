package metrics

import (
	"errors"
	"fmt"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
)

// Compare sets each run against the first baseline that has its workload and
// its link. It refuses a run that has none.
func Compare(baselines, runs []*Run) error {
	for _, base := range baselines {
		if base.Prefetched > 0 {
			return fmt.Errorf("%s cannot be a baseline, because it prefetched: replay with client.EnablePrefetch=0", base.Name)
		}
		if base.Predictor != conf.NoPredictor {
			base.Warnings = append(base.Warnings, fmt.Sprintf(
				"this baseline was served by predictor %s, whose hints add to its bytes: use --predictor none", base.Predictor))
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
		run.setAgainst(baselines[i])
	}
	return nil
}

func mismatch(base, run *Run) error {
	// The digest judges the workload. Settings only help to explain it.
	sameWorkload := base.Workload == run.Workload
	theirs := run.Settings.Baseline().Entries()
	for i, ours := range base.Settings.Baseline().Entries() {
		if ours.Value == theirs[i].Value {
			continue
		}
		difference := fmt.Sprintf("%s.%s is %s against %s", ours.Section, ours.Key, ours.Value, theirs[i].Value)
		switch {
		case ours.Section == "trace" && !sameWorkload:
			return fmt.Errorf("it replayed another workload: %s", difference)
		case ours.Section == "client" && ours.Key != "Timeout" && sameWorkload:
			return fmt.Errorf("it had another browser or link: %s", difference)
		}
	}
	if !sameWorkload {
		return errors.New("it replayed another workload: the traces differ")
	}
	return nil
}

func (r *Run) setAgainst(base *Run) {
	r.Baseline = base.Name
	if !base.Complete && r.Complete {
		r.Warnings = append(r.Warnings, "its baseline is incomplete, so it is not compared")
	}
	if !base.Complete || !r.Complete {
		return
	}
	if base.Errors > 0 || r.Errors > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"its savings compare only the requests that succeeded: %d failed here, and %d in the baseline", r.Errors, base.Errors))
	}
	r.LatencySaved, r.PageLatencySaved = saved(r.ResponseMean, base.ResponseMean), saved(r.PageMean, base.PageMean)
	r.TrafficIncrease = ratio(r.Bytes-base.Bytes, base.Bytes)
	r.RequestIncrease = ratio(r.ServerRequests-base.ServerRequests, base.ServerRequests)
	r.LatencySavedInterval, r.PageLatencySavedInterval = bootstrap(r, base)
}

func saved(mean, baselineMean *float64) *float64 {
	if mean == nil || baselineMean == nil {
		return nil
	}
	return ratio(*baselineMean-*mean, *baselineMean)
}
