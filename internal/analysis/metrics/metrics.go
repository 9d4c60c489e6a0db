// Package metrics works out every figure, from the records of a run alone.
package metrics

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
)

// Run is the result of one run. A nil figure has nothing to divide by, or no
// baseline to be set against.
type Run struct {
	Name      string `json:"name"`
	Predictor string `json:"predictor"`
	// Baseline names the run that this one is measured against.
	Baseline  string `json:"baseline,omitempty"`
	Simulated bool   `json:"simulated"`
	Generated bool   `json:"generated"`
	// Complete is false if the log lacks some of the workload.
	Complete   bool `json:"complete"`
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

	Pages           int      `json:"pages"`
	PartOpenedPages *float64 `json:"part_opened_pages"`
	PageMean        *float64 `json:"page_ms_mean"`
	PageP50         *float64 `json:"page_ms_p50"`
	PageP95         *float64 `json:"page_ms_p95"`
	PageP99         *float64 `json:"page_ms_p99"`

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

	LagP99 *float64 `json:"lag_ms_p99"`

	Papers Papers `json:"papers"`

	// Hops are the proxies whose logs were read, in order from the client.
	Hops   []*Hop  `json:"hops"`
	Groups []Group `json:"groups"`
	Detail Detail  `json:"-"`

	// Warnings are reasons to doubt the figures.
	Warnings    []string      `json:"warnings"`
	Workload    string        `json:"workload"`
	TraceSHA256 string        `json:"trace_sha256"`
	Settings    conf.Settings `json:"settings"`

	// proxies are the IDs of all the proxies.
	proxies []string
	basis   basis
}

// Paged reports whether the run has page times, as under page pacing.
func (r *Run) Paged() bool { return r.Settings.Trace.Pacing == conf.PagePacing }

// Saving returns the figure that runs are judged by: page time saved, or
// response time saved where there are no page times.
func (r *Run) Saving() (*float64, *Interval) {
	if r.Paged() {
		return r.PageLatencySaved, r.PageLatencySavedInterval
	}
	return r.LatencySaved, r.LatencySavedInterval
}

// Cost returns the largest shares of bytes and of requests that the run adds on
// any link. A proxy's prefetches never show on the client's. They are nil unless
// every link was compared.
func (r *Run) Cost() (bytes, requests *float64) {
	if r.TrafficIncrease == nil || r.RequestIncrease == nil || len(r.Hops) < len(r.proxies) {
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

// PrefetchedAnywhere reports whether the browsers or any proxy prefetched.
func (r *Run) PrefetchedAnywhere() bool {
	return r.Prefetched > 0 || slices.ContainsFunc(r.Hops, func(hop *Hop) bool { return hop.Prefetched > 0 })
}

// Accuracy returns the precision and recall of whichever prefetched most: the
// browsers or a proxy.
func (r *Run) Accuracy() (precision, recall *float64) {
	most, precision, recall := r.Prefetched, r.Precision, r.Recall
	for _, hop := range r.Hops {
		if hop.Prefetched > most {
			most, precision, recall = hop.Prefetched, hop.Precision, hop.Recall
		}
	}
	return precision, recall
}

// Interval is the low and the high end of a 95% confidence interval.
type Interval [2]float64

// Ratio is nil if there is nothing to divide by.
func Ratio[N int | int64 | float64](part, whole N) *float64 {
	if whole == 0 {
		return nil
	}
	return new(float64(part) / float64(whole))
}
