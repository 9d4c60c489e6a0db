package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/results"
)

// figure is a row of the table and a column of the CSV.
type figure struct {
	name, label string
	unit        unit
	value       *float64
	// interval is nil for a figure that never has one.
	interval **results.Interval
}

type unit int

const (
	count unit = iota
	milliseconds
	kilobytes
	percent
	factor
)

func number(name, label string, n int) figure {
	return figure{name: name, label: label, unit: count, value: new(float64(n))}
}

func volume(name, label string, bytes int64) figure {
	return figure{name: name, label: label, unit: kilobytes, value: new(float64(bytes))}
}

func ms(name, label string, value *float64) figure {
	return figure{name: name, label: label, unit: milliseconds, value: value}
}

func ratio(name, label string, value *float64) figure {
	return figure{name: name, label: label, unit: percent, value: value}
}

// runFigures returns a run's figures in sections. The first is Table 3 of Domenech et
// al., and the last has those of the other papers.
func runFigures(r *results.Run) [][]figure {
	return [][]figure{{
		number("user_requests", "User requests", r.UserRequests),
		ms("response_ms_mean", "Mean response time (ms)", r.ResponseMean),
		{"latency_saved", "Response time saved", percent, r.LatencySaved, &r.LatencySavedInterval},
		volume("bytes", "Total transfer (kB)", r.Bytes),
		ratio("traffic_increase", "Traffic increase", r.TrafficIncrease),
		ratio("precision", "Precision", r.Precision),
		ratio("recall", "Recall", r.Recall),
	}, {
		number("pages", "Pages", r.Pages),
		ratio("part_opened_pages", "  lone subresources", r.SubresourcePages),
		ms("page_ms_mean", "Mean page time (ms)", r.PageMean),
		{"page_latency_saved", "Page time saved", percent, r.PageLatencySaved, &r.PageLatencySavedInterval},
		ms("page_ms_p50", "Page time, median (ms)", r.PageP50),
		ms("page_ms_p95", "  95th percentile", r.PageP95),
		ms("page_ms_p99", "  99th percentile", r.PageP99),
	}, {
		ms("response_ms_p50", "Response time, median (ms)", r.ResponseP50),
		ms("response_ms_p95", "  95th percentile", r.ResponseP95),
		ms("response_ms_p99", "  99th percentile", r.ResponseP99),
		ms("response_ms_sum", "  sum", &r.ResponseSum),
	}, {
		number("clients", "Clients", r.Clients),
		number("cache_hits", "Cache hits", r.CacheHits),
		number("prefetch_hits", "Prefetch hits", r.PrefetchHits),
		number("partial_hits", "  partial", r.PartialHits),
		number("stale_hits", "Stale hits", r.StaleHits),
		number("prefetched", "Prefetches", r.Prefetched),
		number("aborted", "  aborted", r.Aborted),
		number("prefetch_errors", "  failed", r.PrefetchErrors),
		number("shed", "  shed", r.Shed),
		ratio("byte_precision", "Byte precision", r.BytePrecision),
		ratio("byte_recall", "Byte recall", r.ByteRecall),
		number("server_requests", "Server requests", r.ServerRequests),
		ratio("request_increase", "Request increase", r.RequestIncrease),
		number("hit_reports", "Hit reports", r.HitReports),
	}, {
		ratio("self_interference", "Self-interference", r.SelfInterference),
		ms("self_interference_ms", "  on each fetch (ms)", r.SelfInterferenceMillis),
		ratio("cross_interference", "Cross-interference", r.CrossInterference),
		ms("cross_interference_ms", "  on each fetch (ms)", r.CrossInterferenceMillis),
	}, {
		number("errors", "Failed user requests", r.Errors),
		ms("lag_ms_p99", "Lag, 99th percentile (ms)", r.LagP99),
	}, paperFigures(r.Papers)}
}

func paperFigures(p results.Papers) []figure {
	return []figure{
		ratio("papers.hit_rate", "Hit rate (MOPER)", p.HitRate),
		{"papers.prefetches_per_page", "Prefetches a page (MOPER)", factor, p.PrefetchesPerPage, nil},
		ratio("papers.hit_ratio", "Hit ratio (Ibrahim)", p.HitRatio),
		ratio("papers.waste_ratio", "Waste ratio (Ibrahim)", p.WasteRatio),
		ratio("papers.coverage", "Coverage (Pons)", p.Coverage),
		ratio("papers.accuracy", "Accuracy (Pons)", p.Accuracy),
		ratio("papers.hit_increase", "Hit increase (Pons)", p.HitIncrease),
	}
}

const notAvailable = "n/a"

func (u unit) format(value *float64) string {
	switch {
	case value == nil:
		return notAvailable
	case u == milliseconds:
		return ranking.OneDecimal(*value)
	case u == kilobytes:
		return ranking.OneDecimal(*value / 1000)
	case u == factor:
		return strconv.FormatFloat(*value, 'f', 2, 64)
	case u == percent:
		return ranking.Percent(*value)
	}
	return strconv.FormatFloat(*value, 'f', 0, 64)
}

func percents(values ...*float64) []string { return row("", values, percent.format)[1:] }

func formatInterval(interval *results.Interval) string {
	if interval == nil {
		return notAvailable
	}
	return fmt.Sprintf("%s to %s%%", ranking.OneDecimal(interval[0]*100), ranking.OneDecimal(interval[1]*100))
}

// groupLabel is what people are told of a group.
func groupLabel(g results.Group) string {
	switch {
	case g.By == metrics.ByProfile:
		return "clients on " + g.Name
	case g.By == metrics.ByVisitLength && g.Name == "1":
		return "visits of 1 page"
	case g.By == metrics.ByVisitLength:
		return "visits of " + g.Name + " pages"
	case g.Name == "parts":
		return "requests for subresources"
	}
	return "requests for " + g.Name
}

// allGroups lists each group that any run has, once.
func allGroups(runs []*results.Run) []results.Group {
	var groups []results.Group
	for _, run := range runs {
		for _, g := range run.Groups {
			if !slices.ContainsFunc(groups, sameGroup(g)) {
				groups = append(groups, g)
			}
		}
	}
	slices.SortStableFunc(groups, func(a, b results.Group) int { return strings.Compare(a.By, b.By) })
	return groups
}

// groupOf returns a run's figures for a group, which are nil if it has none.
func groupOf(run *results.Run, g results.Group) results.Group { return find(run.Groups, sameGroup(g)) }

func sameGroup(g results.Group) func(results.Group) bool {
	return func(other results.Group) bool { return other.By == g.By && other.Name == g.Name }
}

// visitClasses names the classes of visit length that any run has, the shortest first.
func visitClasses(runs []*results.Run) (names []string) {
	for _, run := range runs {
		for _, class := range run.Papers.ByVisitLength {
			names = append(names, class.Name)
		}
	}
	slices.Sort(names) // "1-10" sorts before "11-20"
	return slices.Compact(names)
}

func ponsOf(run *results.Run, class string) results.Pons {
	return find(run.Papers.ByVisitLength, func(c results.VisitClass) bool { return c.Name == class }).Pons
}

// find returns the first item that matches, or the zero value.
func find[T any](items []T, matches func(T) bool) (found T) {
	if i := slices.IndexFunc(items, matches); i >= 0 {
		return items[i]
	}
	return found
}
