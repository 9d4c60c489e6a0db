package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
)

// Contest says which predictors are compared, and what they may spend.
type Contest struct {
	// Predictors are names. With none, all that are registered and apply to the
	// workload take part; exec does if the settings name it.
	Predictors []string
	// The budgets are shares of the baseline's bytes and requests: 0.25 allows
	// a quarter more.
	BudgetBytes, BudgetRequests float64
}

func (c Contest) check(e Experiment) error {
	switch {
	case len(e.Vary) > 0:
		return errors.New("a comparison chooses what it varies")
	case !(c.BudgetBytes >= 0 && c.BudgetBytes <= 1000 && c.BudgetRequests >= 0 && c.BudgetRequests <= 1000):
		return errors.New("a budget is a share from 0 to 1000: 0.25 allows a quarter more than the baseline")
	case !mayPrefetch(e.Settings):
		return errors.New("with client.EnablePrefetch=0 and no proxy that prefetches, there is nothing to compare")
	case e.Settings.Predicts(conf.AtProxy) || e.Settings.Predicts(conf.AtClient):
		return errors.New("a comparison ranks predictors at the surrogate, and would credit them with what one at the proxy or client saves: " +
			"set that to none, or use simulate --vary")
	}
	for _, name := range c.Predictors {
		named := conf.Settings{Surrogate: conf.Surrogate{Predictor: conf.Predictor{Name: name}}}
		if err := named.Resolve(conf.AtSurrogate); err != nil {
			return err
		}
	}
	ranked := func(name string) bool { return !strings.EqualFold(name, conf.NoPredictor) && !plugin.IsOracle(name) }
	if len(c.Predictors) > 0 && !slices.ContainsFunc(c.Predictors, ranked) {
		return errors.New("none and the oracle are never ranked: name another predictor")
	}
	return nil
}

func (c Contest) budget() report.Budget {
	return report.Budget{Bytes: c.BudgetBytes, Requests: c.BudgetRequests}
}

// invited names the predictors that take part if they apply to the workload.
func (c Contest) invited(settings conf.Settings) (names []string) {
	for _, spec := range hintsapi.Registered() {
		byDefault := len(c.Predictors) == 0 && (spec.Name != execPredictor || strings.EqualFold(settings.Surrogate.Predictor.Name, execPredictor))
		if spec.Name != conf.NoPredictor && (byDefault || c.names(spec.Name) || spec.Name == oracle) {
			names = append(names, spec.Name)
		}
	}
	return names
}

func (c Contest) names(predictor string) bool {
	return slices.ContainsFunc(c.Predictors, func(name string) bool { return strings.EqualFold(name, predictor) })
}

// entrants leaves out a predictor that lacks what it needs, unless it was asked for by name.
func (c Contest) entrants(ctx context.Context, settings conf.Settings, w *workload.Workload, names []string) (entrants []*entrant, leftOut []report.LeftOut, err error) {
	for _, name := range names {
		configured := strings.EqualFold(settings.Surrogate.Predictor.Name, name)
		own := settings
		if !configured {
			own.Surrogate.Predictor = conf.Predictor{Name: name}
		}
		traits, err := host.Probe(ctx, own, conf.AtSurrogate)
		if err = cmp.Or(err, traits.SweepErr, own.Resolve(conf.AtSurrogate)); err != nil {
			return nil, nil, err
		}
		switch missing := lack(traits.Needs, w); {
		case missing != "" && (c.names(name) || configured):
			return nil, nil, fmt.Errorf("predictor %s needs %s", name, missing)
		case missing != "":
			leftOut = append(leftOut, report.LeftOut{Predictor: name, Needs: missing})
		case traits.Sweep.Option == "":
			entrants = append(entrants, &entrant{predictor: name})
		case traits.Sweep.Requests != "":
			entrants = append(entrants, &entrant{predictor: name, sweep: newBudgetSweep(traits.Sweep, c.budget())})
		default:
			entrants = append(entrants, &entrant{predictor: name, sweep: newSweep(traits.Sweep, own.Surrogate.Predictor.Options[traits.Sweep.Option])})
		}
	}
	return entrants, leftOut, nil
}
