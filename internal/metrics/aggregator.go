package metrics

import (
	"fmt"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// overloadedLag is the lateness, at the 99th percentile, past which the machine
// and not the model is shaping the figures.
const overloadedLag = runlog.Millis(50 * time.Millisecond)

// Aggregator takes the events of one client log, in any order. The zero value
// is ready for use.
type Aggregator struct {
	run                               Run
	responses, pages, lags            sample
	partOpened, failedReports         int
	userSize, hitSize, prefetchedSize int64
	firstError                        string
}

// clientTimes is one client's share of a run, which the bootstrap resamples.
type clientTimes struct{ responses, pages total }

type total struct {
	sum   runlog.Millis
	count int
}

func (t *total) add(other total) {
	t.sum += other.sum
	t.count += other.count
}

// Add counts an event.
func (a *Aggregator) Add(e runlog.Event) {
	a.run.Bytes += e.Bytes
	switch e.Type {
	case runlog.TypeUser:
		a.addUser(e)
	case runlog.TypePrefetch:
		a.addPrefetch(e)
	case runlog.TypePage:
		a.addPage(e)
	case runlog.TypeReport:
		a.run.HitReports++
		if e.Outcome == runlog.Failed {
			a.failedReports++
		}
	}
}

func (a *Aggregator) addUser(e runlog.Event) {
	r := &a.run
	r.UserRequests++
	a.userSize += e.Size
	client := a.client(e.Client)
	if e.Lag != nil {
		a.lags.add(*e.Lag)
	}
	switch e.Outcome {
	case runlog.Failed:
		r.ServerRequests++
		if r.Errors++; r.Errors == 1 {
			a.firstError = e.URL + ": " + e.Error
		}
		return
	case runlog.Fetched:
		r.ServerRequests++
	case runlog.CacheHit:
		r.CacheHits++
	case runlog.PartialHit:
		r.PartialHits++
		fallthrough
	case runlog.PrefetchHit:
		r.PrefetchHits++
		a.hitSize += e.Size
	}
	a.responses.add(e.Elapsed)
	client.responses.add(total{e.Elapsed, 1})
}

func (a *Aggregator) addPrefetch(e runlog.Event) {
	a.run.Prefetched++
	a.run.ServerRequests++
	a.prefetchedSize += e.Size
	switch e.Outcome {
	case runlog.Aborted:
		a.run.Aborted++
	case runlog.Failed:
		a.run.PrefetchErrors++
	}
}

func (a *Aggregator) addPage(e runlog.Event) {
	a.run.Pages++
	if e.Part {
		a.partOpened++
	}
	if e.Outcome != runlog.Failed {
		a.pages.add(e.Elapsed)
		a.client(e.Client).pages.add(total{e.Elapsed, 1})
	}
}

func (a *Aggregator) client(name string) *clientTimes {
	if a.run.clients == nil {
		a.run.clients = map[string]*clientTimes{}
	}
	times := a.run.clients[name]
	if times == nil {
		times = &clientTimes{}
		a.run.clients[name] = times
	}
	return times
}

// Result returns the figures that need no baseline.
func (a *Aggregator) Result(log runlog.Log) *Run {
	r := a.run
	header := log.Header
	r.Name, r.Settings, r.Workload = header.Run, header.Settings, header.Workload.Digest
	r.Predictor, r.Clients = header.Settings.Surrogate.Predictor.Name, len(r.clients)

	r.ResponseSum, r.ResponseMean = a.responses.sum.Float(), a.responses.mean()
	r.ResponseP50, r.ResponseP95, r.ResponseP99 = a.responses.percentile(50), a.responses.percentile(95), a.responses.percentile(99)
	r.PartOpenedPages, r.PageMean = ratio(a.partOpened, r.Pages), a.pages.mean()
	r.PageP50, r.PageP95, r.PageP99 = a.pages.percentile(50), a.pages.percentile(95), a.pages.percentile(99)
	r.Precision, r.Recall = ratio(r.PrefetchHits, r.Prefetched), ratio(r.PrefetchHits, r.UserRequests)
	r.BytePrecision, r.ByteRecall = ratio(a.hitSize, a.prefetchedSize), ratio(a.hitSize, a.userSize)

	r.LagP99 = a.lags.percentile(99)
	r.Overloaded = r.LagP99 != nil && *r.LagP99 > overloadedLag.Float()
	r.Complete = log.End != nil && !log.End.Interrupted && r.UserRequests == header.Workload.Requests
	r.Warnings = a.warnings(&r, log)
	return &r
}

func (a *Aggregator) warnings(r *Run, log runlog.Log) []string {
	warnings := append([]string{}, log.Header.Warnings...)
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if !r.Complete {
		cause := "the log has no end record"
		if log.End != nil && log.End.Interrupted {
			cause = "the run was interrupted"
		} else if log.End != nil {
			cause = "the log does not match its start record"
		}
		warn("%s: it holds %d of %d user requests, and is compared with no other run", cause, r.UserRequests, log.Header.Workload.Requests)
	}
	if r.Errors > 0 {
		warn("%d of %d user requests failed, and are in no time figure; the first was %s", r.Errors, r.UserRequests, a.firstError)
	}
	if r.PrefetchErrors > 0 {
		warn("%d of %d prefetches failed", r.PrefetchErrors, r.Prefetched)
	}
	if a.failedReports > 0 {
		warn("%d of %d hit reports did not reach the predictor", a.failedReports, r.HitReports)
	}
	if r.Overloaded {
		warn("overloaded: 1%% of requests were made over %.0f ms late; lower trace.Speed, or do fewer runs at once", *r.LagP99)
	}
	if log.End != nil {
		warnings = append(warnings, log.End.Warnings...)
	}
	return warnings
}
