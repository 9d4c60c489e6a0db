package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/analysis/study"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/cluster/sweepdir"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/manifest"
	"github.com/prefetchlab/prefetchlab/internal/input/studyfile"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
)

const maxStudyParts = 20_000

// studyPlan is a study's file, checked and spelt out. A part of it is one predictor in one repeat.
type studyPlan struct {
	file    *studyfile.File
	contest Contest
	cases   []*studyCase
	// repeats are in order of case, seed and window.
	repeats []*repeat
	plan    sweepdir.Plan
	record  *manifest.Manifest
}

// studyCase is one trace under one combination of the varied settings.
type studyCase struct {
	study.Case
	// tested is the case's own trace. trainedOn is nil unless predictors are trained on another.
	tested, trainedOn *studyTrace
	contestants       []*contestant
}

// studyTrace is a trace, and the settings that all predictors share on it.
type studyTrace struct {
	*studyfile.Trace
	files    []trace.File
	settings conf.Settings
}

// repeat is a case with one seed and one window.
type repeat struct {
	*studyCase
	name         string
	seed, window int
}

// planStudy reads no trace, but digests each. executable is the program that does the runs, or "" for this one.
func planStudy(path, executable string) (*studyPlan, error) {
	if _, err := sharedTraces([]string{path}); err != nil {
		return nil, err
	}
	file, err := studyfile.Read(path)
	if err != nil {
		return nil, diag.Usage(err)
	}
	_, contest := CompareDefaults()
	contest.BudgetBytes = *cmp.Or(file.Budget.Bytes, &contest.BudgetBytes)
	contest.BudgetRequests = *cmp.Or(file.Budget.Requests, &contest.BudgetRequests)
	contest.Trials = file.Trials
	p := &studyPlan{file: file, contest: contest}
	if err := cmp.Or(contest.checkLimits(), report.CheckColumns(file.Columns), p.addCases()); err != nil {
		return nil, diag.Usage(fmt.Errorf("%s: %w", textfile.Name(path), err))
	}
	return p, p.describe(path, executable)
}

func (p *studyPlan) addCases() error {
	f := p.file
	var variations []Variation
	for _, v := range f.Vary {
		variations = append(variations, Variation(v))
	}
	combinations, err := combine(variations)
	if err != nil {
		return fmt.Errorf("[vary]: %w", err)
	}
	parts := len(f.Traces) * len(combinations) * len(f.Seeds) * f.Windows * len(f.Predictors)
	if parts > maxStudyParts {
		return fmt.Errorf("it has %d combinations of trace, settings, seed, window and predictor: want at most %d",
			parts, maxStudyParts)
	}
	var variants []*run
	for i := range f.Traces {
		for _, varied := range combinations {
			c, err := p.newCase(&f.Traces[i], varied)
			if err != nil {
				return err
			}
			p.addRepeats(c)
			for _, own := range c.contestants {
				variants = append(variants, &run{settings: own.settings})
			}
		}
		if err := p.checkActive(p.cases[i*len(combinations):]); err != nil {
			return err
		}
	}
	return checkEffect(variations, variants)
}

func (p *studyPlan) addRepeats(c *studyCase) {
	p.cases = append(p.cases, c)
	for _, seed := range p.file.Seeds {
		for window := range p.file.Windows {
			name := fmt.Sprintf("%s seed=%d", c.Name, seed)
			if p.file.Windows > 1 {
				name += fmt.Sprint(" window=", window+1)
			}
			p.repeats = append(p.repeats, &repeat{c, name, seed, window})
		}
	}
}

func (p *studyPlan) newCase(t *studyfile.Trace, varied []string) (c *studyCase, err error) {
	c = &studyCase{Case: study.Case{Name: t.Name, Trace: t.Name, TrainOn: t.TrainOn}}
	for _, assignment := range varied {
		key, value, _ := strings.Cut(assignment, "=")
		value = studyfile.Plain(value)
		c.Name, c.Settings = c.Name+" "+shortKey(key)+"="+value, append(c.Settings, key+"="+value)
	}
	if c.tested, err = p.newTrace(t, varied); err != nil {
		return nil, err
	}
	if t.TrainOn != "" {
		if c.trainedOn, err = p.newTrace(p.file.TraceNamed(t.TrainOn), varied); err != nil {
			return nil, err
		}
	}
	for i, predictor := range p.file.Predictors {
		own, err := newContestant(predictor, c.tested.settings, varied)
		if err != nil {
			return nil, fmt.Errorf("[[predictor]] %d, %q: %w", i+1, predictor.Name, err)
		}
		c.contestants = append(c.contestants, own)
	}
	return c, nil
}

// isOption reports whether an assignment is to a section such as [surrogate.predictor].
func isOption(assignment string) bool {
	key, _, _ := strings.Cut(strings.ToLower(assignment), "=")
	return strings.Contains(key, ".predictor.")
}

// setShared applies settings that all predictors share.
func setShared(s *conf.Settings, section string, assignments []string) error {
	for _, assignment := range assignments {
		if key, _, _ := strings.Cut(assignment, "="); strings.EqualFold(key, "run.Seed") {
			return fmt.Errorf("%s: give the seeds as Seeds, and not as %s", section, key)
		} else if isOption(key) {
			return fmt.Errorf("%s: %s belongs in a [[predictor]]", section, key)
		}
	}
	if err := s.Set(assignments...); err != nil {
		return fmt.Errorf("%s: %w", section, err)
	}
	return nil
}

func (p *studyPlan) newTrace(t *studyfile.Trace, varied []string) (own *studyTrace, err error) {
	own = &studyTrace{Trace: t}
	own.settings, _ = CompareDefaults()
	s, section := &own.settings, fmt.Sprintf("the settings of the trace %q", t.Name)
	err = cmp.Or(s.ApplyPreset(p.file.Preset), setShared(s, "[settings]", p.file.Settings.Texts("")),
		setShared(s, section, t.Settings.Texts("")),
		setShared(s, "[vary]", slices.DeleteFunc(slices.Clone(varied), isOption)))
	if err != nil {
		return nil, err
	}
	*s = withoutPredictors(*s)
	if p.file.Tune {
		s.Trace = withValidation(s.Trace)
	}
	if err := cmp.Or(s.Validate(), ranking.CheckMetric(p.file.RankBy, *s)); err != nil {
		return nil, fmt.Errorf("%s: %w", section, err)
	}
	if p.file.Tune && s.Trace.Validate == 0 {
		return nil, fmt.Errorf("%s leave no validation part: raise trace.Validate, or set Tune = false", section)
	}
	own.files, err = sharedTraces(t.Logs)
	return own, err
}

// newContestant applies a predictor's options and settings, and then the varied ones.
func newContestant(of studyfile.Predictor, shared conf.Settings, varied []string) (*contestant, error) {
	c := &contestant{label: of.Name, at: of.Place, settings: shared, holdsMain: true}
	prefix := optionKey(c.at, "")
	own := append([]string{prefix + "Name=" + of.Use}, of.Options.Texts(prefix)...)
	if of.Exec != "" {
		own = append(own, prefix+commandOption+"="+studyfile.Quote(of.Exec))
	}
	own = slices.Concat(own, of.Settings.Texts(""), varied)
	if err := c.settings.Set(own...); err != nil {
		return nil, err
	}
	var keys []string
	for _, assignment := range own {
		key, _, _ := strings.Cut(assignment, "=")
		lower := strings.ToLower(key)
		place, _, _ := strings.Cut(lower, ".")
		switch option, isOwn := strings.CutPrefix(lower, prefix); {
		case slices.Contains(keys, lower): // or a row would have one predictor's name and another's figures
			return nil, fmt.Errorf("%s is given twice, among its own keys, its options, its settings and [vary]", key)
		case isOwn:
			c.fixed = append(c.fixed, option)
		case isOption(key) && !c.settings.Predicts(conf.Place(place)):
			return nil, fmt.Errorf("%s is for a predictor at the %s, where it has none", key, place)
		}
		keys = append(keys, lower)
	}
	if slices.Contains(keys[len(keys)-len(varied):], "trace.validate") { // which shared has, with any auto worked out
		c.settings.Trace.Validate = shared.Trace.Validate
	}
	variant, err := newVariant(c.settings, nil)
	if err != nil {
		return nil, err
	}
	if c.settings.Baseline().TOML() != shared.Baseline().TOML() {
		return nil, errors.New("its settings change the baseline, so it would not be comparable: put them in [vary]")
	}
	return c, replay.Check(variant.settings)
}

// checkActive refuses a predictor that could do nothing in any of some cases, and so would be ranked at 0.
func (p *studyPlan) checkActive(cases []*studyCase) error {
	for i, predictor := range p.file.Predictors {
		whyIdle := func(c *studyCase) error {
			own := c.contestants[i]
			if !mayPrefetch(own.settings) && own.settings.Predicts(own.at) {
				return errNothingPrefetches
			}
			return checkPlace(own.at, own.settings)
		}
		if !slices.ContainsFunc(cases, func(c *studyCase) bool { return whyIdle(c) == nil }) {
			return fmt.Errorf("[[predictor]] %d, %q: %w", i+1, predictor.Name, whyIdle(cases[0]))
		}
	}
	return nil
}

// describe fills in the plan that shards agree on, and the manifest.
func (p *studyPlan) describe(path, executable string) error {
	f := p.file
	design := &study.Design{Title: f.Title, Columns: f.Columns, Seeds: f.Seeds, Windows: f.Windows}
	for _, predictor := range f.Predictors {
		design.Predictors = append(design.Predictors, predictor.Name)
	}
	inputs := manifest.Inputs{Executable: executable}
	inputs.Add(manifest.Study, path)
	for _, c := range p.cases {
		design.Cases = append(design.Cases, c.Case)
		for _, file := range c.tested.files {
			inputs.Add(manifest.Trace, file.Path)
		}
		for _, own := range c.contestants {
			inputs.AddOf(own.settings)
		}
	}
	p.record = manifest.New([]string{"study", "--", path}, nil, inputs.List)
	p.plan = sweepdir.Plan{Program: diag.Version(), RankBy: f.RankBy, Trials: f.Trials, Study: design}
	if f.Tune {
		p.plan.Budget = new(p.contest.budget())
	}
	for _, r := range p.repeats {
		p.plan.Baselines = append(p.plan.Baselines, r.nameOf(baselineName))
		for _, c := range r.contestants {
			p.plan.Parts = append(p.plan.Parts, r.nameOf(c.label))
		}
	}
	return addInputs(&p.plan, inputs.List)
}

func (r *repeat) nameOf(run string) string { return r.name + ": " + run }

// probe starts each predictor once, so that one which cannot start is found before any trace is read.
func (p *studyPlan) probe(ctx context.Context) error {
	for _, c := range p.cases[0].contestants {
		if _, err := c.probe(ctx); err != nil {
			return fmt.Errorf("%s: %w", c.label, err)
		}
	}
	return nil
}

// baseline returns the baseline of a trace in a repeat. Windows share the test part out equally, and
// the earlier parts move along with them.
func (t *studyTrace) baseline(r *repeat, windows int) *run {
	settings := t.settings
	settings.Run.Seed = r.seed
	if s := &settings.Trace; windows > 1 {
		test := cmp.Or(s.Test, 1-s.Skip-s.Train-max(s.Validate, 0)) / float64(windows)
		s.Skip, s.Test = roundShare(s.Skip+float64(test*float64(r.window))), roundShare(test)
	}
	return &run{name: r.nameOf(baselineName), settings: settings.Baseline(), generator: t.Generate}
}
