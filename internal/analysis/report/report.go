// Package report lays out results for people and for programs. It decides nothing: package ranking does.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/results"
)

// The formats.
const (
	Table = "table"
	JSON  = "json"
	CSV   = "csv"
	HTML  = "html"
)

// Formats lists what Write takes.
var Formats = []string{Table, JSON, CSV, HTML}

// CheckFormat lets a caller refuse a format before it does the work.
func CheckFormat(format string) error {
	if format != "" && !slices.Contains(Formats, format) {
		return diag.Usage(fmt.Errorf("unknown format %q: want one of %s", format, strings.Join(Formats, ", ")))
	}
	return nil
}

// Write writes results in a format. The empty format is a table.
func Write(w io.Writer, r *results.Results, format string) error {
	if err := CheckFormat(format); err != nil {
		return err
	}
	switch {
	case format == JSON:
		return writeJSON(w, r)
	case len(r.Runs) == 0:
		return writeProxies(w, r.Proxies, format)
	case format == HTML:
		return writeHTML(w, ranking.Of(r))
	case format == CSV:
		return writeCSV(w, r)
	case r.Budget != nil:
		return writeRanking(w, ranking.Of(r))
	}
	return writeTable(w, r.Runs)
}

// writeProxies writes the figures of proxies that served real clients, and so belong to no run.
func writeProxies(w io.Writer, proxies []*results.Hop, format string) error {
	switch {
	case len(proxies) == 0:
		return errors.New("the results hold no run")
	case format == HTML:
		return errors.New("the HTML report needs a client's log; for proxies alone, use table, json or csv")
	case format == CSV:
		return writeRecords(w, proxies, func(proxy *results.Hop) []figure {
			return append([]figure{
				words("name", "", proxy.Name),
				words("predictor", "", proxy.Predictor),
				words("warnings", "", strings.Join(proxy.Warnings, "; ")),
			}, hopFigures(proxy)...)
		})
	}
	names := row("", proxies, func(proxy *results.Hop) string { return diag.Printable(proxy.Name) })
	_, err := fmt.Fprintln(w, renderTable(names, 1, figureRows(proxies, hopFigures)))
	return err
}

func writeJSON[T *results.Results | Inspection](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
