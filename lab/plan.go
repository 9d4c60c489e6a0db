package lab

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
)

const maxVariants = 1000

// run is one column of the results.
type run struct {
	name     string
	settings conf.Settings
	// baseline is nil for a baseline.
	baseline *run
	// dir holds its files. It is empty for a simulated run that keeps none.
	dir string
	// judged, unless it is nil, is called once a simulated run has its result.
	judged func() error
	// swept is the value that a comparison chose for it.
	swept float64

	traces []trace.File
	// generatedSite stands in for trace.Site, since results should not name a temporary directory.
	generatedSite string
	workload      *workload.Workload
	result        *metrics.Run
}

// plan returns the baselines, then the variants. Variants share a baseline
// unless they differ in the workload or the link.
func plan(settings conf.Settings, vary []string) ([]*run, error) {
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	combinations, err := combine(vary)
	if err != nil {
		return nil, err
	}
	var baselines, variants []*run
	shared := map[string]*run{}
	for _, assignments := range combinations {
		v, err := newVariant(settings, assignments)
		if err != nil {
			return nil, err
		}
		base := v.settings.Baseline()
		if v.baseline = shared[base.TOML()]; v.baseline == nil {
			v.baseline = &run{settings: base}
			shared[base.TOML()], baselines = v.baseline, append(baselines, v.baseline)
		}
		variants = append(variants, v)
	}
	nameBaselines(baselines)
	runs := slices.Concat(baselines, variants)
	for i, r := range runs {
		r.dir = dirName(i, r.name)
	}
	return runs, nil
}

// combine returns every choice of one value for each varied setting.
func combine(vary []string) ([][]string, error) {
	combinations := [][]string{nil}
	var keys []string
	for _, axis := range vary {
		key, list, ok := strings.Cut(axis, "=")
		values := strings.Split(list, ",")
		key = strings.TrimSpace(key)
		switch {
		case !ok || slices.Contains(values, ""):
			return nil, fmt.Errorf("cannot vary %q: want section.Key=a,b,c", axis)
		case slices.Contains(keys, strings.ToLower(key)):
			return nil, fmt.Errorf("%s is varied twice: give all its values in one list", key)
		case len(combinations)*len(values) > maxVariants:
			return nil, fmt.Errorf("the varied settings make more than %d runs", maxVariants)
		}
		keys = append(keys, strings.ToLower(key))
		var longer [][]string
		for _, combination := range combinations {
			for _, value := range values {
				longer = append(longer, append(slices.Clone(combination), key+"="+strings.TrimSpace(value)))
			}
		}
		combinations = longer
	}
	return combinations, nil
}

var setByProfile = regexp.MustCompile(`(?i)^client\.(Bandwidth|ConnectDelay|ServerDelay)$`)

// shortKey drops the section, unless a key of the client or the surrogate could
// have the same name.
func shortKey(key string) string {
	for _, kept := range []string{"origin.", "proxy.", "client.predictor.", "client.maxhints"} {
		if strings.HasPrefix(strings.ToLower(key), kept) {
			return key
		}
	}
	return key[strings.LastIndexByte(key, '.')+1:]
}

func mayPrefetch(s conf.Settings) bool {
	return s.Client.EnablePrefetch != conf.PrefetchNever || s.Proxy.Count > 0 && s.Proxy.Prefetch
}

func newVariant(settings conf.Settings, assignments []string) (*run, error) {
	if err := settings.Set(assignments...); err != nil {
		return nil, err
	}
	if err := settings.Resolve(conf.Places()...); err != nil {
		return nil, err
	}
	if err := replay.Check(settings); err != nil {
		return nil, err
	}
	settings.Surrogate.Emit = []string{conf.EmitLink} // replayed browsers know no other
	// This is the paper's column 0, which is its baseline. What hints cost a
	// browser that ignores them is measured with PrefetchShare.
	if !mayPrefetch(settings) {
		if settings.Surrogate.MaxHints = 0; settings.Proxy.Count > 0 {
			settings.Proxy.MaxHints = 0
		}
	}
	var labels []string
	for _, assignment := range assignments {
		key, value, _ := strings.Cut(assignment, "=")
		if len(settings.Client.Profile) > 0 && setByProfile.MatchString(key) {
			return nil, fmt.Errorf("varying %s would change nothing, because client.Profile takes its place", key)
		}
		if strings.EqualFold(key, "surrogate.Emit") {
			return nil, fmt.Errorf("varying %s would change nothing, because replayed browsers follow Link headers only", key)
		}
		key = shortKey(key)
		if place, isName := strings.CutSuffix(strings.ToLower(key), ".predictor.name"); isName {
			labels = append(labels, place+":"+value)
		} else if strings.EqualFold(key, "Name") {
			labels = append(labels, value)
		} else {
			labels = append(labels, key+"="+value)
		}
	}
	if labels == nil {
		labels = []string{settings.Predictors()}
	}
	return &run{name: strings.Join(labels, " "), settings: settings}, nil
}

// nameBaselines tells several baselines apart by the settings that they differ in.
func nameBaselines(baselines []*run) {
	entries := make([][]conf.Entry, len(baselines))
	for i, base := range baselines {
		base.name, entries[i] = "baseline", base.settings.Entries()
	}
	for k, first := range entries[0] {
		// A baseline with no proxy differs from one with proxies by that alone.
		applies := func(base *run) bool {
			return first.Section != "proxy" || first.Key == "Count" || base.settings.Proxy.Count > 0
		}
		values := map[string]bool{}
		for i, base := range baselines {
			if applies(base) {
				values[entries[i][k].Value] = true
			}
		}
		for i, base := range baselines {
			if len(values) > 1 && applies(base) {
				base.name += " " + shortKey(first.Section+"."+first.Key) + "=" + strings.Trim(entries[i][k].Value, `"[]`)
			}
		}
	}
}

var notInDirName = regexp.MustCompile(`[^A-Za-z0-9.]+`)

func dirName(index int, name string) string {
	name = strings.Trim(notInDirName.ReplaceAllString(name, "-"), "-.")
	return fmt.Sprintf("%02d-%s", index, name[:min(len(name), 80)])
}

// judge sets a finished run against its own baseline, which must have finished too.
func (r *run) judge() error {
	if r.baseline == nil {
		return nil
	}
	return metrics.Compare([]*metrics.Run{r.baseline.result}, []*metrics.Run{r.result})
}

func resultsOf(runs []*run) []*metrics.Run {
	results := make([]*metrics.Run, len(runs))
	for i, r := range runs {
		results[i] = r.result
	}
	return results
}
