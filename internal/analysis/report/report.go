// Package report lays out results for people and for programs. It decides nothing: package ranking does.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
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

// Results decodes the runs of a report in JSON, as the type that the engines' tests work with.
type Results struct{ Runs []*metrics.Run }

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

// Warn logs every reason to distrust the results.
func Warn(log *logrus.Logger, r *results.Results) {
	if r.ShardNote != "" {
		log.Warn(r.ShardNote)
	}
	for _, warning := range warningsOf(r) {
		log.Warn(warning)
	}
}

func warningsOf(r *results.Results) (all []string) {
	add := func(name string, warnings []string) {
		for _, warning := range warnings {
			all = append(all, name+": "+warning)
		}
	}
	for _, run := range r.Runs {
		add(run.Name, run.Warnings)
	}
	for _, proxy := range r.Proxies {
		add(proxy.Name, proxy.Warnings)
	}
	return all
}

func writeJSON[T *results.Results | Inspection](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
