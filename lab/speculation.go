package lab

import (
	"context"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// assumptionFactor is how far off the assumptions of client.Speculation are taken to be, either way.
const assumptionFactor = 2

// withAssumptions returns the settings with every assumption of client.Speculation made better by a factor.
func withAssumptions(s conf.Settings, factor float64) conf.Settings {
	c := &s.Client
	c.PointerLead = time.Duration(float64(c.PointerLead) * factor)
	c.HoverLead = time.Duration(float64(c.HoverLead) * factor)
	c.ViewportShare = min(1, c.ViewportShare*factor)
	c.HoverWaste, c.ViewportWaste = c.HoverWaste/factor, c.ViewportWaste/factor
	return s
}

// addRange gives a compared run with client.Speculation its range, from a pessimistic and an optimistic variant.
func (s *session) addRange(ctx context.Context, r *run) error {
	if runlog.SpeculationOf(r.settings) == "" {
		return nil
	}
	all := []*results.Run{&r.result.Run}
	for _, factor := range []float64{1.0 / assumptionFactor, assumptionFactor} {
		variant := *r
		variant.settings, variant.dir, variant.brief = withAssumptions(r.settings, factor), "", true
		if err := s.simulate(ctx, &variant); err != nil {
			return err
		}
		if err := variant.compare(); err != nil {
			return err
		}
		all = append(all, &variant.result.Run)
	}
	r.result.SpeculationRange = speculationRangeOf(all)
	return nil
}

// speculationRangeOf takes one run under each assumption. It returns nil if any was not compared.
func speculationRangeOf(all []*results.Run) *results.SpeculationRange {
	var savings, costs []float64
	for _, run := range all {
		cost, _ := run.Cost()
		if cost == nil || run.NavigationLatencySaved == nil {
			return nil
		}
		savings, costs = append(savings, *run.NavigationLatencySaved), append(costs, *cost)
	}
	return &results.SpeculationRange{
		NavigationLatencySaved: [2]float64{slices.Min(savings), slices.Max(savings)},
		ByteCost:               [2]float64{slices.Min(costs), slices.Max(costs)},
	}
}

// withoutHints returns the settings of a comparison's run of client.Speculation alone.
func withoutHints(s conf.Settings) conf.Settings {
	s = withoutPredictors(s)
	s.Surrogate.Emit = conf.Default().Surrogate.Emit // since Early Hints need no predictor
	return s
}

// costOfSpeculation returns what client.Speculation costs alone, or nil. Wasted hovers
// can take all of a budget, which would leave no hints to compare.
func (s *session) costOfSpeculation(ctx context.Context, settings conf.Settings, on *part) (*results.Budget, error) {
	if on == nil || runlog.SpeculationOf(settings) == "" {
		return nil, nil
	}
	alone, err := newVariant(on.adopt(withoutHints(settings)), nil)
	if err != nil {
		return nil, err
	}
	on.mu.Lock()
	defer on.mu.Unlock()
	key := alone.settings.TOML()
	if cost, known := on.speculationCosts[key]; known {
		return cost, nil
	}
	alone.baseline, alone.workload, alone.brief = on.base, on.base.workload, true
	if err := s.simulateAll(ctx, []*run{alone}); err != nil {
		return nil, err
	}
	var cost *results.Budget
	if bytes, requests := alone.result.Cost(); bytes != nil {
		cost = &results.Budget{Bytes: *bytes, Requests: *requests}
	}
	if on.speculationCosts == nil {
		on.speculationCosts = map[string]*results.Budget{}
	}
	on.speculationCosts[key] = cost
	return cost, nil
}
