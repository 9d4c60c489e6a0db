package metrics

import (
	"cmp"
	"fmt"
	"hash/maphash"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/results"
)

// Aggregator takes the events of one run's clients, in any order. The zero value
// is ready for use. Its memory follows the clients and the URLs: what it keeps of each request, navigation
// and visit is in lists that move to temporary files.
type Aggregator struct {
	// Brief is for a run that is only ranked. It leaves out intervals, outcomes, waste, groups and the Detail.
	Brief bool

	run                                 Run
	responses, pages, navigations, lags sample
	paints                              sample
	subresourcePages, failedReports     int
	firstError                          runlog.Event

	// withKind counts the user requests whose kind was recorded.
	withKind, documentRequests int

	userSize, hitSize, prefetchedSize int64

	sums      runSums
	timeline  timeline
	outcomes  Outcomes
	waste     Waste
	overloads overloads
	visits    byVisit
}

// runSums is what it takes to compare one run with another.
type runSums struct {
	clients clientList
	groups  groups
	urls    map[string]*urlSums
	visits  visitSample
	papers  paperSums
	totals  kindSums
	budget  budgetBase
	// misses are the user requests that were no hit of any kind.
	misses, navigationTimes requestTimes
	// navigated is a hash of the user requests that are navigations.
	navigated uint64
	// failed is a hash of the user requests that failed.
	failed uint64
	// served is the size of the objects that users got.
	served int64
}

func (s *runSums) keepOnlyClients() {
	s.misses.Close()
	s.navigationTimes.Close()
	*s = runSums{clients: s.clients}
}

// times are those of a client or a group.
type times struct{ responses, pages, navigations total }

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
		if e.Kind == kinds.Navigation {
			t.navigations.add(total{e.Elapsed, 1})
		}
	}
}

// entry returns the value for a key, and adds it if it is missing.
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

// Add counts an event.
func (a *Aggregator) Add(e runlog.Event) {
	a.run.Bytes += e.Bytes
	a.sums.totals.count(&e)
	a.sums.budget.count(&e)
	if !a.Brief {
		a.outcomes.Add(&e)
		a.waste.Add(&e)
		a.overloads.add(&e)
	}
	switch e.Type {
	case runlog.TypeUser:
		a.addUser(&e)
	case runlog.TypePrefetch:
		a.addPrefetch(&e)
	case runlog.TypePage:
		a.addPage(&e)
	case runlog.TypeRules: // which is traffic, but neither a prefetch nor a user's request
		a.run.ServerRequests++
		a.sums.groups.add(&e)
		return
	case runlog.TypeReport:
		a.run.HitReports++
		if e.Outcome == runlog.Failed {
			a.failedReports++
		}
		return
	}
	a.sums.papers.count(&e, runlog.TypePrefetch)
	visit := a.visits.of(&e, &a.outcomes.clients)
	visit.count(&e)
	if !a.Brief {
		a.addDetail(&e, visit.checksum)
	}
}

// addDetail counts an event for its group, its URL, its sampled visit and its period.
func (a *Aggregator) addDetail(e *runlog.Event, clientChecksum uint32) {
	a.sums.groups.add(e)
	entry(&a.sums.urls, e.URL).count(e)
	if e.Type != runlog.TypePage {
		a.sums.visits.add(e, clientChecksum)
		a.timeline.add(e)
	}
}

var hashSeed = maphash.MakeSeed()

func (a *Aggregator) addUser(e *runlog.Event) {
	r := &a.run
	r.UserRequests++
	a.userSize += e.Size
	a.countKind(e)
	if e.Lag != nil {
		a.lags.add(*e.Lag)
	}
	switch e.Outcome {
	case runlog.Failed:
		r.ServerRequests++
		a.sums.failed += maphash.String(hashSeed, fmt.Sprint(e.Request, e.Client, e.URL))
		r.Errors++
		earlier := cmp.Or(cmp.Compare(e.Start, a.firstError.Start), e.Request-a.firstError.Request) < 0
		if r.Errors == 1 || earlier {
			a.firstError = *e
		}
		return
	case runlog.Fetched:
		r.ServerRequests++
		if e.StaleHit {
			r.StaleHits++
		} else {
			a.sums.misses.add(int32(e.Request), e)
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
	a.sums.served += e.Size
}

func (a *Aggregator) addPrefetch(e *runlog.Event) {
	a.run.Prefetched++
	a.run.ServerRequests++
	a.prefetchedSize += e.Size
	if !e.Subresource {
		a.documentRequests++
	}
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
	a.run.Pages++
	if e.Subresource {
		a.subresourcePages++
	}
	if e.Outcome == runlog.Failed {
		return
	}
	a.pages.add(e.Elapsed)
	if e.Kind == kinds.Navigation {
		a.navigations.add(e.Elapsed)
		a.sums.navigationTimes.add(e.ID.Request, e)
	}
	if e.LCP != nil {
		a.paints.add(*e.LCP)
	}
}

// Result returns the figures that need no baseline, and leaves the Aggregator empty.
func (a *Aggregator) Result(log runlog.Log) *Run {
	r := a.result(log)
	a.outcomes.Close()
	return r
}

// result keeps the outcomes, which the servers' logs may yet refine.
func (a *Aggregator) result(log runlog.Log) *Run {
	defer a.keepOnlyOutcomes()
	a.finishSums()
	r := a.run
	header, w := log.Header, log.Header.Workload
	r.Name, r.Settings, r.Simulated = header.Run, header.Settings, header.Simulated
	r.Engine = (*results.Engine)(header.Engine)
	r.Hops, r.proxyIDs = []*results.Hop{}, header.Proxies
	r.Workload, r.TraceSHA256, r.Generated = w.Digest, w.TraceSHA256, w.Generated
	r.Predictor, r.Clients = header.Settings.Predictors(), len(a.sums.clients.names)
	r.Preset, r.Setup = describeSetup(header)
	r.ClientShare = w.ClientShare
	r.Oracles = runlog.RecordedOracles(header.Oracles, header.Settings)

	responses, pages := a.responses.percentiles(), a.pages.percentiles()
	r.ResponseSum, r.ResponseMean = a.responses.sum.Float(), a.responses.mean()
	r.ResponseP50, r.ResponseP95, r.ResponseP99 = responses.at(50), responses.at(95), responses.at(99)
	r.SubresourcePages, r.PageMean = Ratio(a.subresourcePages, r.Pages), a.pages.mean()
	r.PageP50, r.PageP95, r.PageP99 = pages.at(50), pages.at(95), pages.at(99)
	r.Precision, r.Recall = Ratio(r.PrefetchHits, r.Prefetched), Ratio(r.PrefetchHits, r.UserRequests)
	r.BytePrecision, r.ByteRecall = Ratio(a.hitSize, a.prefetchedSize), Ratio(a.hitSize, a.userSize)

	r.sums = a.sums
	r.Detail = Detail{Responses: responses, Pages: pages, Timeline: a.timeline.periods()}
	a.addNavigationFigures(&r)
	r.Wasted = a.waste.Counts()
	r.Groups, r.Papers = r.listGroups(&Run{}), r.sums.papers.figures(paperSums{})

	r.LagP99 = a.lags.percentiles().at(99)
	r.Overloaded = r.LagP99 != nil && *r.LagP99 > runlog.OverloadedLag.Float()
	reason := whyIncomplete(log, r.UserRequests)
	r.Complete, r.Warnings = reason == "", append([]string{}, header.Warnings...)
	if !r.Complete {
		r.warnf("%s: it holds %d of %d user requests, and is compared with no other run",
			reason, r.UserRequests, w.Requests)
	}
	a.warnOfFailures(&r)
	a.warnOfOverload(&r)
	if log.End != nil {
		r.Warnings = append(r.Warnings, log.End.Warnings...)
	}
	return &r
}

// finishSums puts the lists in the order in which runs are compared. After that they are only read.
func (a *Aggregator) finishSums() {
	clients, coverages := a.visits.finish(&a.outcomes.clients)
	if !a.Brief {
		a.sums.clients = clients
	}
	a.sums.papers.setCoverages(coverages)
	a.sums.misses.Sort(requestOf)
	a.sums.navigationTimes.Sort(requestOf)
}

func (a *Aggregator) keepOnlyOutcomes() {
	for _, s := range []*sample{&a.responses, &a.pages, &a.navigations, &a.lags, &a.paints} {
		s.times.Close()
	}
	*a = Aggregator{outcomes: a.outcomes}
}
