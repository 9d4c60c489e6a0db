package report

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// hopFigures returns a proxy's figures. For a nil one they have no values.
func hopFigures(hop *metrics.Hop) []figure {
	h := cmp.Or(hop, &metrics.Hop{})
	figures := []figure{
		number("user_requests", "User requests", h.UserRequests),
		number("cache_hits", "Cache hits", h.CacheHits),
		number("prefetch_hits", "Prefetch hits", h.PrefetchHits),
		number("partial_hits", "  partial", h.PartialHits),
		number("stale_hits", "Stale hits", h.StaleHits),
		share("hit_ratio", "Hit ratio", h.HitRatio),
		number("prefetched", "Prefetches", h.Prefetched),
		number("handed_on", "  handed on", h.HandedOn),
		number("aborted", "  aborted", h.Aborted),
		number("prefetch_errors", "  failed", h.PrefetchErrors),
		number("shed", "  shed", h.Shed),
		share("precision", "Precision", h.Precision),
		share("recall", "Recall", h.Recall),
		volume("upstream_bytes", "From upstream (kB)", h.UpstreamBytes),
		volume("prefetch_bytes", "  prefetched", h.PrefetchBytes),
		share("traffic_increase", "Traffic increase", h.TrafficIncrease),
		number("upstream_requests", "Upstream requests", h.UpstreamRequests),
		share("request_increase", "Request increase", h.RequestIncrease),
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
func hopNumbers(runs []*metrics.Run) (numbers []int) {
	for _, run := range runs {
		for _, hop := range run.Hops {
			numbers = append(numbers, hop.Number)
		}
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

func hopOf(run *metrics.Run, number int) *metrics.Hop {
	if i := slices.IndexFunc(run.Hops, func(hop *metrics.Hop) bool { return hop.Number == number }); i >= 0 {
		return run.Hops[i]
	}
	return nil
}

// costRows puts what proxies add beside what they save, which the client's own traffic would hide.
func costRows(runs []*metrics.Run) [][]string {
	if len(hopNumbers(runs)) == 0 {
		return nil
	}
	rows := [][]string{{"Traffic increase, worst link"}, {"Request increase, worst link"}}
	for _, run := range runs {
		bytes, requests := run.Cost()
		rows[0], rows[1] = append(rows[0], percent.format(bytes)), append(rows[1], percent.format(requests))
	}
	return rows
}

// hopSections returns a section for each place in the chain, with a column for each run.
func hopSections(runs []*metrics.Run) (sections [][][]string) {
	for _, number := range hopNumbers(runs) {
		var hops []*metrics.Hop
		for _, run := range runs {
			hops = append(hops, hopOf(run, number))
		}
		title := append([]string{fmt.Sprint("Proxy ", number)}, make([]string, len(runs))...)
		sections = append(sections, append([][]string{title}, hopRows(hops, "  ")...))
	}
	return sections
}

func hopRows(hops []*metrics.Hop, indent string) [][]string {
	var rows [][]string
	for _, f := range hopFigures(nil) {
		rows = append(rows, []string{indent + f.label})
	}
	for _, hop := range hops {
		for i, f := range hopFigures(hop) {
			rows[i] = append(rows[i], f.unit.format(f.value))
		}
	}
	return rows
}

func hopGrid(run *metrics.Run) grid {
	g := grid{Header: []string{"Proxy", "User requests", "Hit ratio", "Prefetches", "Precision", "Recall", "From upstream", "More bytes", "More requests"}}
	for _, h := range run.Hops {
		g.add(strconv.Itoa(h.Number), comma(h.UserRequests), percent.format(h.HitRatio), comma(h.Prefetched), percent.format(h.Precision),
			percent.format(h.Recall), humanize.Bytes(uint64(h.UpstreamBytes)), percent.format(h.TrafficIncrease), percent.format(h.RequestIncrease))
	}
	return g
}

// WriteProxies writes the figures of proxies that served real clients, and so belong to no run.
func WriteProxies(w io.Writer, hops []*metrics.Hop, format string) error {
	switch format {
	case JSON:
		return indentedJSON(w).Encode(struct {
			Format  int            `json:"format_version"`
			Runs    []*metrics.Run `json:"runs"`
			Proxies []*metrics.Hop `json:"proxies"`
		}{version, []*metrics.Run{}, hops})
	case CSV:
		return writeProxiesCSV(w, hops)
	case HTML:
		return errors.New("the HTML report needs a client's log; for proxies alone, use table, json or csv")
	}
	t, names := newTable(), []string{""}
	for _, hop := range hops {
		names = append(names, diag.Printable(hop.Name))
	}
	t.AppendHeader(rowOf(names))
	for _, cells := range hopRows(hops, "") {
		t.AppendRow(rowOf(cells))
	}
	alignRight(t, 2, len(hops))
	_, err := fmt.Fprintln(w, t.Render())
	return err
}

func writeProxiesCSV(w io.Writer, hops []*metrics.Hop) error {
	rows := [][]string{{"name", "predictor", "warnings"}}
	for _, f := range hopFigures(nil) {
		rows[0] = append(rows[0], f.name)
	}
	for _, hop := range hops {
		cells := []string{textCell(hop.Name), textCell(hop.Predictor), textCell(strings.Join(hop.Warnings, "; "))}
		for _, f := range hopFigures(hop) {
			cells = append(cells, numberCell(f.value))
		}
		rows = append(rows, cells)
	}
	return csv.NewWriter(w).WriteAll(rows)
}
