package nextclick

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
)

// Inapplicable is the error for a predictor that has no figures of its own on a workload.
type Inapplicable struct{ Predictor, Reason string }

func (e *Inapplicable) Error() string {
	return fmt.Sprintf("predictor %s cannot be evaluated: %s", e.Predictor, e.Reason)
}

// evaluation is what all the passes of one predictor share.
type evaluation struct {
	workload *workload.Workload
	test     *testSet
	settings conf.Settings
	at       conf.Place
	// options are those that lengthen the predictor's list, as "Name=value".
	options []string
	// frozen is Config.Frozen. perClient is true if each browser has a predictor, which hears only of it.
	frozen, perClient bool
	// groups has the indexes of the test requests. Each group meets a newly trained predictor.
	groups   [][]int
	log      *logrus.Logger
	progress *diag.Progress
}

func newEvaluation(
	ctx context.Context, w *workload.Workload, settings conf.Settings, at conf.Place, config Config,
) (*evaluation, error) {
	predictor := settings.PredictorAt(at)
	predictor.Options = maps.Clone(predictor.Options)
	if err := settings.Resolve(at); err != nil {
		return nil, err
	}
	switch {
	case predictor.Name == conf.NoPredictor:
		return nil, &Inapplicable{predictor.Name, "it never hints"}
	case plugin.IsOracle(predictor.Name):
		return nil, &Inapplicable{predictor.Name, "it is told the next click"}
	}
	traits, err := host.Probe(ctx, settings, at)
	if err = cmp.Or(err, traits.SweepErr); err != nil {
		return nil, err
	}
	if traits.Needs.Offers && at == conf.AtClient {
		return nil, &Inapplicable{predictor.Name, "at the client it only chooses among a server's hints"}
	}
	e := &evaluation{
		workload: w, test: newTestSet(w.Training, w.Replayed()), at: at,
		frozen: config.Frozen, perClient: at == conf.AtClient && !settings.Client.PoolPredictor,
		options: eagerOptions(traits.Sweep, predictor.Options), log: diag.OrDiscard(config.Log),
	}
	if e.test.clicks == 0 {
		return nil, &Inapplicable{predictor.Name, "no visit of the test part has two navigations"}
	}
	for _, option := range e.options {
		if err := settings.Set(string(at) + ".predictor." + option); err != nil {
			return nil, err
		}
	}
	e.settings = settings
	switch {
	case e.frozen:
		e.groups = groupBy(e.test, func(i int) int32 { return e.test.visit[i] })
	case e.perClient:
		e.groups = groupBy(e.test, func(i int) *trace.Client { return e.test.requests[i].Client })
	default:
		e.groups = groupBy(e.test, func(int) bool { return true })
	}
	return e, nil
}

// eagerOptions returns the options with which a predictor hints most: the eager end of its Sweep, or the
// configured value if that lies beyond. For one that keeps to budgets, that end is a multiple of them.
func eagerOptions(sweep hintsapi.Sweep, configured hintsapi.Options) []string {
	options := []string{}
	add := func(name string, value float64) {
		options = append(options, name+"="+strconv.FormatFloat(value, 'f', -1, 64))
	}
	for _, name := range []string{sweep.Option, sweep.Requests} {
		// A plugin's own default is not known.
		given, err := strconv.ParseFloat(cmp.Or(configured[name], configured[strings.ToLower(name)]), 64)
		switch isBudget := sweep.Requests != ""; {
		case name == "", isBudget && err != nil:
		case isBudget:
			add(name, given*sweep.Eager)
		case err == nil && (given-sweep.Eager)*(sweep.Eager-sweep.Cautious) > 0:
			add(name, given)
		default:
			add(name, sweep.Eager)
		}
	}
	return options
}

func (e *evaluation) expectPasses(passes int) {
	requests := 0
	for _, group := range e.groups {
		requests += len(group)
	}
	task := "evaluating " + e.settings.PredictorAt(e.at).Name
	e.progress = diag.NewProgress(e.log, task, "test request", int64(passes*requests))
}
