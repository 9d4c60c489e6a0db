package conf

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	_ "github.com/prefetchlab/prefetchlab/predictors" // settings may name any built-in predictor
)

// Place is where a predictor runs. It names the section that holds it.
type Place string

// The places at which a predictor can run.
const (
	AtSurrogate Place = "surrogate"
	AtProxy     Place = "proxy"
	AtClient    Place = "client"
)

// Places lists every place, from the origin towards the user.
func Places() []Place { return []Place{AtSurrogate, AtProxy, AtClient} }

func (at Place) section() string { return string(at) + ".predictor" }

// Predictor is a section such as [surrogate.predictor].
type Predictor struct {
	Name    string
	Options hintsapi.Options
}

// NoPredictor is the name of the predictor that never hints.
const NoPredictor = "none"

// PredictorAt returns the settings of the predictor at a place.
func (s *Settings) PredictorAt(at Place) *Predictor {
	switch at {
	case AtProxy:
		return &s.Proxy.Predictor
	case AtClient:
		return &s.Client.Predictor
	}
	return &s.Surrogate.Predictor
}

// Predicts reports whether a run under s has an active predictor at a place.
func (s Settings) Predicts(at Place) bool {
	idle := at == AtProxy && s.Proxy.Count == 0 || at == AtClient && s.Client.EnablePrefetch == PrefetchNever
	return !idle && !strings.EqualFold(s.PredictorAt(at).Name, NoPredictor)
}

// Predictors names the predictors of a run, as in "dg" or "dg+proxy:markov".
// A name without a place is the surrogate's.
func (s Settings) Predictors() string {
	var names []string
	for _, at := range Places() {
		if s.Predicts(at) {
			names = append(names, strings.TrimPrefix(string(at)+":"+s.PredictorAt(at).Name, string(AtSurrogate)+":"))
		}
	}
	if names == nil {
		return NoPredictor
	}
	return strings.Join(names, "+")
}

// Resolve checks the predictors at the given places against the registered ones, and
// fills in all their options in canonical form. A program resolves only the places
// that it hosts, so it need not know the predictors of other programs.
func (s *Settings) Resolve(places ...Place) error {
	for _, at := range places {
		resolved, err := s.PredictorAt(at).resolve(at.section())
		if err != nil {
			return err
		}
		*s.PredictorAt(at) = resolved
	}
	return nil
}

func (p Predictor) resolve(section string) (Predictor, error) {
	spec, ok := hintsapi.Lookup(p.Name)
	if !ok {
		var names []string
		for _, known := range hintsapi.Registered() {
			names = append(names, known.Name)
		}
		return p, fmt.Errorf("unknown predictor %q: want one of %s", p.Name, strings.Join(names, ", "))
	}
	for _, given := range slices.Sorted(maps.Keys(p.Options)) {
		if !spec.OtherOptions && !slices.ContainsFunc(optionNames(spec), equalFold(given)) {
			return p, unknownOption(section, given, spec)
		}
	}
	options, others, err := plugin.Resolve(spec, p.Options)
	if err != nil {
		return p, fmt.Errorf("%s.%w", section, err)
	}
	maps.Copy(options, others)
	return Predictor{spec.Name, options}, nil
}

func optionNames(spec hintsapi.Spec) (names []string) {
	for _, option := range spec.Options {
		name, _, _ := option.Describe()
		names = append(names, name)
	}
	return names
}

func unknownOption(section, given string, spec hintsapi.Spec) error {
	names := optionNames(spec)
	cause := "has no such option, only " + strings.Join(names, ", ")
	if near := nearest(given, append(names, "Name")); near != "" {
		cause = "has no such option" + didYouMean(near)
	} else if names == nil {
		cause = "has no options"
	}
	return fmt.Errorf("unknown setting %s.%s: predictor %s %s", section, given, spec.Name, cause)
}

// placeOf returns the place whose predictor a section describes.
func placeOf(section string) (Place, bool) {
	for _, at := range Places() {
		if strings.EqualFold(section, at.section()) {
			return at, true
		}
	}
	return "", false
}

func namesPredictor(key string) bool {
	section, leaf := splitKey(key)
	_, ok := placeOf(section)
	return ok && strings.EqualFold(leaf, "Name")
}

// setOption makes a new map, since copies of a Settings share the old one.
func (p *Predictor) setOption(name, text string) {
	options := hintsapi.Options{name: text}
	for other, otherText := range p.Options {
		if !strings.EqualFold(other, name) {
			options[other] = otherText
		}
	}
	p.Options = options
}

// keyNames lists the settings, and the options that the predictors of s accept.
func (s *Settings) keyNames() (names []string) {
	for _, k := range s.keys() {
		names = append(names, k.name)
	}
	for _, at := range Places() {
		spec, _ := hintsapi.Lookup(s.PredictorAt(at).Name)
		for _, name := range optionNames(spec) {
			names = append(names, at.section()+"."+name)
		}
	}
	return names
}

func (p Predictor) optionEntries(section string) []Entry {
	helps := map[string]string{}
	spec, _ := hintsapi.Lookup(p.Name)
	for _, option := range spec.Options {
		name, help, _ := option.Describe()
		helps[name] = help
	}
	var entries []Entry
	for _, name := range slices.Sorted(maps.Keys(p.Options)) {
		entries = append(entries, Entry{section, name, literalOf(p.Options[name]), helps[name]})
	}
	return entries
}
