package metrics

import (
	"cmp"
	"fmt"
	"hash/maphash"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Aggregator takes the events of one run's clients, in any order. The zero value
// is ready for use.
type Aggregator struct {
	run                       Run
	responses, pages, lags    sample
	partOpened, failedReports int
	firstError                runlog.Event

	userSize, hitSize, prefetchedSize int64

	basis    basis
	timeline timeline
	// latest is the client of the last event, and most likely of the next.
	latest struct {
		name     string
		times    *times
		checksum uint32
	}
}

// basis is what it takes to set one run against another.
type basis struct {
	clients map[string]*times
	groups  groups
	urls    map[string]*urlSums
	fetches fetches
	visits  visitSample
	papers  paperSums
	// failed is the same for two runs if the same user requests failed.
	failed uint64
	// served is the size of the objects that users got.
	served int64
}

// times are the response and page times of a client or a group.
type times struct{ responses, pages total }

type total struct {
	sum   runlog.Millis
	count int
}

func (t *total) add(other total) {
	t.sum += other.sum
	t.count += other.count
}

func (t total) mean() *float64 { return Ratio(t.sum.Float(), float64(t.count)) }

func (t *times) count(e *runlog.Event) {
	switch {
	case e.Outcome == runlog.Failed:
	case e.Type == runlog.TypeUser:
		t.responses.add(total{e.Elapsed, 1})
	case e.Type == runlog.TypePage:
		t.pages.add(total{e.Elapsed, 1})
	}
}

// entry returns the value for a key, which it adds if need be.
func entry[M ~map[K]*V, K comparable, V any](m *M, key K) *V {
	value := (*m)[key]
	if value == nil {
		if *m == nil {
			*m = M{}
		}
		value = new(V)
		(*m)[key] = value
	}
	return value
}

func isPrefetchHit(e *runlog.Event) bool {
	return e.Outcome == runlog.PrefetchHit || e.Outcome == runlog.PartialHit
}

func usedAPrefetch(e *runlog.Event) bool { return isPrefetchHit(e) || e.StaleHit }

// Add counts an event.
func (a *Aggregator) Add(e runlog.Event) {
	a.run.Bytes += e.Bytes
	switch e.Type {
	case runlog.TypeUser:
		a.addUser(&e)
	case runlog.TypePrefetch:
		a.addPrefetch(&e)
	case runlog.TypePage:
		a.addPage(&e)
	case runlog.TypeReport:
		if a.run.HitReports++; e.Outcome == runlog.Failed {
			a.failedReports++
		}
		return
	}
	client := &a.latest
	if client.times == nil || client.name != e.Client {
		client.name, client.times, client.checksum = e.Client, entry(&a.basis.clients, e.Client), checksum(e.Client)
	}
	client.times.count(&e)
	a.basis.groups.add(&e)
	a.basis.papers.count(&e, runlog.TypePrefetch)
	if e.Type != runlog.TypePage {
		entry(&a.basis.urls, e.URL).count(&e)
		a.basis.visits.add(&e, client.checksum)
		a.timeline.add(&e)
	}
}

var failureSeed = maphash.MakeSeed()

func (a *Aggregator) addUser(e *runlog.Event) {
	r := &a.run
	r.UserRequests++
	a.userSize += e.Size
	if e.Lag != nil {
		a.lags.add(*e.Lag)
	}
	switch e.Outcome {
	case runlog.Failed:
		r.ServerRequests++
		a.basis.failed += maphash.String(failureSeed, fmt.Sprint(e.Request, e.Client, e.URL))
		if r.Errors++; r.Errors == 1 || cmp.Or(cmp.Compare(e.Start, a.firstError.Start), e.Request-a.firstError.Request) < 0 {
			a.firstError = *e
		}
		return
	case runlog.Fetched:
		r.ServerRequests++
		if e.StaleHit {
			r.StaleHits++
		} else {
			a.basis.fetches.add(e)
		}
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
	a.basis.served += e.Size
}

func (a *Aggregator) addPrefetch(e *runlog.Event) {
	a.run.Prefetched++
	a.run.ServerRequests++
	a.prefetchedSize += e.Size
	switch e.Outcome {
	case runlog.Aborted:
		a.run.Aborted++
	case runlog.Failed:
		a.run.PrefetchErrors++
	case runlog.Shed:
		a.run.Shed++
	}
}

func (a *Aggregator) addPage(e *runlog.Event) {
	if a.run.Pages++; e.Subresource {
		a.partOpened++
	}
	if e.Outcome != runlog.Failed {
		a.pages.add(e.Elapsed)
	}
}

// Result returns the figures that need no baseline.
func (a *Aggregator) Result(log runlog.Log) *Run {
	r := a.run
	header := log.Header
	r.Name, r.Settings, r.Simulated = header.Run, header.Settings, header.Simulated
	r.Hops, r.proxies = []*Hop{}, header.Proxies
	r.Workload, r.TraceSHA256, r.Generated = header.Workload.Digest, header.Workload.TraceSHA256, header.Workload.Generated
	r.Predictor, r.Clients = header.Settings.Predictors(), len(a.basis.clients)

	responses, pages := a.responses.percentiles(), a.pages.percentiles()
	r.ResponseSum, r.ResponseMean = a.responses.sum.Float(), a.responses.mean()
	r.ResponseP50, r.ResponseP95, r.ResponseP99 = responses.at(50), responses.at(95), responses.at(99)
	r.PartOpenedPages, r.PageMean = Ratio(a.partOpened, r.Pages), a.pages.mean()
	r.PageP50, r.PageP95, r.PageP99 = pages.at(50), pages.at(95), pages.at(99)
	r.Precision, r.Recall = Ratio(r.PrefetchHits, r.Prefetched), Ratio(r.PrefetchHits, r.UserRequests)
	r.BytePrecision, r.ByteRecall = Ratio(a.hitSize, a.prefetchedSize), Ratio(a.hitSize, a.userSize)

	r.basis = a.basis
	r.Groups, r.Papers = r.basis.groups.list(new(groups)), r.basis.papers.figures(paperSums{})
	r.Detail = Detail{Responses: responses, Pages: pages, Timeline: a.timeline.periods()}

	r.LagP99 = a.lags.percentiles().at(99)
	r.Overloaded = r.LagP99 != nil && *r.LagP99 > runlog.OverloadedLag.Float()
	r.Complete = log.Gap == "" && log.End != nil && !log.End.Interrupted && log.End.Failure == "" && r.UserRequests == header.Workload.Requests
	a.warn(&r, log)
	return &r
}

func (a *Aggregator) warn(r *Run, log runlog.Log) {
	r.Warnings = append([]string{}, log.Header.Warnings...)
	if !r.Complete {
		r.warnf("%s: it holds %d of %d user requests, and is compared with no other run", cmp.Or(log.Gap, whyIncomplete(log.End)), r.UserRequests, log.Header.Workload.Requests)
	}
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
		r.warnf("overloaded: 1%% of requests were made over %.0f ms late; lower trace.Speed, do fewer runs at once, or use more shards", *r.LagP99)
	}
	if log.End != nil {
		r.Warnings = append(r.Warnings, log.End.Warnings...)
	}
}

func whyIncomplete(end *runlog.End) string {
	switch {
	case end == nil:
		return "the log has no end record"
	case end.Failure != "":
		return "the run failed (" + end.Failure + ")"
	case end.Interrupted:
		return "the run was interrupted"
	}
	return "the log does not match its start record"
}

func (r *Run) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}
