package conf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"github.com/agnivade/levenshtein"
)

// Set applies assignments of the form "section.Key=value". Keys match in any
// letter case. Naming another predictor drops the options of the earlier one,
// but never those of the same call.
func (s *Settings) Set(assignments ...string) error {
	for _, first := range []bool{true, false} {
		for _, assignment := range assignments {
			name, text, ok := strings.Cut(assignment, "=")
			if !ok {
				return fmt.Errorf("%q is not of the form section.Key=value", assignment)
			}
			if name = strings.TrimSpace(name); namesPredictor(name) != first {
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
// the predictors to [Settings.Resolve].
func (s Settings) Validate() error {
	for _, k := range s.keys() {
		if err := k.assign(unquote(k.literal())); err != nil {
			return err
		}
	}
	return nil
}

func (s *Settings) set(name, text string) error {
	section, leaf := splitKey(name)
	if at, ok := placeOf(section); ok {
		predictor := s.PredictorAt(at)
		if !namesPredictor(name) {
			predictor.setOption(leaf, text)
			return nil
		}
		if !strings.EqualFold(text, predictor.Name) {
			predictor.Options = nil
		}
	}
	var names []string
	for _, k := range s.keys() {
		if strings.EqualFold(k.name, name) {
			return k.assign(text)
		}
		names = append(names, k.name)
	}
	return unknownKeyError{name, nearest(name, append(names, s.optionKeys()...))}
}

func (k key) assign(text string) error {
	if err := k.set(text); err != nil {
		return badValue(k.name, text, err)
	}
	return nil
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
