package results

import (
	"cmp"

	"github.com/prefetchlab/prefetchlab/conf"
)

// Run is the figures of one run. Times are in milliseconds, and ratios are fractions. A nil figure has
// nothing to divide by, or no baseline to be compared with.
type Run struct {
	Name string `json:"name"`
	// Predictor names the predictors at all places, as in "dg" or "dg+proxy:markov".
	Predictor string `json:"predictor"`
	// Oracles are the places whose predictors were told the future. A run with any is never ranked.
	Oracles []conf.Place `json:"oracles,omitempty"`
	// Baseline names the run that this one is measured against. It is empty for a baseline.
	Baseline string `json:"baseline,omitempty"`
	// SavingMetric is the JSON name of the figure that [Run.Saving] returns. Runs with one baseline share it.
	SavingMetric string `json:"saving_metric,omitempty"`
	Simulated    bool   `json:"simulated"`
	// Preset is "classic", "modern", or "custom" for settings that are neither. Setup is one line that
	// names it, with the network link and the browser. Results of an older version have neither.
	Preset string `json:"preset,omitempty"`
	Setup  string `json:"setup,omitempty"`
	// ClientShare is 0 unless only a sample of the clients was replayed. Counts and totals are then the sample's.
	ClientShare float64 `json:"client_share,omitempty"`
	// Engine is nil unless real browsers made the run.
	Engine *Engine `json:"engine,omitempty"`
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
	// Wasted counts by cause the prefetches that were no hit. It is nil in results of an older version.
	Wasted map[string]int `json:"wasted_prefetches"`

	// DownloadBytes is the part of Bytes that users' downloads took. Like every figure from here to TopSavers,
	// it is nil if the log is from a version that recorded no kinds of request.
	DownloadBytes  *int64 `json:"download_bytes"`
	Navigations    *int   `json:"navigations"`
	NavigationHits *int   `json:"navigation_hits"`
	// Outcomes counts the Navigations by what became of them, such as "hit", "not_predicted" or
	// "withheld:too_few_clients". It leaves out those that did not occur.
	Outcomes map[string]int `json:"outcomes"`
	// DocumentRequests counts the navigations that were fetched, and the prefetches of all but subresources.
	DocumentRequests        *int     `json:"document_requests"`
	DocumentRequestIncrease *float64 `json:"document_request_increase"`

	// A navigation's time runs from the click to its page's last byte. Trace pacing has none.
	NavigationMean *float64 `json:"navigation_ms_mean"`
	NavigationP50  *float64 `json:"navigation_ms_p50"`
	NavigationP75  *float64 `json:"navigation_ms_p75"`
	NavigationP95  *float64 `json:"navigation_ms_p95"`
	NavigationP99  *float64 `json:"navigation_ms_p99"`

	NavigationMillisSaved          *float64  `json:"navigation_ms_saved"`
	NavigationMillisSavedInterval  *Interval `json:"navigation_ms_saved_ci95"`
	NavigationLatencySaved         *float64  `json:"navigation_latency_saved"`
	NavigationLatencySavedInterval *Interval `json:"navigation_latency_saved_ci95"`
	// TopSavers are the 30 documents whose navigations save most time, the largest saving first.
	TopSavers []Saver `json:"top_savers"`

	// SpeculationRange is set for a simulated run with client.Speculation, but not for all those of a comparison.
	SpeculationRange *SpeculationRange `json:"speculation_range,omitempty"`
	// SpeculationCost, in a comparison with client.Speculation, is the [Run.Cost] of that with no hints.
	// The budget limits what a run costs beyond it.
	SpeculationCost *Budget `json:"speculation_cost,omitempty"`

	// Tuning is set for the run of a predictor whose options were chosen on the validation part.
	Tuning *Tuning `json:"tuning,omitempty"`
	// OverBudget is true for such a run if it then spent more than the budget on the test part.
	OverBudget bool `json:"over_budget,omitempty"`
	// NextClick, in a study, is how well the run's predictor ranks the page that comes next.
	NextClick *NextClick `json:"next_click,omitempty"`

	// LCP is the time from the click to the largest contentful paint. Only real browsers have one.
	LCPMean        *float64 `json:"lcp_ms_mean"`
	LCPP75         *float64 `json:"lcp_ms_p75"`
	LCPMillisSaved *float64 `json:"lcp_ms_saved"`
	LCPSaved       *float64 `json:"lcp_saved"`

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

	// ByteCost and RequestCost are the same extra bytes and requests, over the baseline's without its background
	// requests and downloads. They are nil under trace pacing, and if the baseline's log has no kinds of request.
	ByteCost    *float64 `json:"byte_cost"`
	RequestCost *float64 `json:"request_cost"`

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

// Engine describes the real browsers of a run, and the sample that they replayed.
type Engine struct {
	Name    string `json:"name"`
	Version string `json:"version"`
	// CongestionControl is that of the server's TCP.
	CongestionControl string `json:"congestion_control"`
	// Visits were replayed, of the workload's VisitsOf that have a navigation.
	Visits   int `json:"visits"`
	VisitsOf int `json:"visits_of"`
}

// Saving returns the fraction of time saved that the verdict gives, and its interval. That is navigation time,
// unless the runs are ranked by another time. Trace pacing has only response times, and older logs no navigation
// times, so they go by page time. Both are nil if the run was not compared or has no such times,
// and the interval also if there are too few clients.
func (r *Run) Saving() (*float64, *Interval) {
	switch {
	case r.SavingMetric == "latency_saved", r.Settings.Trace.Pacing != conf.PagePacing:
		return r.LatencySaved, r.LatencySavedInterval
	case r.SavingMetric == "page_latency_saved", r.Navigations == nil:
		return r.PageLatencySaved, r.PageLatencySavedInterval
	}
	return r.NavigationLatencySaved, r.NavigationLatencySavedInterval
}

// Cost returns the figures that a [Budget] limits: the largest ByteCost and RequestCost on any network link,
// since a proxy's prefetches never show on the client's. A link that has none counts with its TrafficIncrease
// and RequestIncrease. They are nil unless all links were compared.
func (r *Run) Cost() (bytes, requests *float64) {
	if r.TrafficIncrease == nil || r.RequestIncrease == nil || len(r.Hops) < r.Settings.Proxy.Count {
		return nil, nil
	}
	bytes, requests = cmp.Or(r.ByteCost, r.TrafficIncrease), cmp.Or(r.RequestCost, r.RequestIncrease)
	for _, hop := range r.Hops {
		if hop.TrafficIncrease == nil || hop.RequestIncrease == nil {
			return nil, nil
		}
		bytes = new(max(*bytes, *cmp.Or(hop.ByteCost, hop.TrafficIncrease)))
		requests = new(max(*requests, *cmp.Or(hop.RequestCost, hop.RequestIncrease)))
	}
	return bytes, requests
}

// Interval is the low and the high end of a 95% confidence interval.
type Interval [2]float64

// SpeculationRange is the lowest and the highest figures of a run with client.Speculation, over
// its own assumptions about the pointer, pessimistic ones and optimistic ones.
type SpeculationRange struct {
	NavigationLatencySaved [2]float64 `json:"navigation_latency_saved"`
	// ByteCost is that of [Run.Cost].
	ByteCost [2]float64 `json:"byte_cost"`
}

// Saver is what the navigations to one document saved.
type Saver struct {
	URL string `json:"url"`
	// MillisSaved is the sum over all its navigations.
	MillisSaved    float64 `json:"ms_saved"`
	Navigations    int     `json:"navigations"`
	NavigationHits int     `json:"navigation_hits"`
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

	Navigations            *int     `json:"navigations"`
	NavigationHits         *int     `json:"navigation_hits"`
	NavigationMean         *float64 `json:"navigation_ms_mean"`
	NavigationMillisSaved  *float64 `json:"navigation_ms_saved"`
	NavigationLatencySaved *float64 `json:"navigation_latency_saved"`
}
