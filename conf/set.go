package conf

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/agnivade/levenshtein"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// Set applies assignments of the form "section.Key=value". Keys match in any
// letter case. Naming another predictor drops the options of the earlier one,
// but never those of the same call.
func (s *Settings) Set(assignments ...string) error {
	for _, namesPredictor := range []bool{true, false} {
		for _, assignment := range assignments {
			name, text, ok := strings.Cut(assignment, "=")
			if !ok {
				return fmt.Errorf("%q is not of the form section.Key=value", assignment)
			}
			if name = strings.TrimSpace(name); strings.EqualFold(name, predictorNameKey) != namesPredictor {
				continue
			}
			if err := s.set(name, unquote(strings.TrimSpace(text))); err != nil {
				return err
			}
		}
	}
	return nil
}

// Validate checks settings that a program has filled in by itself. It leaves
// the predictor to [Predictor.Resolve].
func (s Settings) Validate() error {
	for _, k := range s.keys() {
		if err := k.assign(unquote(k.literal())); err != nil {
			return err
		}
	}
	return nil
}

// Resolve checks p against the registered predictor of its name, and returns it
// with every option present and in its usual spelling. Only a program that
// hosts the predictor need know it.
func (p Predictor) Resolve() (Predictor, error) {
	spec, ok := hintsapi.Lookup(p.Name)
	if !ok {
		var names []string
		for _, known := range hintsapi.Registered() {
			names = append(names, known.Name)
		}
		return p, fmt.Errorf("unknown predictor %q: want one of %s", p.Name, strings.Join(names, ", "))
	}
	resolved := Predictor{Name: spec.Name, Options: hintsapi.Options{}}
	var names []string
	for _, option := range spec.Options {
		name, _, defaultText := option.Describe()
		names = append(names, name)
		resolved.Options[name] = defaultText
	}
	for _, given := range slices.Sorted(maps.Keys(p.Options)) {
		i := slices.IndexFunc(names, equalFold(given))
		if i < 0 {
			return p, fmt.Errorf("unknown setting %s.%s: predictor %s %s", predictorSection, given, spec.Name, offer(given, names))
		}
		text, err := spec.Options[i].Normalize(p.Options[given])
		if err != nil {
			return p, badValue(predictorSection+"."+names[i], p.Options[given], err)
		}
		resolved.Options[names[i]] = text
	}
	return resolved, nil
}

func offer(given string, options []string) string {
	if len(options) == 0 {
		return "has no options"
	}
	return fmt.Sprintf("has no such option; did you mean %s?", nearest(given, append(options, "Name")))
}

func (s *Settings) set(name, text string) error {
	predictor := &s.Surrogate.Predictor
	if strings.EqualFold(name, predictorNameKey) && !strings.EqualFold(text, predictor.Name) {
		predictor.Options = nil
	}
	var names []string
	for _, k := range s.keys() {
		if strings.EqualFold(k.name, name) {
			return k.assign(text)
		}
		names = append(names, k.name)
	}
	if section, option := splitKey(name); strings.EqualFold(section, predictorSection) {
		predictor.setOption(option, text)
		return nil
	}
	return unknownKeyError{name, nearest(name, append(names, predictor.optionKeys()...))}
}

func (k key) assign(text string) error {
	if err := k.set(text); err != nil {
		return badValue(k.name, text, err)
	}
	return nil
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

func (p Predictor) optionKeys() []string {
	spec, _ := hintsapi.Lookup(p.Name)
	var names []string
	for _, option := range spec.Options {
		name, _, _ := option.Describe()
		names = append(names, predictorSection+"."+name)
	}
	return names
}

type unknownKeyError struct{ name, nearest string }

func (e unknownKeyError) Error() string {
	return fmt.Sprintf("unknown setting %s; did you mean %s?", e.name, e.nearest)
}

func badValue(name, text string, err error) error {
	return fmt.Errorf("%s = %q: %w", name, text, err)
}

// nearest compares keys before sections, since a right key in the wrong section
// is as common a slip as a misspelt one.
func nearest(name string, candidates []string) string {
	section, leaf := splitKey(strings.ToLower(name[:min(len(name), 100)]))
	distance := func(candidate string) int {
		otherSection, otherLeaf := splitKey(strings.ToLower(candidate))
		return 4*levenshtein.ComputeDistance(leaf, otherLeaf) + min(3, levenshtein.ComputeDistance(section, otherSection))
	}
	return slices.MinFunc(candidates, func(a, b string) int { return distance(a) - distance(b) })
}

func splitKey(name string) (section, leaf string) {
	dot := strings.LastIndexByte(name, '.')
	return name[:max(dot, 0)], name[dot+1:]
}

func equalFold(name string) func(string) bool {
	return func(other string) bool { return strings.EqualFold(name, other) }
}

// unquote lets a value be written as in the file: "10s", or ["a", "b"].
func unquote(text string) string {
	if strings.IndexAny(text, `"'[`) != 0 {
		return text
	}
	var line struct{ Value plain }
	if _, err := toml.Decode("Value = "+text, &line); err != nil {
		return text
	}
	return string(line.Value)
}
