package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// figure is a row of the table and a column of the CSV.
type figure struct {
	name, label string
	unit        unit
	value       *float64
	// interval is nil for a figure that never has one.
	interval **metrics.Interval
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

func share(name, label string, value *float64) figure {
	return figure{name: name, label: label, unit: percent, value: value}
}

// figures returns a run's figures in groups. The first is Table 3 of Domenech et
// al., and the last has those of the other papers.
func figures(r *metrics.Run) [][]figure {
	return [][]figure{{
		number("user_requests", "User requests", r.UserRequests),
		ms("response_ms_mean", "Mean response time (ms)", r.ResponseMean),
		{"latency_saved", "Response time saved", percent, r.LatencySaved, &r.LatencySavedInterval},
		volume("bytes", "Total transfer (kB)", r.Bytes),
		share("traffic_increase", "Traffic increase", r.TrafficIncrease),
		share("precision", "Precision", r.Precision),
		share("recall", "Recall", r.Recall),
	}, {
		number("pages", "Pages", r.Pages),
		share("part_opened_pages", "  opened by a part", r.PartOpenedPages),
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
		share("byte_precision", "Byte precision", r.BytePrecision),
		share("byte_recall", "Byte recall", r.ByteRecall),
		number("server_requests", "Server requests", r.ServerRequests),
		share("request_increase", "Request increase", r.RequestIncrease),
		number("hit_reports", "Hit reports", r.HitReports),
	}, {
		share("self_interference", "Self-interference", r.SelfInterference),
		ms("self_interference_ms", "  on each fetch (ms)", r.SelfInterferenceMillis),
		share("cross_interference", "Cross-interference", r.CrossInterference),
		ms("cross_interference_ms", "  on each fetch (ms)", r.CrossInterferenceMillis),
	}, {
		number("errors", "Failed user requests", r.Errors),
		ms("lag_ms_p99", "Lag, 99th percentile (ms)", r.LagP99),
	}, paperFigures(r.Papers)}
}

const notAvailable = "n/a"

func (u unit) format(value *float64) string {
	switch {
	case value == nil:
		return notAvailable
	case u == milliseconds:
		return oneDecimal(*value)
	case u == kilobytes:
		return oneDecimal(*value / 1000)
	case u == factor:
		return strconv.FormatFloat(*value, 'f', 2, 64)
	case u == percent:
		return oneDecimal(*value*100) + "%"
	}
	return strconv.FormatFloat(*value, 'f', 0, 64)
}

func formatInterval(interval *metrics.Interval) string {
	if interval == nil {
		return notAvailable
	}
	return fmt.Sprintf("%s to %s%%", oneDecimal(interval[0]*100), oneDecimal(interval[1]*100))
}

func oneDecimal(value float64) string {
	text := strconv.FormatFloat(value, 'f', 1, 64)
	if text == "-0.0" {
		return "0.0"
	}
	return text
}

// groupLabel is what people are told of a group.
func groupLabel(g metrics.Group) string {
	switch {
	case g.By == metrics.ByProfile:
		return "clients on " + g.Name
	case g.By == metrics.ByVisitLength && g.Name == "1":
		return "visits of 1 page"
	case g.By == metrics.ByVisitLength:
		return "visits of " + g.Name + " pages"
	}
	return "requests for " + g.Name
}

// allGroups lists each group that any run has, once.
func allGroups(runs []*metrics.Run) []metrics.Group {
	var groups []metrics.Group
	for _, run := range runs {
		for _, g := range run.Groups {
			if !slices.ContainsFunc(groups, sameGroup(g)) {
				groups = append(groups, g)
			}
		}
	}
	slices.SortStableFunc(groups, func(a, b metrics.Group) int { return strings.Compare(a.By, b.By) })
	return groups
}

// groupOf returns a run's figures for a group, which are nil if it has none.
func groupOf(run *metrics.Run, g metrics.Group) metrics.Group {
	if i := slices.IndexFunc(run.Groups, sameGroup(g)); i >= 0 {
		return run.Groups[i]
	}
	return metrics.Group{}
}

func sameGroup(g metrics.Group) func(metrics.Group) bool {
	return func(other metrics.Group) bool { return other.By == g.By && other.Name == g.Name }
}
