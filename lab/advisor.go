package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/advice"
	"github.com/prefetchlab/prefetchlab/internal/analysis/deploy"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/results"
)

// advisor is a session that scores a site's options.
type advisor struct {
	*session
	options AdviseOptions
	*split
	site    *deploy.Site
	typical typicalHeaders
	// candidates are the options that apply to the log, but for doing nothing.
	candidates []*candidate
}

// advise returns the advice, and the files that deploy it.
func (a *advisor) advise(ctx context.Context) (_ *results.Advice, _ deployFolders, err error) {
	a.options.warnOfReplacedSettings(a.log())
	base := &run{name: advice.None, settings: a.Settings.Baseline()}
	a.split, err = a.splitForComparison(ctx, base)
	if empty, ok := errors.AsType[*trace.EmptyError](err); ok && empty.Trace.Format != trace.Unknown {
		census := advice.TakeCensus(empty.Trace, trace.Requests{})
		return advice.CannotTell(census, census.Doubt(false), nil, a.options.Budget), nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	base.workload, base.warnings = a.sampleOf(base.workload), nil
	census := advice.TakeCensus(base.workload.Trace, base.workload.Replayed())
	if doubt := census.Doubt(a.validation != nil); doubt != nil {
		if err := a.simulate(ctx, base); err != nil {
			return nil, nil, err
		}
		return advice.CannotTell(census, doubt, base.result, a.options.Budget), nil, nil
	}
	if census.HasManySlashRedirects() {
		for _, p := range []*part{a.validation, a.test} {
			p.base.workload = p.base.workload.WithoutSlashRedirects()
		}
	}
	evidence, err := a.gatherEvidence(ctx)
	if err != nil {
		return nil, nil, err
	}
	evidence.Census = census
	given, chosen := advice.Judge(evidence)
	if given.Table, err = a.describeTable(ctx, chosen); err != nil {
		return nil, nil, err
	}
	folders, err := a.addDeployment(given, chosen)
	if err != nil {
		return nil, nil, err
	}
	given.NextSteps = advice.NextSteps(given, chosen, census)
	return given, folders, nil
}

func (a *advisor) gatherEvidence(ctx context.Context) (e advice.Evidence, err error) {
	w := a.test.base.workload
	if a.site, err = deploy.Survey(ctx, w.Trace, a.Settings, a.options.Site, a.log()); err != nil {
		return e, err
	}
	a.typical = a.readTypicalHeaders()
	e.SiteRead, e.FileCacheControl = a.adoptLifetimes(), a.typical.subresource.Get("Cache-Control")
	e.Settings, e.Budget, e.Workload, e.Allows = a.Settings, a.options.Budget, w, a.site.Allows
	e.Scenarios = advice.Scenarios(w, &a.Settings.Client, assuming(1.0/assumptionFactor), assuming(assumptionFactor))
	if err := a.listCandidates(ctx); err != nil {
		return e, err
	}
	runs := len(a.candidates) * (len(advice.Thresholds()) + 1 + len(e.Scenarios))
	a.progress.expectAtMost(runs)
	if share := w.Summary.ClientShare; share == 0 {
		a.offerSample(runs, w)
	} else if a.Settings.Trace.Sample == 0 {
		a.log().Infof("the log is long, so a sample is replayed, as by trace.Sample=%g; 1 takes every client", share)
	}

	a.log().Info("choosing which hints to send")
	if err := a.chooseThresholds(ctx); err != nil {
		return e, err
	}
	e.HasHints = slices.ContainsFunc(a.candidates, func(c *candidate) bool { return len(c.table) > 0 })
	a.log().Infof("scoring %s on the latest requests", diag.Count(len(a.candidates)+1, "option"))
	if e.Scores, err = a.score(ctx, a.test.base); err != nil {
		return e, err
	}
	a.log().Infof("scoring them again under %d other connections and assumptions", len(e.Scenarios))
	for _, scenario := range e.Scenarios {
		if scenario.Scores, err = a.scoreAgain(ctx, e.Scores, scenario); err != nil {
			return e, err
		}
	}
	addSpeculationRanges(e)
	return e, nil
}

func assuming(factor float64) func(*conf.Client) {
	return func(c *conf.Client) { *c = withAssumptions(conf.Settings{Client: *c}, factor).Client }
}

// score simulates a baseline and every candidate on the test part.
func (a *advisor) score(ctx context.Context, base *run) (advice.Scores, error) {
	runs := []*run{base}
	for _, c := range a.candidates {
		runs = append(runs, a.newRun(c, base, a.Settings))
	}
	if err := a.simulateAll(ctx, runs); err != nil {
		return nil, err
	}
	scores := advice.Scores{{Option: advice.Options()[0], Run: base.result}}
	for i, c := range a.candidates {
		r := runs[i+1].result
		if r.NavigationMillisSaved == nil { // which would pass for a saving of 0
			return nil, fmt.Errorf("option %s cannot be scored: %s", c.Name, strings.Join(r.Warnings, "; "))
		}
		r.Tuning, scores = c.tuning, append(scores, advice.Scored{Option: c.Option, Run: r})
	}
	return scores, nil
}

// scoreAgain returns the scores under a scenario. It simulates only those that the scenario changes.
func (a *advisor) scoreAgain(ctx context.Context, usual advice.Scores, s *advice.Scenario) (advice.Scores, error) {
	settings, base := a.Settings, a.test.base
	s.Change(&settings.Client)
	changed, runs := map[string]*run{}, []*run{}
	if !s.OfPointer {
		base = &run{name: base.name, settings: settings.Baseline(), workload: base.workload}
		changed[base.name], runs = base, append(runs, base)
	}
	for _, c := range a.candidates {
		if !s.OfPointer || c.Speculation != "" {
			changed[c.Name] = a.newRun(c, base, settings)
			runs = append(runs, changed[c.Name])
		}
	}
	if err := a.simulateAll(ctx, runs); err != nil {
		return nil, err
	}
	scores := slices.Clone(usual)
	for i, o := range scores {
		if r := changed[o.Name]; r != nil {
			scores[i].Run = r.result
		}
	}
	return scores, nil
}

func addSpeculationRanges(e advice.Evidence) {
	for i, o := range e.Scores {
		all := []*results.Run{&o.Run.Run}
		for _, scenario := range e.Scenarios {
			if scenario.OfPointer {
				all = append(all, &scenario.Scores[i].Run.Run)
			}
		}
		if o.Speculation != "" {
			o.Run.SpeculationRange = speculationRangeOf(all)
		}
	}
}
