package lab

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/metrics"
	"github.com/prefetchlab/prefetchlab/internal/analysis/ranking"
	"github.com/prefetchlab/prefetchlab/internal/input/studyfile"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/model/replay"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

const maxVariants = 1000

const baselineName = "baseline"

// Variation is a setting, and the values that an experiment tries for it.
type Variation struct {
	// Key is the setting's full name, such as "client.Connections".
	Key string
	// Values are spelt as for [conf.Settings.Set].
	Values []string
}

// Vary returns the Variation of a setting over some values.
func Vary[T bool | int | int64 | float64 | string | time.Duration](key string, values ...T) Variation {
	v := Variation{Key: key}
	for _, value := range values {
		text := fmt.Sprint(value)
		if number, ok := any(value).(float64); ok {
			text = strconv.FormatFloat(number, 'f', -1, 64) // so that 1e6 suits a setting that is a whole number
		}
		v.Values = append(v.Values, text)
	}
	return v
}

// variations returns those of Vary, then those of Variations.
func (e Experiment) variations() (all []Variation, err error) {
	for _, text := range e.Vary {
		key, list, ok := strings.Cut(text, "=")
		values := splitValues(list)
		if !ok || slices.Contains(values, "") {
			return nil, fmt.Errorf("cannot vary %q: want section.Key=a,b,c", text)
		}
		all = append(all, Variation{key, values})
	}
	return append(all, e.Variations...), nil
}

var quotedValue = regexp.MustCompile(`^\s*"(?:[^"\\]|\\.)*"\s*(?:,|$)`)

// splitValues splits a list at its commas, but for those of a value in double quotes.
func splitValues(list string) (values []string) {
	for more := true; more; {
		var value string
		if quoted := quotedValue.FindString(list); quoted != "" {
			value, more = strings.CutSuffix(quoted, ",")
			list = list[len(quoted):]
		} else {
			value, list, more = strings.Cut(list, ",")
		}
		values = append(values, value)
	}
	return values
}

// joinValues is the reverse of splitValues. It quotes a value that would not come back whole.
func joinValues(values []string) string {
	values = slices.Clone(values)
	for i, value := range values {
		if value == "" || len(splitValues(value)) > 1 {
			values[i] = strconv.Quote(value)
		}
	}
	return strings.Join(values, ",")
}

// run is one replay of a workload, with one set of settings.
type run struct {
	name     string
	settings conf.Settings
	// baseline is nil for a baseline.
	baseline *run
	// dir holds its files. It is empty for a simulated run that keeps none.
	dir string
	// onResult, unless it is nil, is called once a simulated run has been compared with its baseline.
	onResult func() error
	// wantsRange asks a simulation for the range of the run's client.Speculation, if it has any.
	wantsRange bool
	// counted is true if it is among the runs that progress is reported for.
	counted bool
	// brief is true for a simulated run that is not reported, and so needs only the figures that rank it.
	brief bool
	// warnings are added to its results.
	warnings []string
	// label, unless it is "", is the name by which results know its predictor.
	label string

	traces []trace.File
	// generator makes its workload if there are no traces. Nil is the default one.
	generator *studyfile.Generator
	// generatedSite stands in for trace.Site, since results should not name a temporary directory.
	generatedSite string
	workload      *workload.Workload
	result        *metrics.Run
}

// plan returns the baselines, then the variants. Variants share a baseline
// unless they differ in the workload or the network link.
func (e Experiment) plan() ([]*run, error) {
	variations, err := e.variations()
	if err = cmp.Or(e.Settings.Validate(), err); err != nil {
		return nil, err
	}
	combinations, err := combine(variations)
	if err != nil {
		return nil, err
	}
	var baselines, variants []*run
	shared := map[string]*run{}
	for _, assignments := range combinations {
		v, err := newVariant(e.Settings, assignments)
		if err != nil {
			return nil, err
		}
		if err := e.checkReplay(v.settings); err != nil {
			return nil, err
		}
		base := v.settings.Baseline()
		v.baseline = shared[base.TOML()]
		if v.baseline == nil {
			v.baseline = &run{settings: base}
			shared[base.TOML()], baselines = v.baseline, append(baselines, v.baseline)
		}
		v.wantsRange, variants = true, append(variants, v)
	}
	if err := checkEffect(variations, variants); err != nil {
		return nil, err
	}
	nameBaselines(baselines)
	runs := slices.Concat(baselines, variants)
	for i, r := range runs {
		r.dir = dirName(i, r.name)
		if err := ranking.CheckMetric(e.RankBy, r.settings); err != nil {
			return nil, err
		}
	}
	return runs, nil
}

func (e Experiment) checkReplay(settings conf.Settings) error {
	if e.realPackets {
		settings.Client.PacketLoss = 0 // which only the model lacks
	}
	return replay.Check(settings)
}

// combine returns the assignments for every choice of one value from each variation.
func combine(variations []Variation) ([][]string, error) {
	combinations := [][]string{nil}
	var keys []string
	for _, v := range variations {
		key, values := strings.TrimSpace(v.Key), v.Values
		switch {
		case len(values) == 0 || strings.Contains(key, "="):
			return nil, fmt.Errorf("cannot vary %q: want the name of a setting, and at least one value", key)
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

// newVariant returns a run with the assignments applied, and named after them.
func newVariant(settings conf.Settings, assignments []string) (*run, error) {
	if err := settings.Set(assignments...); err != nil {
		return nil, err
	}
	if err := cmp.Or(settings.Validate(), settings.Resolve(conf.Places()...)); err != nil {
		return nil, err
	}
	if settings.Client.Browser != conf.ChromeBrowser {
		settings.Surrogate.Emit = []string{conf.EmitLink} // the paper's browser knows no other
	}
	// This is the paper's column 0, which is its baseline. What hints cost a
	// browser that ignores them is measured with PrefetchShare.
	if !mayPrefetch(settings) {
		settings.Surrogate.MaxHints = 0
		if settings.Proxy.Count > 0 {
			settings.Proxy.MaxHints = 0
		}
	}
	return &run{name: nameOf(settings, assignments), settings: settings}, nil
}

// nameOf names a run after what is assigned. Its predictor and its speculation make one word, such as dg+hover.
func nameOf(settings conf.Settings, assignments []string) string {
	var labels []string
	hasTechnique := false
	for _, assignment := range assignments {
		key, value, _ := strings.Cut(assignment, "=")
		key = shortKey(key)
		place, isPlacesName := strings.CutSuffix(strings.ToLower(key), ".predictor.name")
		switch {
		case isPlacesName:
			labels = append(labels, place+":"+value)
		case !strings.EqualFold(key, "Name") && !strings.EqualFold(key, "Speculation"):
			labels = append(labels, key+"="+value)
		case !hasTechnique:
			if !strings.EqualFold(key, "Name") {
				value = settings.Surrogate.Predictor.Name
			}
			labels, hasTechnique = append(labels, runlog.Technique(value, settings)), true
		}
	}
	if labels == nil {
		return runlog.Technique(settings.Predictors(), settings)
	}
	return strings.Join(labels, " ")
}

// nameBaselines tells several baselines apart by the settings that they differ in.
func nameBaselines(baselines []*run) {
	entries := make([][]conf.Entry, len(baselines))
	for i, base := range baselines {
		base.name, entries[i] = baselineName, base.settings.Entries()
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
				value := strings.Trim(entries[i][k].Value, `"[]`)
				base.name += " " + shortKey(first.Section+"."+first.Key) + "=" + value
			}
		}
	}
}

var notInDirName = regexp.MustCompile(`[^A-Za-z0-9.]+`)

func dirName(index int, name string) string {
	name = strings.Trim(notInDirName.ReplaceAllString(name, "-"), "-.")
	return fmt.Sprintf("%02d-%s", index, name[:min(len(name), 80)])
}

// compare measures a finished run against its baseline, which must have finished too.
func (r *run) compare() error {
	if r.baseline == nil {
		return nil
	}
	return metrics.Compare([]*metrics.Run{r.baseline.result}, []*metrics.Run{r.result})
}

func resultsOf(runs []*run) (all []*metrics.Run) {
	for _, r := range runs {
		all = append(all, r.result)
	}
	return all
}

func figuresOf(runs []*run) (all []*results.Run) {
	for _, r := range runs {
		all = append(all, &r.result.Run)
	}
	return all
}
