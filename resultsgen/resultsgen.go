// Package resultsgen turns run logs into precision, recall and response times.
package resultsgen

import (
	"errors"
	"io"
	"slices"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Config says what to report on.
type Config struct {
	// Logs and Baselines are paths of run logs. Each log is set against the
	// baseline with its workload and link; having none among them is an error.
	// The logs of a run's shards are joined, and are a baseline if any is in Baselines.
	// A proxy's log may be in either list, and goes to the run that used it.
	Logs, Baselines []string
	// Format is "table", "json", "csv" or "html". Empty is a table.
	Format string
	// Client asks for that client's requests in place of the figures. Logs may
	// then include the servers' logs and the origin's access log.
	Client string
	// Diagnostics gets each reason to doubt a figure. It may be nil.
	Diagnostics *logrus.Logger
}

// Run writes the report to w.
func Run(w io.Writer, config Config) error {
	if config.Client != "" {
		return writeProfile(w, config.Client, slices.Concat(config.Baselines, config.Logs))
	}
	if err := report.CheckFormat(config.Format); err != nil {
		return err
	}
	r := reader{log: diag.OrDiscard(config.Diagnostics)}
	baselines, runs, err := r.read(config)
	if err != nil {
		return err
	}
	if len(baselines)+len(runs) == 0 && len(r.Hops) > 0 {
		return r.writeProxies(w, config.Format)
	}
	if len(baselines)+len(runs) == 0 || len(config.Baselines) > 0 && len(baselines) == 0 {
		return errors.New("the figures come from a client's log, and none was given")
	}
	r.attachHops(slices.Concat(baselines, runs))
	if err := metrics.Compare(baselines, runs); err != nil {
		return err
	}
	results := report.Results{Runs: slices.Concat(baselines, runs)}
	defer results.Warn(r.log)
	return results.Write(w, config.Format)
}

type reader struct {
	metrics.Logs
	log *logrus.Logger
}

// read passes over what a pattern such as */*.jsonl also brings: the baseline
// once more, and the logs of surrogates.
func (r *reader) read(config Config) (baselines, runs []*metrics.Run, err error) {
	seen := map[string]bool{}
	for i, path := range slices.Concat(config.Baselines, config.Logs) {
		if seen[path] {
			continue
		}
		seen[path] = true
		role, err := r.Read(path, i < len(config.Baselines))
		if err != nil {
			return nil, nil, err
		}
		if role != runlog.RoleClient && role != runlog.RoleProxy {
			r.log.Infof("%s is the log of a %s, which holds no figures", textfile.Name(path), role)
		}
	}
	return r.Runs()
}

func (r *reader) attachHops(runs []*metrics.Run) {
	for _, run := range runs {
		run.Attach(r.Hops)
	}
	for _, hop := range r.Hops {
		if !slices.ContainsFunc(runs, func(run *metrics.Run) bool { return run.WentThrough(hop) }) {
			r.log.Warnf("%s is the log of a proxy that none of these clients went through: give it alone for its figures", hop.Name)
		}
	}
}

func (r *reader) writeProxies(w io.Writer, format string) error {
	for _, hop := range r.Hops {
		for _, warning := range hop.Warnings {
			r.log.Warnf("%s: %s", hop.Name, warning)
		}
	}
	return report.WriteProxies(w, r.Hops, format)
}
