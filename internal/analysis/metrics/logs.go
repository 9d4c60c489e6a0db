package metrics

import (
	"cmp"
	"fmt"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Logs streams run logs into figures, one after another. The zero value is ready for use.
type Logs struct {
	// Hops has the proxies, each with the name of its file.
	Hops []*Hop
	// Surrogate, unless it is nil, returns what takes the events of a surrogate's log.
	Surrogate func(runlog.Header) func(runlog.Event)
	runs      []*pendingRun
	servers   []LogFile
}

// pendingRun is a run whose logs are being read.
type pendingRun struct {
	aggregator Aggregator
	shards     []*runlog.ShardLog
	baseline   bool
	// result is set at once for a run of one log, which frees its times.
	result *Run
}

// Read adds a log, and returns its first and last records.
// The shards of a run may come in any order.
func (l *Logs) Read(path string, baseline bool) (runlog.Log, error) {
	var hop Hop
	var run *pendingRun
	shard := &runlog.ShardLog{Name: textfile.Name(path)}
	log, err := runlog.ReadFileByHeader(path, func(header runlog.Header) func(runlog.Event) {
		switch header.Role {
		case runlog.RoleProxy:
			return hop.Add
		case runlog.RoleClient:
			run = l.runFor(header)
			return func(e runlog.Event) {
				shard.Count(&e)
				run.aggregator.Add(e)
			}
		case runlog.RoleSurrogate:
			if l.Surrogate != nil {
				return l.Surrogate(header)
			}
		}
		return func(runlog.Event) {}
	})
	shard.Log = log
	if err == nil && run == nil {
		l.servers = append(l.servers, LogFile{path, log.Header})
	}
	switch {
	case err != nil:
		return log, err
	case log.Header.Role == runlog.RoleProxy:
		hop.Finish(log)
		hop.Name, l.Hops = shard.Name, append(l.Hops, &hop)
	case run != nil:
		run.shards, run.baseline = append(run.shards, shard), run.baseline || baseline
		if !log.Header.Shard.IsSplit() {
			run.result = run.aggregator.result(log)
			if len(log.Header.Proxies) == 0 && !log.Header.Settings.Predicts(conf.AtSurrogate) {
				run.aggregator.outcomes.Close() // which no server's log can refine
			}
		}
	}
	return log, nil
}

func (l *Logs) runFor(header runlog.Header) *pendingRun {
	for _, run := range l.runs {
		if run.isSplitRun(header.Run) && runlog.Difference(run.shards[0].Header, header) == "" {
			return run
		}
	}
	l.runs = append(l.runs, new(pendingRun))
	return l.runs[len(l.runs)-1]
}

func (p *pendingRun) isSplitRun(name string) bool {
	return len(p.shards) > 0 && p.shards[0].Header.Shard.IsSplit() && p.shards[0].Header.Run == name
}

// Runs returns the runs, once every log is in. A shard that is repeated or foreign
// is an error. One that is missing or cut leaves its run incomplete.
func (l *Logs) Runs() (baselines, others []*Run, err error) {
	names := map[string]bool{}
	for _, run := range l.runs {
		if run.result == nil {
			log, err := runlog.Join(run.shards)
			if err = cmp.Or(err, l.findForeign(run)); err != nil {
				return nil, nil, err
			}
			run.result = run.aggregator.result(log)
		}
		if err := l.joinServers(run); err != nil {
			return nil, nil, err
		}
		r := run.result
		if names[r.Name] {
			r.Name = fmt.Sprintf("%s (%s)", r.Name, run.shards[0].Name)
		}
		names[r.Name] = true
		if run.baseline {
			baselines = append(baselines, r)
		} else {
			others = append(others, r)
		}
	}
	return baselines, others, nil
}

// joinServers refines a run's outcomes by the logs of its servers, and frees what was kept for that.
func (l *Logs) joinServers(run *pendingRun) error {
	outcomes := &run.aggregator.outcomes
	defer outcomes.Close()
	if len(run.result.Outcomes) == 0 || outcomes.facts.Len() == 0 {
		return nil
	}
	err := outcomes.ReadServers(run.shards[0].Header, l.servers, nil)
	run.result.Outcomes = outcomes.Counts(run.result.Settings)
	return err
}

// findForeign explains a run's missing shards by a log of the same name that does not fit.
func (l *Logs) findForeign(run *pendingRun) error {
	ours := run.shards[0]
	for _, other := range l.runs {
		if len(run.shards) < ours.Header.Shard.Count && other != run && other.isSplitRun(ours.Header.Run) {
			theirs := other.shards[0]
			return runlog.MismatchError(ours, theirs, runlog.Difference(ours.Header, theirs.Header))
		}
	}
	return nil
}
