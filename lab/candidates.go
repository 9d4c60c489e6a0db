package lab

import (
	"bytes"
	"compress/flate"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/advice"
	"github.com/prefetchlab/prefetchlab/internal/analysis/tuning"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/results"
)

// tableLabel is the name by which results know a static table, in place of a predictor's.
const tableLabel = "table"

const thresholdOption = "Threshold"

// candidate is an option of an advice, with what has been chosen for it.
type candidate struct {
	advice.Option
	// threshold is 0 unless it has been chosen, on the validation part.
	threshold float64
	tuning    *results.Tuning
	table     advice.Table
	// pageBytes is what its rule for links adds to each page.
	pageBytes int64
}

// listCandidates leaves out the options that the log or the settings give no use.
func (a *advisor) listCandidates(ctx context.Context) error {
	spared := a.test.base.workload.SparedByLifetime(advice.Lifetime)
	needsLifetime := len(spared) > 0 && lifetimeOf(a.typical.subresource) < advice.Lifetime
	for _, o := range advice.Options()[1:] {
		if (!o.HasLifetime || needsLifetime) && (!o.HasPredictor || a.Settings.Predicts(conf.AtSurrogate)) {
			c := &candidate{Option: o}
			c.pageBytes, a.candidates = compressedSize(a.planOf(c).Snippet()), append(a.candidates, c)
		}
	}
	return a.checkNeeds(ctx, []*run{{settings: a.Settings, workload: a.test.base.workload}}, false)
}

// compressedSize is about what a text adds to a page that is sent compressed.
func compressedSize(text string) int64 {
	if text == "" {
		return 0
	}
	var packed bytes.Buffer
	// None of these can fail, with a valid level and a buffer.
	w, _ := flate.NewWriter(&packed, flate.DefaultCompression)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return int64(packed.Len())
}

// newRun returns a candidate's run on a baseline's workload, as package deploy would deploy it.
func (a *advisor) newRun(c *candidate, base *run, settings conf.Settings) *run {
	settings.Trace = base.settings.Trace
	settings.Client.Speculation = conf.NoSpeculation
	if c.Speculation != "" {
		settings.Client.Speculation = c.Speculation
	}
	// Pages report their hits to a surrogate with a script.
	settings.Client.ReportHits, settings.Surrogate = c.HasPredictor, a.surrogateOf(c)
	r := &run{name: c.Name, settings: settings, baseline: base, workload: new(*base.workload), counted: true}
	if c.HasLifetime {
		r.workload = base.workload.WithLifetime(advice.Lifetime)
	}
	r.workload.Deployed = workload.Deployment{Allows: a.site.Allows, PageBytes: c.pageBytes, Table: c.table}
	if c.HasTable {
		r.label = tableLabel
	}
	if a.options.Site != "" { // a live guard learns from the same headers, which the simulated origin lacks
		r.workload.Deployed.MayHint = a.site.MayHint
	}
	return r
}

// surrogateOf returns the settings of a candidate's surrogate. One that needs none gets one that does nothing.
func (a *advisor) surrogateOf(c *candidate) conf.Surrogate {
	s, given := a.Settings.Baseline().Surrogate, a.Settings.Surrogate
	s.MinClients, s.MaxHints, s.PagesOnly = given.MinClients, given.MaxHints, true
	s.Emit, s.Shed = []string{conf.EmitRules}, c.HasPredictor || c.HasEarlyHints
	switch {
	case c.HasEarlyHints:
		s.Emit = []string{conf.EmitEarlyHints}
	case c.HasPredictor:
		s.Emit, s.Predictor = []string{conf.EmitLink, conf.EmitRules}, a.predictorWith(c.threshold)
	}
	return s
}

// predictorWith returns the settings' predictor with all its options, and with a threshold unless that is 0.
func (a *advisor) predictorWith(threshold float64) conf.Predictor {
	s := a.Settings
	if threshold > 0 {
		_ = s.Set(fmt.Sprint(optionKey(conf.AtSurrogate, thresholdOption), "=", threshold)) // any option can be set
	}
	_ = s.Resolve(conf.AtSurrogate) // it has been checked
	return s.Surrogate.Predictor
}

// hasOwnPredictor reports whether the user has named a predictor or its threshold, which is then left as it is.
func (a *advisor) hasOwnPredictor() bool {
	given, usual := a.predictorWith(0), AdviseDefaults().Settings
	_ = usual.Resolve(conf.AtSurrogate) // it is built in
	return given.Name != advisedPredictor ||
		given.Options[thresholdOption] != usual.Surrogate.Predictor.Options[thresholdOption]
}

// chooseThresholds tries each on the validation part, and then learns the tables from all that precedes the test part.
func (a *advisor) chooseThresholds(ctx context.Context) error {
	base, settings := a.validation.base, a.Settings
	base.workload = a.sampleOf(base.workload)
	// Browsers that act on no hints cannot tell one threshold from another.
	if advice.HasOldBrowsers(base.workload, &settings.Client) {
		settings.Client.ByUserAgent = false
	}
	base.settings = a.validation.adopt(settings.Baseline())
	if err := a.simulate(ctx, base); err != nil {
		return err
	}
	early, all := a.clicksIn(base.workload), a.clicksIn(a.test.base.workload)
	for _, c := range a.candidates {
		if !c.Learns() || c.HasPredictor && a.hasOwnPredictor() {
			continue
		}
		if err := a.chooseThreshold(ctx, c, early, settings); err != nil {
			return err
		}
		if c.HasTable {
			c.table = all.Table(c.threshold)
		}
	}
	return nil
}

func (a *advisor) clicksIn(w *workload.Workload) advice.Clicks {
	return advice.CountClicks(w.Trace, w.Training, a.site, &a.Settings)
}

// chooseThreshold takes the one that saves most within the budget. If none is within it, it takes the one that
// saves most, to show what a larger budget would buy.
func (a *advisor) chooseThreshold(ctx context.Context, c *candidate, clicks advice.Clicks, s conf.Settings) error {
	thresholds := advice.Thresholds()
	runs, trials := make([]*run, len(thresholds)), make([]*tuning.Trial, len(thresholds))
	for i, threshold := range thresholds {
		trial := &candidate{Option: c.Option, threshold: threshold, pageBytes: c.pageBytes}
		if c.HasTable {
			trial.table = clicks.Table(threshold)
		}
		runs[i] = a.newRun(trial, a.validation.base, s)
		runs[i].brief = true
	}
	if err := a.simulateAll(ctx, runs); err != nil {
		return err
	}
	isWithin := func(r *run) bool { return advice.Within(a.options.Budget, &r.result.Run) }
	for i, r := range runs {
		trials[i] = &tuning.Trial{Options: []string{fmt.Sprint(thresholdOption, "=", thresholds[i])}}
		trials[i].Outcome = outcomeOf(r, results.Budget{}, "")
		trials[i].Within = isWithin(r) || !slices.ContainsFunc(runs, isWithin)
	}
	best := slices.Index(trials, tuning.Best(trials))
	c.threshold = thresholds[best]
	c.tuning = &results.Tuning{Trials: len(trials), Options: trials[best].Options, Validation: trials[best].CurvePoint}
	return nil
}

// candidateOf returns one with nothing chosen for the option that does nothing.
func (a *advisor) candidateOf(o advice.Option) *candidate {
	for _, c := range a.candidates {
		if c.Name == o.Name {
			return c
		}
	}
	return &candidate{Option: o}
}
