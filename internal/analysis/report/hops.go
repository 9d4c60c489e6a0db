package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// hopFigures returns a proxy's figures. For a nil one they have no values.
func hopFigures(hop *results.Hop) []figure {
	h := cmp.Or(hop, &results.Hop{})
	figures := []figure{
		number("user_requests", "User requests", h.UserRequests),
		number("cache_hits", "Cache hits", h.CacheHits),
		number("prefetch_hits", "Prefetch hits", h.PrefetchHits),
		number("partial_hits", "  partial", h.PartialHits),
		number("stale_hits", "Stale hits", h.StaleHits),
		ratio("hit_ratio", "Hit ratio", h.HitRatio),
		number("prefetched", "Prefetches", h.Prefetched),
		number("handed_on", "  handed on", h.HandedOn),
		number("aborted", "  aborted", h.Aborted),
		number("prefetch_errors", "  failed", h.PrefetchErrors),
		number("shed", "  shed", h.Shed),
		ratio("precision", "Precision", h.Precision),
		ratio("recall", "Recall", h.Recall),
		volume("upstream_bytes", "From upstream (kB)", h.UpstreamBytes),
		volume("prefetch_bytes", "  prefetched", h.PrefetchBytes),
		ratio("traffic_increase", "Traffic increase", h.TrafficIncrease),
		number("upstream_requests", "Upstream requests", h.UpstreamRequests),
		ratio("request_increase", "Request increase", h.RequestIncrease),
		number("downstream_prefetches", "Prefetches from downstream", h.DownstreamPrefetches),
		number("hit_reports", "Hit reports received", h.HitReports),
		number("errors", "Failed user requests", h.Errors),
	}
	figures = append(figures, paperFigures(h.Papers)...)
	if hop == nil {
		for i := range figures {
			figures[i].value = nil
		}
	}
	return figures
}

// hopNumbers lists the places in a chain that any run has a proxy at.
func hopNumbers(runs []*results.Run) (numbers []int) {
	for _, run := range runs {
		for _, hop := range run.Hops {
			numbers = append(numbers, hop.Number)
		}
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

func hopOf(run *results.Run, number int) *results.Hop {
	return find(run.Hops, func(hop *results.Hop) bool { return hop.Number == number })
}

// costFigures shows what proxies add beside what they save, which the client's own traffic would hide.
func costFigures(run *results.Run) []figure {
	bytes, requests := run.Cost()
	return []figure{
		ratio("", "Traffic increase, worst link", bytes),
		ratio("", "Request increase, worst link", requests),
	}
}

// writeProxies writes the figures of proxies that served real clients, and so belong to no run.
func writeProxies(w io.Writer, proxies []*results.Hop, format string) error {
	switch {
	case len(proxies) == 0:
		return errors.New("the results hold no run")
	case format == HTML:
		return errors.New("the HTML report needs a client's log; for proxies alone, use table, json or csv")
	case format == CSV:
		return writeRecords(w, proxies, func(r *record, proxy *results.Hop) {
			r.text("name", proxy.Name)
			r.text("predictor", proxy.Predictor)
			r.text("warnings", strings.Join(proxy.Warnings, "; "))
			r.figures(hopFigures(proxy), "")
		})
	}
	names := row("", proxies, func(proxy *results.Hop) string { return diag.Printable(proxy.Name) })
	_, err := fmt.Fprintln(w, renderTable(names, 1, figureRows("", proxies, hopFigures)))
	return err
}
