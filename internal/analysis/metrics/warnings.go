package metrics

import "github.com/prefetchlab/prefetchlab/internal/runlog"

func (a *Aggregator) warnOfFailures(r *Run) {
	if r.Errors > 0 {
		r.warnf("%d of %d user requests failed, and are in no time figure; the first was %s: %s",
			r.Errors, r.UserRequests, a.firstError.URL, a.firstError.Error)
	}
	if r.PrefetchErrors > 0 {
		r.warnf("%d of %d prefetches failed", r.PrefetchErrors, r.Prefetched)
	}
	if r.Shed > 0 {
		r.warnf("%d of %d prefetches were shed, because the origin was slow or failing", r.Shed, r.Prefetched)
	}
	if a.failedReports > 0 {
		r.warnf("%d of %d hit reports did not reach the predictor", a.failedReports, r.HitReports)
	}
	if r.Overloaded {
		r.warnf("overloaded: 1%% of requests were made over %.0f ms late; "+
			"lower trace.Speed, do fewer runs at once, or use more shards", *r.LagP99)
	}
}

// whyIncomplete says what is wrong with a log that holds that many user requests, or returns "".
func whyIncomplete(log runlog.Log, userRequests int) string {
	switch {
	case log.MissingShards != "":
		return log.MissingShards
	case log.End == nil:
		return "the log has no end record"
	case log.End.Failure != "":
		return "the run failed (" + log.End.Failure + ")"
	case log.End.Interrupted:
		return "the run was interrupted"
	case userRequests != log.Header.Workload.Requests:
		return "the log does not match its start record"
	}
	return ""
}
