package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/analysis/nextclick"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/results"
)

// Evaluation says which predictors are measured by themselves, and on what.
type Evaluation struct {
	// Settings should start from [EvaluateDefaults]. The predictor that they name at Place keeps its
	// options, and the others have their defaults.
	Settings conf.Settings
	// Traces are paths of access logs. With none, a workload is generated.
	Traces []string
	// Predictors has names, and Plugins has commands. With neither, all registered predictors that apply
	// to the workload take part; exec does if the settings name it.
	Predictors, Plugins []string
	// Place is where the predictors run. Empty is the surrogate.
	Place conf.Place
	// Frozen gives each visit the model as training left it, which costs a restart for each visit.
	// Otherwise a predictor learns from each request once it has been asked about it.
	Frozen bool
	// LearningCurve adds the figures after parts of the training, for four more passes over the test part.
	LearningCurve bool
	// Format is "table", "json", "csv", "markdown" or "latex". Empty is a table.
	Format string
	// Diagnostics gets progress and warnings. It may be nil.
	Diagnostics *logrus.Logger
}

// EvaluateDefaults returns the settings from which the command evaluate starts. It trains on half of the trace.
func EvaluateDefaults() conf.Settings {
	settings := conf.Default()
	settings.Trace.Train = defaultTrain
	return settings
}

// Evaluate writes the results of [EvaluateResults] to w, and logs their warnings.
func Evaluate(ctx context.Context, w io.Writer, e Evaluation) error {
	if err := report.CheckEvaluationFormat(e.Format); err != nil {
		return err
	}
	r, err := EvaluateResults(ctx, e)
	if err != nil {
		return err
	}
	err = report.WriteEvaluation(w, r, e.Format)
	for _, evaluated := range r.Predictors {
		for _, warning := range evaluated.NextClick.Warnings {
			diag.OrDiscard(e.Diagnostics).Warnf("%s: %s", evaluated.Predictor, warning)
		}
	}
	return err
}

// EvaluateResults measures how each predictor ranks the next click, and its time and memory, with no browser,
// network, cache or guard. Other work in the process meanwhile disturbs the time and the memory, and nothing else.
func EvaluateResults(ctx context.Context, e Evaluation) (*results.Evaluation, error) {
	e.Place = cmp.Or(e.Place, conf.AtSurrogate)
	subjects, err := e.subjects()
	if err != nil {
		return nil, diag.Usage(err)
	}
	e.warnOfUnusedOptions(subjects)
	reading := e.Settings.Baseline()
	s, runs, err := newSession(Experiment{Settings: reading, Exact: true, Traces: e.Traces, Diagnostics: e.Diagnostics})
	if err != nil {
		return nil, err
	}
	defer s.close()
	replay := runs[len(runs)-1:]
	if err := s.prepare(ctx, replay, trace.Files(e.Traces...)); err != nil {
		return nil, err
	}
	w := replay[0].workload
	r := &results.Evaluation{
		FormatVersion: results.EvaluationVersion, TraceSHA256: w.Trace.SHA256, Place: string(e.Place),
		ClientShare: w.Summary.ClientShare,
	}
	for i, subject := range subjects {
		if len(subjects) > 1 {
			s.log().Infof("evaluating %s, %d of %d", subject.name, i+1, len(subjects))
		}
		if err := e.add(ctx, r, subject, w); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// subject is a predictor to evaluate.
type subject struct {
	name     string
	settings conf.Settings
	// askedFor is false for one that may be left out.
	askedFor bool
}

func (e Evaluation) subjects() (subjects []subject, err error) {
	if !slices.Contains(conf.Places(), e.Place) {
		return nil, fmt.Errorf("%q is no place for a predictor: want surrogate, proxy or client", e.Place)
	}
	if err := e.Settings.Validate(); err != nil {
		return nil, err
	}
	names, askedFor := e.Predictors, len(e.Predictors)+len(e.Plugins) > 0
	if !askedFor {
		names = e.registered()
	}
	section := string(e.Place) + ".predictor."
	var choices [][]string
	for _, name := range names {
		if len(e.Plugins) == 0 || !strings.EqualFold(name, execPredictor) {
			choices = append(choices, []string{section + "Name=" + name})
		}
	}
	for _, command := range e.Plugins {
		choice := []string{section + "Name=" + execPredictor, section + "Command=" + strconv.Quote(command)}
		choices = append(choices, choice)
	}
	for _, choice := range choices {
		s := subject{settings: e.Settings, askedFor: askedFor}
		predictor := s.settings.PredictorAt(e.Place)
		predictor.Options = maps.Clone(predictor.Options)
		if err := cmp.Or(s.settings.Set(choice...), s.settings.Resolve(e.Place)); err != nil {
			return nil, err
		}
		s.name = predictor.Name
		if s.name == execPredictor {
			s.name += " " + predictor.Options["Command"]
		}
		if !slices.ContainsFunc(subjects, func(other subject) bool { return other.name == s.name }) {
			subjects = append(subjects, s)
		}
	}
	return subjects, nil
}

// warnOfUnusedOptions warns if the settings give options to a predictor that is not evaluated.
func (e Evaluation) warnOfUnusedOptions(subjects []subject) {
	given, usual := e.Settings, e.Settings
	own := given.PredictorAt(e.Place)
	own.Options, usual.PredictorAt(e.Place).Options = maps.Clone(own.Options), nil
	if cmp.Or(given.Resolve(e.Place), usual.Resolve(e.Place)) != nil {
		return
	}
	isOwn := func(s subject) bool { return s.settings.PredictorAt(e.Place).Name == own.Name }
	if !slices.ContainsFunc(subjects, isOwn) && !maps.Equal(own.Options, usual.PredictorAt(e.Place).Options) {
		diag.OrDiscard(e.Diagnostics).Warnf("the options in %s.predictor have no effect: they are those of %s, "+
			"which is not evaluated; to set another predictor's, name that one alone", e.Place, own.Name)
	}
}

// registered names the predictors that take part if none is asked for.
func (e Evaluation) registered() (names []string) {
	hasCommand := strings.EqualFold(e.Settings.PredictorAt(e.Place).Name, execPredictor)
	for _, spec := range hintsapi.Registered() {
		if spec.Name != conf.NoPredictor && !plugin.IsOracle(spec.Name) && (spec.Name != execPredictor || hasCommand) {
			names = append(names, spec.Name)
		}
	}
	return names
}

// add evaluates a predictor, or notes why it is left out.
func (e Evaluation) add(ctx context.Context, r *results.Evaluation, s subject, w *workload.Workload) error {
	traits, err := host.Probe(ctx, s.settings, e.Place)
	if err != nil {
		return err
	}
	missing := unmetNeed(traits.Needs, w)
	if traits.Needs.Offers && e.Place == conf.AtClient {
		missing = "a server's hints to choose from"
	}
	if missing != "" && s.askedFor {
		return fmt.Errorf("predictor %s needs %s", s.name, missing)
	} else if missing != "" {
		r.LeftOut = append(r.LeftOut, results.LeftOut{Predictor: s.name, Needs: missing})
		return nil
	}
	config := nextclick.Config{LearningCurve: e.LearningCurve, Frozen: e.Frozen, Log: e.Diagnostics}
	figures, resources, err := nextclick.Measure(ctx, w, s.settings, e.Place, config)
	if err != nil {
		return err
	}
	for _, option := range figures.Options {
		err = errors.Join(err, s.settings.Set(string(e.Place)+".predictor."+option))
	}
	r.Predictors = append(r.Predictors, results.Evaluated{
		Predictor: s.name, Options: s.settings.PredictorAt(e.Place).Options, NextClick: *figures, Resources: resources,
	})
	return err
}
