package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

const oraclePredictor, execPredictor = "oracle", "exec"

// commandOption is that of the predictor exec.
const commandOption = "Command"

const defaultTrials, minTrials, maxTrials = 64, 10, 1000

var errNothingPrefetches = errors.New(
	"with client.EnablePrefetch=0 and no proxy that prefetches, there is nothing to compare")

// Contest says which predictors are compared, and what they may spend.
type Contest struct {
	// Predictors names those to compare, as in "dg", or "proxy:dg" and "client:dg" for the other places. With
	// none, all that are registered and apply to the workload take part, at the surrogate; exec does if the
	// settings name it. The oracle always does, as does a predictor that the settings have at another place.
	Predictors []string
	// Plugins take part too, at the surrogate. If the settings name exec there, they get its options.
	Plugins []Plugin
	// BudgetBytes and BudgetRequests limit [results.Run.Cost]: 0.25 allows a quarter more than the baseline.
	// One that is 0 is taken from [CompareDefaults], as in the command.
	BudgetBytes, BudgetRequests float64
	// Exact takes the budgets as they are, so that 0 allows nothing more than the baseline.
	Exact bool
	// Trials is the most runs from which each predictor's options are chosen. 0 is 64.
	Trials int
}

// Plugin is a program for the predictor exec, and the name by which results know it.
type Plugin struct{ Name, Command string }

// contestant is one predictor at one place.
type contestant struct {
	// label is as in "dg" or "client:dg", or a user's own name.
	label string
	at    conf.Place
	// number counts a comparison's contestants from 1. It is 0 in a study.
	number int
	// settings have it at its place.
	settings conf.Settings
	// fixed names the options that are not tuned. The main one is swept all the same, unless holdsMain is true.
	fixed     []string
	holdsMain bool
	// required makes it an error that the workload lacks what it needs.
	required bool

	probed   sync.Once
	traits   host.Traits
	probeErr error
}

// probe starts the predictor to learn its traits: only once, since a plugin may take long to start.
func (c *contestant) probe(ctx context.Context) (host.Traits, error) {
	c.probed.Do(func() { c.traits, c.probeErr = host.Probe(ctx, c.settings, c.at) })
	return c.traits, cmp.Or(c.probeErr, c.traits.SweepErr)
}

func (c *contestant) predictor() *conf.Predictor { return c.settings.PredictorAt(c.at) }

func (c Contest) checkLimits() error {
	if !(c.BudgetBytes >= 0 && c.BudgetBytes <= 1000 && c.BudgetRequests >= 0 && c.BudgetRequests <= 1000) {
		return errors.New("a budget is a share from 0 to 1000: 0.25 allows a quarter more than the baseline")
	}
	if c.Trials != 0 && (c.Trials < minTrials || c.Trials > maxTrials) {
		return fmt.Errorf("%d trials: want from %d to %d", c.Trials, minTrials, maxTrials)
	}
	return nil
}

func (c Contest) check(e Experiment) error {
	switch {
	case len(e.Vary)+len(e.Variations) > 0:
		return errors.New("a comparison chooses what it varies")
	case !mayPrefetch(e.Settings):
		return errNothingPrefetches
	}
	for _, label := range c.Predictors {
		at, name := cutPlace(label)
		named := conf.Settings{Surrogate: conf.Surrogate{Predictor: conf.Predictor{Name: name}}}
		if err := cmp.Or(named.Resolve(conf.AtSurrogate), checkPlace(at, e.Settings)); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(c.contestants(e.Settings), (*contestant).isRanked) {
		return errors.New("none and the oracle are never ranked: name another predictor")
	}
	return cmp.Or(c.checkLimits(), c.checkPlugins())
}

func (c *contestant) isRanked() bool {
	return c.settings.Predicts(c.at) && !plugin.IsOracle(c.predictor().Name)
}

func (c Contest) checkPlugins() error {
	for i, p := range c.Plugins {
		_, isTaken := hintsapi.Lookup(p.Name)
		sameName := func(other Plugin) bool { return strings.EqualFold(other.Name, p.Name) }
		switch {
		case p.Name == "" || strings.ContainsAny(p.Name, "=:"):
			return fmt.Errorf("the plugin %q needs a name, with no = or colon", p.Command)
		case isTaken || strings.EqualFold(p.Name, baselineName) || slices.ContainsFunc(c.Plugins[:i], sameName):
			return fmt.Errorf("the name %s is taken: give the plugin %q another, as NAME=COMMAND", p.Name, p.Command)
		}
	}
	return nil
}

// cutPlace splits a label such as "client:dg". One that names no place is of the surrogate.
func cutPlace(label string) (at conf.Place, name string) {
	prefix, name, _ := strings.Cut(label, ":")
	at = conf.Place(strings.ToLower(prefix))
	if name != "" && slices.Contains(conf.Places(), at) {
		return at, name
	}
	return conf.AtSurrogate, label
}

func labelAt(at conf.Place, name string) string {
	if at == conf.AtSurrogate {
		return name
	}
	return string(at) + ":" + name
}

// checkPlace refuses a place at which the settings would leave a predictor idle.
func checkPlace(at conf.Place, s conf.Settings) error {
	switch {
	case at == conf.AtProxy && s.Proxy.Count == 0:
		return errors.New("a predictor at the proxy needs one: set proxy.Count")
	case at == conf.AtClient && s.Client.EnablePrefetch == conf.PrefetchNever:
		return errors.New("a predictor at the client can do nothing with client.EnablePrefetch=0")
	}
	return nil
}

func (c Contest) budget() results.Budget {
	return results.Budget{Bytes: c.BudgetBytes, Requests: c.BudgetRequests}
}

// contestants lists those that take part if they apply to the workload. Under client.Speculation
// none is among them, to show what the hints add.
func (c Contest) contestants(settings conf.Settings) (all []*contestant) {
	if runlog.SpeculationOf(settings) != "" {
		all = append(all, &contestant{label: conf.NoPredictor, at: conf.AtSurrogate, settings: withoutHints(settings)})
	}
	for _, at := range conf.Places() {
		for _, spec := range hintsapi.Registered() {
			if spec.Name != conf.NoPredictor && c.includes(at, spec.Name, &settings) {
				all = append(all, c.newContestant(at, spec.Name, settings))
			}
		}
	}
	for _, p := range c.Plugins {
		own := c.newContestant(conf.AtSurrogate, execPredictor, settings)
		_ = own.settings.Set(optionKey(own.at, commandOption) + "=" + strconv.Quote(p.Command)) // any option can be set
		own.label, own.required, all = p.Name, true, append(all, own)
	}
	for i, own := range all {
		own.number = i + 1
	}
	return all
}

func (c Contest) includes(at conf.Place, name string, settings *conf.Settings) bool {
	configured := settings.Predicts(at) && strings.EqualFold(settings.PredictorAt(at).Name, name)
	switch {
	case at != conf.AtSurrogate:
		return configured || c.asksFor(at, name)
	case name == execPredictor && c.Plugins != nil && commandOf(settings.Surrogate.Predictor) == "":
		return false // the settings only hold the plugins' options
	case len(c.Predictors) == 0:
		return name != execPredictor || configured
	}
	return name == oraclePredictor || c.asksFor(at, name)
}

func (c Contest) asksFor(at conf.Place, name string) bool {
	return slices.ContainsFunc(c.Predictors, func(label string) bool {
		its, predictor := cutPlace(label)
		return its == at && strings.EqualFold(predictor, name)
	})
}

// newContestant gives a predictor the options that the settings have for it, and no other predictor beside it.
// An option that is not at its default is fixed, since a file may spell out all defaults.
func (c Contest) newContestant(at conf.Place, name string, settings conf.Settings) *contestant {
	own := &contestant{label: labelAt(at, name), at: at, settings: withoutPredictors(settings)}
	*own.predictor(), own.required = conf.Predictor{Name: name}, c.asksFor(at, name)
	if !strings.EqualFold(settings.PredictorAt(at).Name, name) {
		return own
	}
	defaults := own.settings
	*own.predictor(), own.required = *settings.PredictorAt(at), true
	_, _ = defaults.Resolve(at), settings.Resolve(at) // a bad option is refused when the predictor starts
	given := settings.PredictorAt(at).Options
	for _, option := range slices.Sorted(maps.Keys(given)) {
		if given[option] != defaults.PredictorAt(at).Options[option] {
			own.fixed = append(own.fixed, option)
		}
	}
	return own
}

// withoutPredictors returns the settings with no predictor at any place.
func withoutPredictors(s conf.Settings) conf.Settings {
	for _, at := range conf.Places() {
		if s.Predicts(at) {
			*s.PredictorAt(at) = conf.Predictor{Name: conf.NoPredictor}
		}
	}
	return s
}

func optionKey(at conf.Place, option string) string { return string(at) + ".predictor." + option }

func commandOf(p conf.Predictor) string {
	for name, value := range p.Options {
		if strings.EqualFold(name, commandOption) {
			return value
		}
	}
	return ""
}
