package metrics

import (
	"cmp"
	"fmt"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Logs streams run logs into figures, one after another. The zero value is ready for use.
type Logs struct {
	// Hops are named by their files.
	Hops []*Hop
	runs []*assembly
}

// assembly is a run whose logs are being read.
type assembly struct {
	aggregator Aggregator
	parts      []*runlog.ShardLog
	baseline   bool
	// result is set at once for a run of one log, which frees its times.
	result *Run
}

// Read adds a log, and returns whose it is. The shards of a run may come in any order.
func (l *Logs) Read(path string, baseline bool) (runlog.Role, error) {
	var hop Hop
	var run *assembly
	part := &runlog.ShardLog{Name: textfile.Name(path)}
	log, err := runlog.ReadFileAs(path, func(header runlog.Header) func(runlog.Event) {
		switch header.Role {
		case runlog.RoleProxy:
			return hop.Add
		case runlog.RoleClient:
			run = l.assemblyFor(header)
			return func(e runlog.Event) { part.Count(&e); run.aggregator.Add(e) }
		}
		return func(runlog.Event) {}
	})
	switch part.Log = log; {
	case err != nil:
		return "", err
	case log.Header.Role == runlog.RoleProxy:
		hop.Finish(log)
		hop.Name, l.Hops = part.Name, append(l.Hops, &hop)
	case run != nil:
		if run.parts, run.baseline = append(run.parts, part), run.baseline || baseline; !log.Header.Shard.Split() {
			run.result, run.aggregator = run.aggregator.Result(log), Aggregator{}
		}
	}
	return log.Header.Role, nil
}

func (l *Logs) assemblyFor(header runlog.Header) *assembly {
	for _, run := range l.runs {
		if run.isSplitRun(header.Run) && runlog.Difference(run.parts[0].Header, header) == "" {
			return run
		}
	}
	l.runs = append(l.runs, new(assembly))
	return l.runs[len(l.runs)-1]
}

func (a *assembly) isSplitRun(name string) bool {
	return len(a.parts) > 0 && a.parts[0].Header.Shard.Split() && a.parts[0].Header.Run == name
}

// Runs returns the runs, once every log is in. A shard that is repeated or foreign
// is an error. One that is missing or cut leaves its run incomplete.
func (l *Logs) Runs() (baselines, others []*Run, err error) {
	names := map[string]bool{}
	for _, run := range l.runs {
		if run.result == nil {
			log, err := runlog.Join(run.parts)
			if err = cmp.Or(err, l.findForeign(run)); err != nil {
				return nil, nil, err
			}
			run.result = run.aggregator.Result(log)
		}
		r := run.result
		if names[r.Name] {
			r.Name = fmt.Sprintf("%s (%s)", r.Name, run.parts[0].Name)
		}
		if names[r.Name] = true; run.baseline {
			baselines = append(baselines, r)
		} else {
			others = append(others, r)
		}
	}
	return baselines, others, nil
}

// findForeign explains a run's missing shards by a log of the same name that does not fit.
func (l *Logs) findForeign(run *assembly) error {
	ours := run.parts[0]
	for _, other := range l.runs {
		if len(run.parts) < ours.Header.Shard.Count && other != run && other.isSplitRun(ours.Header.Run) {
			theirs := other.parts[0]
			return runlog.MismatchError(ours, theirs, runlog.Difference(ours.Header, theirs.Header))
		}
	}
	return nil
}
