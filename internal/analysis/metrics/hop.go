package metrics

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/results"
)

// Hop aggregates the events of one proxy's log into its figures. The zero value is ready for use.
type Hop struct {
	results.Hop
	papers paperSums
	id     string
	// fetched has the bytes of its fetches for all but subresources, by URL. Only a client knows which are downloads.
	fetched map[string]int64
	budget  budgetBase
	// hasKinds is false for the log of a version that recorded no kinds of request.
	hasKinds bool
	// mixed is true if it also served others than the run's client.
	mixed bool
	// upstream and fetchTimes tell whether its upstream link was overloaded.
	upstream   linkLoad
	fetchTimes total
	overloaded bool
}

// Add counts an event of the proxy's log.
func (h *Hop) Add(e runlog.Event) {
	h.papers.count(&e, runlog.TypeUpstreamPrefetch)
	switch e.Type {
	case runlog.TypeUser:
		h.addUser(&e)
	case runlog.TypePrefetch:
		h.DownstreamPrefetches++
		if e.IsPrefetchHit() {
			h.HandedOn++
		}
	case runlog.TypeReport:
		h.HitReports++
	case runlog.TypeUpstreamPrefetch:
		h.Prefetched++
		h.PrefetchBytes += e.Bytes
		switch e.Outcome {
		case runlog.Aborted:
			h.Aborted++
		case runlog.Failed:
			h.PrefetchErrors++
		case runlog.Shed:
			h.Shed++
		}
		fallthrough
	case runlog.TypeUpstreamFetch:
		h.UpstreamRequests++
		h.UpstreamBytes += e.Bytes
		h.addUpstreamLoad(&e)
	}
	if e.Type == runlog.TypeUpstreamFetch {
		h.addFetch(&e)
	}
}

func (h *Hop) addUpstreamLoad(e *runlog.Event) {
	asked := e.Bytes
	if e.Type == runlog.TypeUpstreamFetch { // whose client may have given up waiting
		asked = max(e.Bytes, e.Size)
	}
	h.upstream.add(e, asked, true)
	h.fetchTimes.add(total{e.Elapsed, 1})
}

func (h *Hop) addFetch(e *runlog.Event) {
	h.budget.countFetch(e)
	h.hasKinds = h.hasKinds || e.Kind != kinds.Unknown
	if !e.Subresource {
		if h.fetched == nil {
			h.fetched = map[string]int64{}
		}
		h.fetched[e.URL] += e.Bytes
	}
}

func (h *Hop) addUser(e *runlog.Event) {
	h.UserRequests++
	switch {
	case e.Outcome == runlog.CacheHit:
		h.CacheHits++
	case e.Outcome == runlog.PartialHit:
		h.PartialHits++
		fallthrough
	case e.Outcome == runlog.PrefetchHit:
		h.PrefetchHits++
	case e.Outcome == runlog.Failed:
		h.Errors++
	case e.StaleHit:
		h.StaleHits++
	}
}

// Finish computes the figures that need no baseline, once every event is in.
func (h *Hop) Finish(log runlog.Log) {
	h.id, h.Predictor = log.Header.ID, log.Header.Settings.Proxy.Predictor.Name
	h.HitRatio = Ratio(h.CacheHits+h.PrefetchHits, h.UserRequests)
	h.Precision, h.Recall = Ratio(h.PrefetchHits, h.Prefetched), Ratio(h.PrefetchHits, h.UserRequests)
	h.Wasted = h.CountWasted()
	h.Papers, h.Warnings = h.papers.figures(paperSums{}), []string{}
	switch {
	case log.End == nil || log.End.Interrupted:
		h.Warnings = []string{"its log has no clean end, so its traffic is compared with no other: " +
			"stop a proxy before reading its log"}
		return
	case log.End.Failure != "":
		h.Warnings = []string{log.End.Failure + "; its traffic is compared with no other"}
	case log.End.Continued || log.Header.Continues:
		h.Warnings = []string{"its log was rotated, so this file holds part of its traffic, " +
			"which is compared with no other"}
	default:
		h.Complete = true
	}
	bandwidth := log.Header.Settings.Proxy.UpstreamBandwidth
	if text := h.upstream.warning("proxy.UpstreamBandwidth", bandwidth, h.fetchTimes); text != "" {
		h.Warnings, h.overloaded = append(h.Warnings, text), true
	}
	h.Warnings, h.upstream = append(h.Warnings, log.End.Warnings...), linkLoad{}
}

func (h *Hop) compareWith(base *Run) {
	for _, before := range base.hops {
		if before.Number == h.Number && before.Complete && h.Complete && !before.mixed && !h.mixed {
			h.TrafficIncrease = base.trafficIncrease(h.UpstreamBytes, before.UpstreamBytes, before.DownloadBytes)
			h.RequestIncrease = Ratio(h.UpstreamRequests-before.UpstreamRequests, before.UpstreamRequests)
			h.Papers = h.papers.figures(before.papers)
			if base.hasBudgetBase() && before.hasKinds {
				h.ByteCost = Ratio(h.UpstreamBytes-before.UpstreamBytes, before.budget.bytes)
				h.RequestCost = Ratio(h.UpstreamRequests-before.UpstreamRequests, before.budget.requests)
			}
		}
	}
}

// Attach gives a run those of the hops that its client went through.
func (r *Run) Attach(hops []*Hop) {
	sent := r.ServerRequests
	for i, id := range r.proxyIDs {
		at := slices.IndexFunc(hops, func(hop *Hop) bool { return hop.id == id })
		if at < 0 {
			r.warnf("the log of proxy %d was not given, so the traffic behind it is not counted", i+1)
			continue
		}
		hop := *hops[at]
		hop.Number, hop.Name = i+1, ""
		hop.DownloadBytes, hop.fetched = r.downloadsAmong(hop.fetched), nil
		r.hops, r.Hops = append(r.hops, &hop), append(r.Hops, &hop.Hop)
		// A request is now and then sent twice, when a kept connection has closed.
		received := hop.UserRequests + hop.DownstreamPrefetches
		if r.Complete && len(r.Hops) == hop.Number && received > sent+sent/100 {
			hop.mixed = true
			r.warnf("proxy %d got %d requests where this run sent it %d, so its figures hold other traffic, "+
				"and are not compared", hop.Number, received, sent)
		}
		sent = hop.UpstreamRequests
		if hop.overloaded { // which is why any client fell behind
			r.Warnings = slices.DeleteFunc(r.Warnings, func(text string) bool { return text == r.clientOverload })
		}
		for _, warning := range hop.Warnings {
			if !slices.Contains(r.Warnings, warning) {
				r.warnf("proxy %d: %s", hop.Number, warning)
			}
		}
	}
}

// downloadsAmong adds up the bytes of the URLs that the run's users downloaded. It is nil if the run has no kinds.
func (r *Run) downloadsAmong(fetched map[string]int64) *int64 {
	if r.DownloadBytes == nil {
		return nil
	}
	var sum int64
	for url, bytes := range fetched {
		if sums := r.sums.urls[url]; sums != nil && sums.downloaded {
			sum += bytes
		}
	}
	return &sum
}

// WentThrough reports whether the run's client went through a proxy.
func (r *Run) WentThrough(hop *Hop) bool { return slices.Contains(r.proxyIDs, hop.id) }
