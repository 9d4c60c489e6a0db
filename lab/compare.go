package lab

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
)

const (
	oracle        = "oracle"
	execPredictor = "exec"
	bestSettings  = "best.toml"
)

// entrant is a predictor and its runs.
type entrant struct {
	predictor string
	// sweep is nil for a predictor that is run once.
	sweep *sweep
	runs  []*run
}

// Compare simulates each predictor over a range of its main option, and writes
// their ranking within the budget to w. The experiment must not use Vary.
// Its Out keeps the logs of the baseline, the oracle and each ranked run, and
// the winner's settings as best.toml, if it saves any time.
func Compare(ctx context.Context, w io.Writer, e Experiment, contest Contest) error {
	if err := contest.check(e); err != nil {
		return diag.Usage(err)
	}
	s, planned, err := begin(e)
	if err != nil {
		return err
	}
	defer s.end()
	if e.Shards > 0 {
		return s.compareShare(ctx, w, planned, contest)
	}
	base := planned[0]
	entrants, leftOut, err := s.contend(ctx, base, contest, contest.invited(s.Settings))
	if err != nil {
		return err
	}
	runs := []*run{base}
	for _, entrant := range entrants {
		runs = append(runs, entrant.runs...)
	}
	results := report.Rank(resultsOf(runs), contest.budget(), leftOut)
	if err := s.keepWinners(ctx, runs, results, 1); err != nil {
		return err
	}
	return s.publish(w, results)
}

// contend simulates the baseline, and sweeps those of the named predictors that apply.
func (s *session) contend(ctx context.Context, base *run, contest Contest, names []string) ([]*entrant, []report.LeftOut, error) {
	if err := s.prepareSimulation(ctx, []*run{base}); err != nil {
		return nil, nil, err
	}
	entrants, leftOut, err := contest.entrants(ctx, s.Settings, base.workload, names)
	if err == nil {
		err = s.simulateAll(ctx, []*run{base})
	}
	if err != nil {
		return nil, nil, err
	}
	return entrants, leftOut, s.sweepAll(ctx, base, entrants, contest.budget())
}

// sweepAll goes round by round, so that what is tried never depends on which
// run ends first.
func (s *session) sweepAll(ctx context.Context, base *run, entrants []*entrant, budget report.Budget) error {
	const quietFor = 3 * time.Second
	var spoke time.Time
	for done := 0; ; {
		var round []*run
		for _, e := range entrants {
			runs, err := e.nextRuns(s.Settings, base, budget)
			if err != nil {
				return err
			}
			round = append(round, runs...)
		}
		if len(round) == 0 {
			return nil
		}
		if done += len(round); time.Since(spoke) > quietFor {
			s.log.Infof("simulating runs %d to %d", done-len(round)+1, done)
			spoke = time.Now()
		}
		if err := s.simulateAll(ctx, round); err != nil {
			return err
		}
		for _, e := range entrants {
			e.learn(budget)
		}
	}
}

func (e *entrant) nextRuns(settings conf.Settings, base *run, budget report.Budget) ([]*run, error) {
	choice := []string{"surrogate.predictor.Name=" + e.predictor}
	var values []float64
	if e.sweep != nil {
		values = e.sweep.next()
	} else if len(e.runs) == 0 {
		values = []float64{0}
	}
	var runs []*run
	for _, value := range values {
		if e.sweep != nil {
			choice = append(choice[:1], e.sweep.options(value, budget)...)
		}
		r, err := newVariant(settings, choice)
		if err != nil {
			return nil, err
		}
		r.baseline, r.workload, r.swept = base, base.workload, value
		runs = append(runs, r)
	}
	e.runs = append(e.runs, runs...)
	return runs, nil
}

// learn passes the latest round's results to the sweep.
func (e *entrant) learn(budget report.Budget) {
	if e.sweep == nil {
		return
	}
	const farFactor, leastFar = 3, 1
	far := report.Budget{Bytes: max(farFactor*budget.Bytes, leastFar), Requests: max(farFactor*budget.Requests, leastFar)}
	for _, r := range e.runs[len(e.sweep.points):] {
		p := point{value: r.swept, within: budget.Allows(r.result), spent: budget.Spent(r.result), farOver: !far.Allows(r.result)}
		if p.within {
			saving, _ := r.result.Saving()
			p.saving = *saving
		}
		e.sweep.add(p)
	}
	slices.SortFunc(e.runs, func(a, b *run) int { return e.sweep.order(a.swept, b.swept) })
}

// keepWinners simulates the runs that matter again, this time with logs. Logs of
// a whole sweep would be many times the size of the trace. Their directories are numbered from first.
func (s *session) keepWinners(ctx context.Context, runs []*run, results report.Results, first int) error {
	if s.Out == "" {
		return nil
	}
	var kept []*run
	for _, r := range runs {
		if slices.Contains(results.Ranking, r.result) || host.HasOracle(r.settings) {
			again := *r
			again.dir = dirName(first+len(kept), r.name)
			kept = append(kept, &again)
		}
	}
	return s.simulateAll(ctx, kept)
}

func (s *session) saveBest(results report.Results) error {
	if results.Contest == nil || results.Recommended() == nil {
		return nil
	}
	// A surrogate trains on all of a log, and no replay needs shortening.
	best, defaults := results.Recommended().Settings, conf.Default().Trace
	best.Trace.Train, best.Trace.Speed, best.Trace.MaxGap, best.Trace.Duration = defaults.Train, defaults.Speed, defaults.MaxGap, defaults.Duration
	path := filepath.Join(s.Out, bestSettings)
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		return nil // an earlier merge wrote it, and it is there to be edited
	}
	return os.WriteFile(path, []byte(best.TOML()), 0o666)
}
