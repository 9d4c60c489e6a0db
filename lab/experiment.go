// Package lab runs whole experiments: a baseline and its variants on one workload.
package lab

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/cluster/sweepdir"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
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
	// Format is "table", "json", "csv" or "html". Empty is a table.
	Format string
	// Parallel is how many runs go side by side. 0 is six live runs, or one
	// simulated run for each core.
	Parallel int
	// With Shards of 1 or more, Simulate and Compare do only the share Shard, which
	// counts from 0. All shards have one Out, where [Merge] joins their results, and
	// a shard that is run again does only what is missing there.
	Shard, Shards int
	// Diagnostics may be nil.
	Diagnostics *logrus.Logger
}

// The files of one run.
const (
	settingsFile = "settings.toml"
	clientLog    = "client.jsonl"
	surrogateLog = "surrogate.jsonl"
	originLog    = "origin.log"
)

func shardLog(s shard.Shard) string {
	if !s.Split() {
		return clientLog
	}
	return fmt.Sprintf("client-%d.jsonl", s.Index)
}

func proxyLog(number int) string { return fmt.Sprintf("proxy-%d.jsonl", number) }

// session is an experiment under way.
type session struct {
	Experiment
	log   *logrus.Logger
	shard shard.Shard
	// scratch is removed at the end.
	scratch string
	sites   []*pagelinks.Site
	// needsLinks is true if any run has such a predictor, or an oracle.
	needsLinks bool
}

// begin checks the experiment, and returns its runs.
func begin(e Experiment) (*session, []*run, error) {
	runs, err := plan(e.Settings, e.Vary)
	share, shardErr := shard.New(e.Shard, e.Shards)
	if err = cmp.Or(err, shardErr, report.CheckFormat(e.Format)); err != nil {
		return nil, nil, diag.Usage(err)
	}
	if e.Out != "" && e.Shards == 0 {
		if err := output.Dir(e.Out, sweepdir.JobsDir); err != nil {
			return nil, nil, err
		}
	}
	s := &session{Experiment: e, log: diag.OrDiscard(e.Diagnostics), shard: share}
	e.warnOfIdleSettings(runs)
	s.scratch, err = os.MkdirTemp("", "prefetchlab-")
	return s, runs, err
}

// warnOfIdleSettings speaks where settings can make no difference.
func (e Experiment) warnOfIdleSettings(runs []*run) {
	log := diag.OrDiscard(e.Diagnostics)
	if !slices.Equal(e.Settings.Surrogate.Emit, []string{conf.EmitLink}) {
		log.Warn("replayed browsers follow Link headers only, so surrogate.Emit is taken as link")
	}
	var used, changed, free bool
	usual := conf.Default().Entries()
	for _, r := range runs {
		p := r.settings.Proxy
		used, free = used || p.Count > 0, free || p.Count > 0 && p.UpstreamDelay == 0 && p.UpstreamBandwidth == 0
		changed = changed || slices.ContainsFunc(r.settings.Entries(), func(entry conf.Entry) bool {
			return strings.HasPrefix(entry.Section, "proxy") && !slices.Contains(usual, entry)
		})
	}
	if changed && !used {
		log.Warn("the settings of [proxy] have no effect, because proxy.Count is 0")
	}
	if free {
		log.Warn("a proxy's upstream link has no delay and no limit, so its hits save no time: set proxy.UpstreamDelay")
	}
}

func (s *session) end() {
	for _, site := range s.sites {
		_ = site.Close()
	}
	_ = os.RemoveAll(s.scratch)
}

// path returns where a file of a run goes, whether or not it is kept.
func (s *session) path(r *run, name string) string {
	return filepath.Join(cmp.Or(s.Out, s.scratch), r.dir, name)
}

// openRun makes a run's directory, with its settings in it.
func (s *session) openRun(r *run) error {
	if s.Shards > 0 {
		_ = os.RemoveAll(s.path(r, "")) // a try that was killed may have begun it; Mkdir tells if it stays
	}
	if err := os.Mkdir(s.path(r, ""), 0o777); err != nil {
		return err
	}
	return os.WriteFile(s.path(r, settingsFile), []byte(r.settings.TOML()), 0o666)
}

// publish saves the results before it prints them, since a closed pipe ends the program.
func (s *session) publish(w io.Writer, results report.Results) error {
	var err error
	if s.Out != "" {
		err = cmp.Or(s.save("results.json", results, report.JSON), s.save("report.html", results, report.HTML), s.saveBest(results))
	}
	err = cmp.Or(err, results.Write(w, s.Format))
	results.Warn(s.log)
	if s.Out != "" && err == nil {
		s.log.Infof("the report is %s", filepath.Join(s.Out, "report.html"))
	}
	return err
}

func (s *session) save(name string, results report.Results, format string) error {
	file, err := os.Create(filepath.Join(s.Out, name))
	if err != nil {
		return err
	}
	return errors.Join(results.Write(file, format), file.Close())
}
