// Package report lays out results for people and for programs.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
)

// version is the format of the JSON. New names leave it alone.
const version = 1

// The formats.
const (
	Table = "table"
	JSON  = "json"
	CSV   = "csv"
	HTML  = "html"
)

// Formats lists what Write takes.
var Formats = []string{Table, JSON, CSV, HTML}

// Results is the runs of an experiment, baselines first.
type Results struct {
	Runs []*metrics.Run `json:"runs"`
	// Share says that these are only one shard's runs, if they are.
	Share string `json:"share,omitempty"`
	// Contest is nil unless the runs are those of `compare`.
	*Contest
}

// CheckFormat lets a caller refuse a format before it does the work.
func CheckFormat(format string) error {
	if format != "" && !slices.Contains(Formats, format) {
		return fmt.Errorf("unknown format %q: want one of %s", format, strings.Join(Formats, ", "))
	}
	return nil
}

// Write writes the results. The empty format is a table.
func (r Results) Write(w io.Writer, format string) error {
	switch format {
	case Table, "":
		if r.Contest != nil {
			return r.writeRanking(w)
		}
		return r.writeTable(w)
	case HTML:
		return r.writeHTML(w)
	case CSV:
		return r.writeCSV(w)
	case JSON:
		return indentedJSON(w).Encode(struct {
			Format  int    `json:"format_version"`
			Verdict string `json:"verdict"`
			Results
		}{version, r.verdict().String(), r})
	}
	return CheckFormat(format)
}

// Warn passes on every reason to doubt the results.
func (r Results) Warn(log *logrus.Logger) {
	if r.Share != "" {
		log.Warn(r.Share)
	}
	for _, run := range r.Runs {
		for _, warning := range run.Warnings {
			log.Warnf("%s: %s", run.Name, warning)
		}
	}
}

func indentedJSON(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder
}
