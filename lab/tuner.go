package lab

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/analysis/tuning"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// entry is what a contestant has done on the test part.
type entry struct {
	runs []*run
	// chosen is the one of runs whose options were given, or are from the validation part. It is nil if none kept
	// within the budget there, or if the choice is left to the ranking.
	chosen *run
	// curve has what the main option's grid gave.
	curve []results.CurvePoint
	// leftOut is set if the predictor does not apply to the workload, and so has no runs.
	leftOut *results.LeftOut
}

// tuner runs one contestant on one split.
type tuner struct {
	*session
	*contestant
	*split
	space   tuning.Space
	trials  int
	leftOut *results.LeftOut
	// tested has the runs on the test part, by their trials' names.
	tested    map[string]*run
	simulated int
	// final is the trial whose run on the test part will be the chosen one, once that is known.
	final *tuning.Trial
	// exempt has what the contestant's client.Speculation costs on each part, beyond which the budget counts.
	exempt map[*part]*results.Budget
}

// newTuner starts the predictor once, so that one which cannot work is found before any replay.
func (s *session) newTuner(ctx context.Context, c *contestant, contest Contest, on *split) (*tuner, error) {
	resolved := c.settings
	traits, err := c.probe(ctx)
	if err = cmp.Or(err, resolved.Resolve(c.at)); err != nil {
		return nil, err
	}
	t := &tuner{session: s, contestant: c, split: on, tested: map[string]*run{}}
	t.trials = cmp.Or(contest.Trials, defaultTrials)
	t.space = tuning.Space{Sweep: traits.Sweep, Budget: contest.budget()}
	t.space.Configured = resolved.PredictorAt(c.at).Options[traits.Sweep.Option]
	if c.holdsMain && (c.fixes(traits.Sweep.Option) || c.fixes(traits.Sweep.Requests)) {
		t.space.Sweep = hintsapi.Sweep{}
	}
	// With no validation part, every further option would flatter the figure more.
	if on.validation != nil {
		isFixed := func(choice hintsapi.Choice) bool { return c.fixes(choice.Option) }
		t.space.Choices = slices.DeleteFunc(slices.Clone(traits.Choices), isFixed)
	}
	w := on.test.base.workload
	missing := unmetNeed(traits.Needs, w)
	if w.TrainedOn != nil {
		missing = cmp.Or(missing, unmetNeed(traits.Needs, w.TrainedOn))
	}
	if missing != "" && c.required {
		return nil, fmt.Errorf("predictor %s needs %s", c.label, missing)
	} else if missing != "" {
		t.leftOut = &results.LeftOut{Predictor: c.label, Needs: missing}
	}
	return t, nil
}

func (c *contestant) fixes(option string) bool {
	return slices.ContainsFunc(c.fixed, func(name string) bool { return strings.EqualFold(name, option) })
}

func (t *tuner) maxRuns() int {
	switch {
	case t.leftOut != nil:
		return 0
	case t.space.Sweep.Option == "" && len(t.space.Choices) == 0:
		return 2
	}
	return t.trials + tuning.MaxCurve + 1
}

// enter chooses the contestant's options, and runs it on the test part.
func (t *tuner) enter(ctx context.Context) (own *entry, err error) {
	defer func() { t.progress.expectAtMost(t.simulated - t.maxRuns()) }()
	if t.leftOut != nil {
		return &entry{leftOut: t.leftOut}, nil
	}
	t.exempt = map[*part]*results.Budget{}
	for _, p := range []*part{t.validation, t.test} {
		if t.exempt[p], err = t.costOfSpeculation(ctx, t.settings, p); err != nil {
			return nil, err
		}
	}
	switch {
	case plugin.IsOracle(t.predictor().Name):
		return t.enterAsGiven(ctx)
	case t.validation == nil:
		own, err = t.sweepTest(ctx)
	default:
		own, err = t.validateAndTest(ctx)
	}
	if err != nil {
		return nil, err
	}
	figures := figuresOf(own.runs)
	ranked := ranking.Rank(figures, t.space.Budget, t.RankBy)
	for i, r := range own.runs {
		if !r.settings.Predicts(t.at) || slices.Contains(ranked, figures[i]) {
			err = cmp.Or(err, t.addRange(ctx, r))
		}
	}
	return own, err
}

// enterAsGiven runs the contestant on the test part with the options that it has.
func (t *tuner) enterAsGiven(ctx context.Context) (*entry, error) {
	if t.leftOut != nil {
		return &entry{leftOut: t.leftOut}, nil
	}
	t.final = &tuning.Trial{}
	trials := []*tuning.Trial{t.final}
	if err := t.runner(ctx, t.test)(trials); err != nil {
		return nil, err
	}
	runs := t.runsOf(trials)
	return &entry{runs: runs, chosen: runs[0]}, nil
}

// sweepTest leaves the choice to the ranking, which then makes it on the requests that it scores.
func (t *tuner) sweepTest(ctx context.Context) (*entry, error) {
	trials, err := tuning.Search(t.spaceOn(t.test), t.trials, t.runner(ctx, t.test))
	return &entry{runs: t.runsOf(trials)}, err
}

func (t *tuner) validateAndTest(ctx context.Context) (*entry, error) {
	// Both parts get the options that were worked out for the first, so a budget must count from the same cost.
	space, test := t.spaceOn(t.validation), t.runner(ctx, t.test)
	space.MayDrop = true
	trials, err := tuning.Search(space, t.trials, t.runner(ctx, t.validation))
	if err != nil {
		return nil, err
	}
	best := tuning.Best(trials)
	t.final = best
	curve, err := tuning.Curve(space, best, test)
	own := &entry{runs: t.runsOf(curve)}
	for _, trial := range curve {
		own.curve = append(own.curve, trial.CurvePoint)
	}
	if err != nil || best == nil {
		return own, err
	}
	if t.tested[best.Name()] == nil {
		if err := test([]*tuning.Trial{{Options: best.Options}}); err != nil {
			return nil, err
		}
		own.runs = append(own.runs, t.tested[best.Name()])
	}
	own.chosen = t.tested[best.Name()]
	figures := &own.chosen.result.Run
	figures.Tuning = &results.Tuning{
		Trials: len(trials), Options: append([]string{}, best.Options...), Validation: best.CurvePoint,
	}
	for _, trial := range trials {
		if trial.Dropped {
			figures.Tuning.Dropped = append(figures.Tuning.Dropped, trial.Name())
		}
	}
	figures.OverBudget = ranking.IsCompared(figures) && !ranking.Within(space.Budget, figures)
	return own, nil
}

func (t *tuner) spaceOn(p *part) tuning.Space {
	space := t.space
	space.SpentAlready = *cmp.Or(t.exempt[p], &results.Budget{})
	return space
}

func (t *tuner) runsOf(trials []*tuning.Trial) (runs []*run) {
	for _, trial := range trials {
		runs = append(runs, t.tested[trial.Name()])
	}
	return runs
}

// runner returns the function that simulates trials on a part.
func (t *tuner) runner(ctx context.Context, on *part) tuning.Run {
	return func(trials []*tuning.Trial) (err error) {
		runs := make([]*run, len(trials))
		for i, trial := range trials {
			if runs[i], err = t.newRun(trial.Options, on); err != nil {
				return err
			}
			t.setDetail(runs[i], trial, on)
		}
		t.simulated += len(runs)
		if err := t.simulateAll(ctx, runs); err != nil {
			return err
		}
		for i, r := range runs {
			r.result.SpeculationCost = t.exempt[on]
			trials[i].Outcome = outcomeOf(r, t.space.Budget, t.RankBy)
			if on == t.test {
				t.tested[trials[i].Name()] = r
			}
		}
		return nil
	}
}

// setDetail says how much of a trial's run is recorded. A comparison reports all its runs on the test part, and has
// logs of the chosen ones. A study reports only the chosen ones.
func (t *tuner) setDetail(r *run, trial *tuning.Trial, on *part) {
	isFinal := on == t.test && t.final != nil && trial.Name() == t.final.Name()
	inComparison := t.number > 0
	r.brief = on != t.test || !inComparison && !isFinal
	if isFinal && inComparison {
		r.dir = dirName(t.number, r.name)
	}
}

// newRun returns the contestant's run on a part, with some options, each as "Name=value".
func (c *contestant) newRun(options []string, on *part) (*run, error) {
	var assignments []string
	for _, option := range options {
		assignments = append(assignments, optionKey(c.at, option))
	}
	r, err := newVariant(on.adopt(c.settings), assignments)
	if err != nil {
		return nil, err
	}
	r.name = strings.Join(append([]string{runlog.Technique(c.label, r.settings)}, options...), " ")
	r.label, r.baseline, r.workload, r.counted = c.label, on.base, on.base.workload, true
	return r, nil
}

func outcomeOf(r *run, budget results.Budget, rankBy string) (o tuning.Outcome) {
	const farFactor, minFar = 3, 1
	far := results.Budget{Bytes: max(farFactor*budget.Bytes, minFar), Requests: max(farFactor*budget.Requests, minFar)}
	base, figures := r.baseline.result.Run, &r.result.Run // a copy, since other predictors share the baseline
	ranking.SetMeasures([]*results.Run{&base, figures}, rankBy)
	o.Within, o.FarOver = ranking.Within(budget, figures), !ranking.Within(far, figures)
	o.Spent, o.Score = ranking.Spent(budget, figures), ranking.MetricOf(figures, rankBy).Score(figures)
	if ranking.IsCompared(figures) {
		bytes, requests := figures.Cost()
		o.CurvePoint = results.CurvePoint{Saving: ranking.Saving(figures), ByteCost: *bytes, RequestCost: *requests}
	}
	return o
}
