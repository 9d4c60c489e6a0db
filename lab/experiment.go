// Package lab runs whole experiments: a baseline and its variants on one workload.
package lab

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/output"
	"github.com/prefetchlab/prefetchlab/internal/report"
)

// Experiment says what to run.
type Experiment struct {
	Settings conf.Settings
	// Traces are paths of access logs. With none, a workload is generated.
	Traces []string
	// Vary has entries of the form "section.Key=a,b,c". There is one run for
	// each combination.
	Vary []string
	// Out is a new or empty directory that keeps the logs, settings and
	// results. It may be empty.
	Out string
	// Format is "table", "json" or "csv". Empty is a table.
	Format string
	// Diagnostics may be nil.
	Diagnostics *logrus.Logger
}

// workspace is where an experiment's files go.
type workspace struct {
	// kept is Experiment.Out, or else scratch.
	kept string
	// scratch is removed at the end.
	scratch string
}

func newWorkspace(out string) (workspace, error) {
	if out != "" {
		if err := output.Dir(out); err != nil {
			return workspace{}, err
		}
	}
	scratch, err := os.MkdirTemp("", "prefetchlab-")
	if out == "" {
		out = scratch
	}
	return workspace{kept: out, scratch: scratch}, err
}

func (w workspace) close() { _ = os.RemoveAll(w.scratch) }

func (w workspace) saveResults(results report.Results) error {
	file, err := os.Create(filepath.Join(w.kept, "results.json"))
	if err != nil {
		return err
	}
	return errors.Join(results.Write(file, report.JSON), file.Close())
}

func (e Experiment) log() *logrus.Logger { return diag.OrDiscard(e.Diagnostics) }
