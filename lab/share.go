package lab

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"

	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/cluster/sweepdir"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

// share is the parts of a sweep that one shard does: runs, or in a comparison predictors.
type share struct {
	plan sweepdir.Plan
	// dir is nil if no results are kept.
	dir *sweepdir.Dir
	// todo are the numbers of its parts that an earlier try has not left.
	todo []int

	mu   sync.Mutex
	done map[int]sweepdir.Part
}

// planOf describes a sweep without parsing its traces. contest is nil for a simulation.
func planOf(e Experiment, runs []*run, contest *Contest) (sweepdir.Plan, error) {
	plan := sweepdir.Plan{Program: diag.Version()}
	settings := sha256.New()
	for _, r := range runs {
		for _, entry := range r.settings.Entries() {
			fmt.Fprintln(settings, entry.Section, entry.Key, entry.Value)
		}
		if r.baseline == nil {
			plan.Baselines = append(plan.Baselines, r.name)
		} else if contest == nil {
			plan.Parts = append(plan.Parts, r.name)
		}
	}
	if plan.Settings = hex.EncodeToString(settings.Sum(nil)); contest != nil {
		plan.Budget, plan.Parts = new(contest.budget()), contest.invited(e.Settings)
	}
	if e.Out == "" {
		return plan, nil
	}
	files, err := sharedTraces(e.Traces)
	for _, file := range files {
		sum, err := hashOf(file.Path)
		if err != nil {
			return plan, textfile.Unreadable(file.Name, err)
		}
		plan.Traces = append(plan.Traces, sum)
	}
	return plan, err
}

// sharedTraces refuses those that only one process could read.
func sharedTraces(paths []string) ([]trace.File, error) {
	files, err := trace.Expand(trace.Files(paths...))
	for _, file := range files {
		info, err := os.Stat(file.Path)
		if file.Path == textfile.Stdin || err == nil && !info.Mode().IsRegular() {
			err = errors.New("other processes must read it too, so it has to be a file")
		}
		if err != nil {
			return nil, textfile.Unreadable(file.Name, err)
		}
	}
	return files, err
}

func hashOf(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	return hex.EncodeToString(sum.Sum(nil)), err
}

func (s *session) openShare(runs []*run, contest *Contest) (*share, error) {
	plan, err := planOf(s.Experiment, runs, contest)
	if err != nil {
		return nil, err
	}
	sh := &share{plan: plan, done: map[int]sweepdir.Part{}}
	if s.Out != "" {
		if sh.dir, err = sweepdir.Join(s.Out, plan); err != nil {
			return nil, err
		}
	}
	for number := range plan.Parts {
		if !s.shard.HasNumber(number) {
			continue
		}
		if part, err := sh.load(number); err == nil {
			sh.done[number] = part
		} else {
			sh.todo = append(sh.todo, number)
		}
	}
	if len(sh.done) > 0 {
		s.log.Infof("an earlier try has done %d of this shard's %d", len(sh.done), len(sh.done)+len(sh.todo))
	}
	return sh, nil
}

func (sh *share) load(number int) (sweepdir.Part, error) {
	if sh.dir == nil {
		return sweepdir.Part{}, fs.ErrNotExist
	}
	return sh.dir.Load(number)
}

// finish may be called from any goroutine.
func (sh *share) finish(number int, base *run, runs []*run, leftOut *report.LeftOut) error {
	part := sweepdir.Part{Name: sh.plan.Parts[number], Baseline: base.result.Save(), LeftOut: leftOut}
	for _, r := range runs {
		part.Runs = append(part.Runs, r.result.Save())
	}
	sh.mu.Lock()
	sh.done[number] = part
	sh.mu.Unlock()
	if sh.dir == nil {
		return nil
	}
	return sh.dir.Save(number, part)
}

// publishShare prints what this shard has, and makes it plain that there is more.
func (s *session) publishShare(w io.Writer, sh *share) error {
	if len(sh.done) == 0 {
		s.log.Warnf("shard %s has nothing to do, with only %s to share out; for an experiment of its own, give it --shard 0/1",
			s.shard, diag.Count(len(sh.plan.Parts), "part"))
		return nil
	}
	var parts []sweepdir.Part
	for _, number := range slices.Sorted(maps.Keys(sh.done)) {
		parts = append(parts, sh.done[number])
	}
	results, err := assemble(sh.plan, parts)
	if err != nil {
		return err
	}
	if len(parts) == len(sh.plan.Parts) {
		return s.publish(w, results)
	}
	results.Share = fmt.Sprintf("This is only shard %s, with %d of the %d that were shared out: `prefetchlab merge` joins those that share one --out.",
		s.shard, len(parts), len(sh.plan.Parts))
	defer results.Warn(s.log)
	return results.Write(w, s.Format)
}

// simulateShare is Simulate for one shard. It simulates each baseline that it needs,
// but only the shard of that baseline's first run keeps its logs.
func (s *session) simulateShare(ctx context.Context, w io.Writer, runs []*run) error {
	sh, err := s.openShare(runs, nil)
	if err != nil {
		return err
	}
	variants := runs[len(sh.plan.Baselines):]
	var baselines, own []*run
	for _, number := range sh.todo {
		r := variants[number]
		if !slices.Contains(baselines, r.baseline) {
			baselines = append(baselines, r.baseline)
			first := slices.IndexFunc(variants, func(v *run) bool { return v.baseline == r.baseline })
			if first != number {
				r.baseline.dir = ""
			}
		}
		r.judged = func() error { return sh.finish(number, r.baseline, []*run{r}, nil) }
		own = append(own, r)
	}
	if own = append(baselines, own...); own != nil {
		if err := s.prepareSimulation(ctx, own); err != nil {
			return err
		}
		if err := s.simulateAll(ctx, own); err != nil {
			return err
		}
	}
	return s.publishShare(w, sh)
}

// compareShare is Compare for one shard. A predictor's sweep goes by its own results
// alone, so it tries the same values here.
func (s *session) compareShare(ctx context.Context, w io.Writer, planned []*run, contest Contest) error {
	sh, err := s.openShare(planned, &contest)
	if err != nil {
		return err
	}
	if len(sh.todo) == 0 {
		return s.publishShare(w, sh)
	}
	base := planned[0]
	if sh.todo[0] != 0 {
		base.dir = ""
	}
	var names []string
	for _, number := range sh.todo {
		names = append(names, sh.plan.Parts[number])
	}
	entrants, leftOut, err := s.contend(ctx, base, contest, names)
	if err != nil {
		return err
	}
	for _, out := range leftOut {
		if err := sh.finish(slices.Index(sh.plan.Parts, out.Predictor), base, nil, &out); err != nil {
			return err
		}
	}
	for _, e := range entrants {
		number, ranked := slices.Index(sh.plan.Parts, e.predictor), report.Rank(resultsOf(e.runs), contest.budget(), nil)
		if err := s.keepWinners(ctx, e.runs, ranked, number+1); err != nil {
			return err
		}
		if err := sh.finish(number, base, e.runs, nil); err != nil {
			return err
		}
	}
	return s.publishShare(w, sh)
}
