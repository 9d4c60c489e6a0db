package lab

import (
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/results"
)

// Compare writes the results of [CompareResults] to w.
func Compare(ctx context.Context, w io.Writer, e Experiment, contest Contest) error {
	return e.print(w, func(e Experiment) (*results.Results, error) { return CompareResults(ctx, e, contest) })
}

// CompareResults chooses each predictor's options on the validation part of the trace, within the budget, and
// ranks them on the test part. The experiment must have no variations. Out keeps the logs of the baseline, the
// oracle and each ranked run, and the winner's settings as best.toml, if it saves any time.
func CompareResults(ctx context.Context, e Experiment, contest Contest) (*results.Results, error) {
	e, contest, err := e.forComparison(contest)
	if err != nil {
		return nil, err
	}
	s, planned, err := newSession(e)
	if err != nil {
		return nil, err
	}
	defer s.close()
	if e.Shards > 0 {
		return s.compareShard(ctx, planned, contest)
	}
	contestants := contest.contestants(e.Settings)
	record := e.sweepManifest(planned, &contest, "")
	r, runs := &results.Results{Budget: new(contest.budget()), RankBy: e.RankBy}, []*run{planned[0]}
	entries := make([]*entry, len(contestants))
	err = s.compete(ctx, planned[0], contest, contestants, func(i int, own *entry) error {
		entries[i] = own
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, own := range entries {
		runs = append(runs, own.runs...)
		if own.leftOut != nil {
			r.LeftOut = append(r.LeftOut, *own.leftOut)
		}
	}
	if err := s.keepWinners(ctx, runs, *r.Budget, 1); err != nil {
		return nil, err
	}
	return s.save(record, recommend(ranking.Judge(r, resultsOf(runs)), servingSettings(e.Settings)))
}

// compete simulates the baselines, and passes the entry of each contestant to finish, from any goroutine.
func (s *session) compete(
	ctx context.Context, base *run, contest Contest, contestants []*contestant, finish func(int, *entry) error,
) error {
	split, err := s.splitForComparison(ctx, base)
	if err != nil {
		return err
	}
	tuners, runs := make([]*tuner, len(contestants)), 0
	for i, c := range contestants {
		if tuners[i], err = s.newTuner(ctx, c, contest, split); err != nil {
			return err
		}
		runs += tuners[i].maxRuns()
	}
	s.progress.expectAtMost(runs)
	if s.Settings.Trace.Sample == 0 && s.Settings.Proxy.Count == 0 { // a proxy's cache depends on all its clients
		s.offerSample(runs, cmp.Or(split.validation, split.test).base.workload)
	}
	if err := s.simulateBaselines(ctx, split); err != nil {
		return err
	}
	group, ctx := s.newGroup(ctx)
	for i, t := range tuners {
		group.Go(func() error {
			own, err := t.enter(ctx)
			if err != nil {
				return err
			}
			return finish(i, own)
		})
	}
	return group.Wait()
}

// keepWinners leaves the logs of the ranked runs and the oracles, in directories that are numbered from first. Logs
// of a whole sweep would be many times the size of the trace, so a winner that was not known beforehand is run again.
func (s *session) keepWinners(ctx context.Context, runs []*run, budget results.Budget, first int) (err error) {
	if s.Out == "" {
		return nil
	}
	all := figuresOf(runs)
	ranked := ranking.Rank(all, budget, s.RankBy)
	var again []*run
	for i, r := range runs {
		hasLogs := r.dir != "" && r.baseline != nil
		if !slices.Contains(ranked, all[i]) && !ranking.IsOracle(all[i]) {
			if hasLogs {
				err = cmp.Or(err, os.RemoveAll(s.path(r, "")))
			}
			continue
		}
		kept := *r
		kept.dir, kept.counted = dirName(first, r.name), false
		first++
		if !hasLogs {
			again = append(again, &kept)
		} else if kept.dir != r.dir {
			err = cmp.Or(err, os.Rename(s.path(r, ""), s.path(&kept, "")))
		}
	}
	return cmp.Or(err, s.simulateAll(ctx, again))
}

// servingSettings returns the user's settings for servers that face real browsers: without those that only
// describe a replay, and with no predictor yet.
func servingSettings(s conf.Settings) *conf.Settings {
	defaults := conf.Default()
	s = withoutPredictors(s)
	s.Client, s.Origin = defaults.Client, defaults.Origin
	t, d := &s.Trace, defaults.Trace
	t.Skip, t.Train, t.Validate, t.Test, t.Sample = d.Skip, d.Train, d.Validate, d.Test, d.Sample
	t.Speed, t.MaxGap, t.Duration, t.Pacing = d.Speed, d.MaxGap, d.Duration, d.Pacing
	s.Proxy.Count, s.Proxy.UpstreamDelay, s.Proxy.UpstreamBandwidth = 0, 0, 0
	return &s
}

// recommend gives r its BestSettings, and returns it. Only the predictor comes from the winner's own settings,
// since a replay overrides others of the user's. serving is nil for a sweep directory that does not record them.
func recommend(r *results.Results, serving *conf.Settings) *results.Results {
	if winner := ranking.Recommended(r); winner != nil {
		r.BestSettings = new(*cmp.Or(serving, servingSettings(winner.Settings)))
		for _, at := range conf.Places() {
			if winner.Settings.Predicts(at) {
				*r.BestSettings.PredictorAt(at) = *winner.Settings.PredictorAt(at)
			}
		}
		r.BestSettings.Client.PoolPredictor = winner.Settings.Predicts(conf.AtClient) &&
			winner.Settings.Client.PoolPredictor
	}
	return r
}

func saveBestSettings(dir string, r *results.Results) error {
	path := filepath.Join(dir, "best.toml")
	// An earlier merge may have written it, and it is there to be edited.
	if info, err := os.Stat(path); r.BestSettings == nil || err == nil && info.Size() > 0 {
		return nil
	}
	return os.WriteFile(path, []byte(report.SettingsFile(*r.BestSettings)), 0o666)
}
