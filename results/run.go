package results

import "github.com/prefetchlab/prefetchlab/conf"

// Run is the figures of one run. Times are in milliseconds, and ratios are fractions. A nil figure has
// nothing to divide by, or no baseline to be compared with.
type Run struct {
	Name string `json:"name"`
	// Predictor names the predictors at all places, as in "dg" or "dg+proxy:markov".
	Predictor string `json:"predictor"`
	// Oracles are the places whose predictors were told the future. A run with any is never ranked.
	Oracles []conf.Place `json:"oracles,omitempty"`
	// Baseline names the run that this one is measured against. It is empty for a baseline.
	Baseline  string `json:"baseline,omitempty"`
	Simulated bool   `json:"simulated"`
	// Generated is true if the workload is made up.
	Generated bool `json:"generated"`
	// Complete is false if the log lacks some of the workload.
	Complete bool `json:"complete"`
	// Overloaded is true if the client fell so far behind that its machine shaped the times.
	Overloaded bool `json:"overloaded"`

	Clients        int   `json:"clients"`
	UserRequests   int   `json:"user_requests"`
	CacheHits      int   `json:"cache_hits"`
	PrefetchHits   int   `json:"prefetch_hits"`
	PartialHits    int   `json:"partial_hits"`
	StaleHits      int   `json:"stale_hits"`
	Errors         int   `json:"errors"`
	Prefetched     int   `json:"prefetched"`
	Aborted        int   `json:"aborted"`
	PrefetchErrors int   `json:"prefetch_errors"`
	Shed           int   `json:"shed"`
	ServerRequests int   `json:"server_requests"`
	HitReports     int   `json:"hit_reports"`
	Bytes          int64 `json:"bytes"`

	ResponseSum  float64  `json:"response_ms_sum"`
	ResponseMean *float64 `json:"response_ms_mean"`
	ResponseP50  *float64 `json:"response_ms_p50"`
	ResponseP95  *float64 `json:"response_ms_p95"`
	ResponseP99  *float64 `json:"response_ms_p99"`

	Pages int `json:"pages"`
	// SubresourcePages is the fraction of Pages that are really a subresource that came with no page.
	SubresourcePages *float64 `json:"part_opened_pages"`
	PageMean         *float64 `json:"page_ms_mean"`
	PageP50          *float64 `json:"page_ms_p50"`
	PageP95          *float64 `json:"page_ms_p95"`
	PageP99          *float64 `json:"page_ms_p99"`

	Precision     *float64 `json:"precision"`
	Recall        *float64 `json:"recall"`
	BytePrecision *float64 `json:"byte_precision"`
	ByteRecall    *float64 `json:"byte_recall"`

	LatencySaved             *float64  `json:"latency_saved"`
	LatencySavedInterval     *Interval `json:"latency_saved_ci95"`
	PageLatencySaved         *float64  `json:"page_latency_saved"`
	PageLatencySavedInterval *Interval `json:"page_latency_saved_ci95"`
	TrafficIncrease          *float64  `json:"traffic_increase"`
	RequestIncrease          *float64  `json:"request_increase"`

	SelfInterference        *float64 `json:"self_interference"`
	SelfInterferenceMillis  *float64 `json:"self_interference_ms"`
	CrossInterference       *float64 `json:"cross_interference"`
	CrossInterferenceMillis *float64 `json:"cross_interference_ms"`

	// LagP99 is how late the client made its requests.
	LagP99 *float64 `json:"lag_ms_p99"`

	Papers Papers `json:"papers"`
	// Hops are the proxies whose logs were read, in order from the client.
	Hops   []*Hop  `json:"hops"`
	Groups []Group `json:"groups"`

	// Warnings are reasons to distrust the figures.
	Warnings []string `json:"warnings"`
	// Workload is a digest of who asked for what, of which size, and when.
	Workload    string        `json:"workload"`
	TraceSHA256 string        `json:"trace_sha256"`
	Settings    conf.Settings `json:"settings"`
}

// Saving returns the figure that runs are ranked by, and its interval: the fraction of page time saved, or of
// response time under trace pacing, which has no page times. Both are nil if the run was not compared,
// and the interval also if there are too few clients.
func (r *Run) Saving() (*float64, *Interval) {
	if r.Settings.Trace.Pacing == conf.PagePacing {
		return r.PageLatencySaved, r.PageLatencySavedInterval
	}
	return r.LatencySaved, r.LatencySavedInterval
}

// Cost returns the figures that a [Budget] limits: the largest increases of bytes and of requests on any
// network link, since a proxy's prefetches never show on the client's. They are nil unless all were compared.
func (r *Run) Cost() (bytes, requests *float64) {
	if r.TrafficIncrease == nil || r.RequestIncrease == nil || len(r.Hops) < r.Settings.Proxy.Count {
		return nil, nil
	}
	bytes, requests = r.TrafficIncrease, r.RequestIncrease
	for _, hop := range r.Hops {
		if hop.TrafficIncrease == nil || hop.RequestIncrease == nil {
			return nil, nil
		}
		bytes, requests = new(max(*bytes, *hop.TrafficIncrease)), new(max(*requests, *hop.RequestIncrease))
	}
	return bytes, requests
}

// Interval is the low and the high end of a 95% confidence interval.
type Interval [2]float64

// Hop is the figures of one proxy.
type Hop struct {
	// Number counts from the client, from 1. It is 0 if no client's log names the proxy.
	Number int `json:"hop"`
	// Name is the name of the proxy's log. It is set only where Number is 0.
	Name      string `json:"name,omitempty"`
	Predictor string `json:"predictor"`
	// Complete is false if the log has no end, or lacks some of the traffic.
	Complete bool `json:"complete"`

	UserRequests int `json:"user_requests"`
	CacheHits    int `json:"cache_hits"`
	PrefetchHits int `json:"prefetch_hits"`
	PartialHits  int `json:"partial_hits"`
	StaleHits    int `json:"stale_hits"`
	Errors       int `json:"errors"`
	// DownstreamPrefetches came from a browser or another proxy.
	DownstreamPrefetches int `json:"downstream_prefetches"`
	// HandedOn counts the downstream prefetches that were the first to use one of this proxy's own.
	HandedOn   int `json:"handed_on"`
	HitReports int `json:"hit_reports"`

	Prefetched       int   `json:"prefetched"`
	Aborted          int   `json:"aborted"`
	PrefetchErrors   int   `json:"prefetch_errors"`
	Shed             int   `json:"shed"`
	UpstreamRequests int   `json:"upstream_requests"`
	UpstreamBytes    int64 `json:"upstream_bytes"`
	PrefetchBytes    int64 `json:"prefetch_bytes"`

	HitRatio        *float64 `json:"hit_ratio"`
	Precision       *float64 `json:"precision"`
	Recall          *float64 `json:"recall"`
	TrafficIncrease *float64 `json:"traffic_increase"`
	RequestIncrease *float64 `json:"request_increase"`

	Papers   Papers   `json:"papers"`
	Warnings []string `json:"warnings"`
}

// Group is the figures of some of a run's requests.
type Group struct {
	// By is "kind", "profile" or "visit_length".
	By string `json:"by"`
	// Name is "pages" or "parts" (subresources), the name of a profile, or a range of pages such as "2-5".
	Name string `json:"name"`

	UserRequests     int      `json:"user_requests"`
	ResponseMean     *float64 `json:"response_ms_mean"`
	PageMean         *float64 `json:"page_ms_mean"`
	Precision        *float64 `json:"precision"`
	Recall           *float64 `json:"recall"`
	LatencySaved     *float64 `json:"latency_saved"`
	PageLatencySaved *float64 `json:"page_latency_saved"`
	TrafficIncrease  *float64 `json:"traffic_increase"`
}

// Papers describes a run or a proxy in the terms of the papers on the predictors semantic, neuron and words.
type Papers struct {
	Pons
	// HitRatio and WasteRatio are Ibrahim and Xu's.
	HitRatio   *float64 `json:"hit_ratio"`
	WasteRatio *float64 `json:"waste_ratio"`
	// HitRate and PrefetchesPerPage are those of El-Saddik et al.
	HitRate           *float64 `json:"hit_rate"`
	PrefetchesPerPage *float64 `json:"prefetches_per_page"`
	// ByVisitLength is empty for a proxy, which knows no visits.
	ByVisitLength []VisitClass `json:"by_visit_length"`
}

// Pons is the three figures of Pons's paper on semantic prefetching.
type Pons struct {
	Coverage    *float64 `json:"coverage"`
	Accuracy    *float64 `json:"accuracy"`
	HitIncrease *float64 `json:"hit_increase"`
}

// VisitClass is Pons's figures for the visits of some length.
type VisitClass struct {
	// Name is a range of pages, such as "11-20".
	Name string `json:"name"`
	Pons
}
