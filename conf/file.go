package conf

import (
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

const maxFileSize = 64 << 10

// Load applies the TOML file at path to s. An error names the file and the line.
// Any warning of [Settings.LoadWithWarnings] goes to the standard logger.
func (s *Settings) Load(path string) error {
	warnings, err := s.LoadWithWarnings(path)
	for _, warning := range warnings {
		log.Print(warning)
	}
	return err
}

// LoadWithWarnings is Load, and returns a warning if it took the first line for a title,
// since no rule can tell every title from a mistyped setting.
func (s *Settings) LoadWithWarnings(path string) (warnings []string, err error) {
	name := textfile.Name(path)
	text, err := readSmallFile(path)
	if err != nil {
		return nil, textfile.Unreadable(name, err)
	}
	text, title, line := s.toTOML(text)
	if title != "" {
		const format = "%s:%d: %s is ignored: write a setting as Key = value, and start a title with #"
		warnings = append(warnings, fmt.Sprintf(format, name, line, diag.Excerpt(title)))
	}
	return warnings, s.decode(name, text)
}

func (s *Settings) decode(name, text string) error {
	var root map[string]toml.Primitive
	meta, err := toml.Decode(text, &root)
	if syntax, ok := errors.AsType[toml.ParseError](err); ok {
		line := syntax.Position.Line
		return fmt.Errorf("%s:%d: %s", name, line, s.explainSyntax(text, line, syntax.Message))
	}
	if err == nil {
		err = (&fileLoader{s, meta, map[string]bool{}}).table(nil, root)
	}
	if bad, ok := errors.AsType[toml.ParseError](err); ok {
		return fmt.Errorf("%s:%d: %s", name, bad.Position.Line, bad.Message)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func readSmallFile(path string) (string, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return "", fmt.Errorf("it is larger than %d KiB, so it is not a settings file", maxFileSize>>10)
	}
	return string(data), err
}

// fileLoader applies the decoded tables of a file. seen holds the keys that it has set, in lower case.
type fileLoader struct {
	settings *Settings
	meta     toml.MetaData
	seen     map[string]bool
}

func (l *fileLoader) table(path []string, entries map[string]toml.Primitive) error {
	for _, name := range nameFirst(entries) {
		if err := l.entry(append(slices.Clone(path), name), entries[name]); err != nil {
			return err
		}
	}
	return nil
}

func (l *fileLoader) entry(path []string, entry toml.Primitive) error {
	// A table that is only implied, by [a.b] or a.b = 1, has no type.
	kind := l.meta.Type(path...)
	if isTable := kind == "Hash" || kind == ""; isTable && isTableKey(strings.Join(path, ".")) {
		return l.tableSetting(path, entry)
	} else if isTable {
		var entries map[string]toml.Primitive
		if err := l.meta.PrimitiveDecode(entry, &entries); err != nil {
			return err
		}
		return l.table(path, entries)
	}
	return l.meta.PrimitiveDecode(entry, &fileEntry{l, strings.Join(path, ".")})
}

// fileEntry sets its key from inside the decoder, which alone knows the line
// and adds it to any error.
type fileEntry struct {
	*fileLoader
	name string
}

func (e *fileEntry) UnmarshalTOML(decoded any) error {
	lower := strings.ToLower(e.name)
	if e.seen[lower] {
		return fmt.Errorf("%s is set twice; keys match in any letter case", e.name)
	}
	e.seen[lower] = true
	text := plainTextOf(e.name)
	if err := text.UnmarshalTOML(decoded); err != nil {
		return fmt.Errorf("%s: %w", e.name, err)
	}
	if err := e.checkOption(); err != nil {
		return err
	}
	return e.settings.set(e.name, text.value)
}

// checkOption rejects a mistyped predictor option while its line is known. Resolve would never see
// it if another predictor were named later. An unregistered predictor may be another program's.
func (e *fileEntry) checkOption() error {
	section, given := splitKey(e.name)
	at, isOption := placeOf(section)
	spec, registered := hintsapi.Lookup(e.settings.PredictorAt(at).Name)
	known := append(optionNames(spec), "Name")
	if !isOption || !registered || spec.OtherOptions || slices.ContainsFunc(known, equalFold(given)) {
		return nil
	}
	if !e.seen[at.section()+".name"] && nearest(given, known) == "" {
		return nil // the caller may yet choose the predictor that has it
	}
	return unknownOption(at.section(), given, spec)
}

// nameFirst orders the keys of a section. A predictor's name must come before
// its options, which it resets.
func nameFirst[V any](section map[string]V) []string {
	names := slices.Sorted(maps.Keys(section))
	if i := slices.IndexFunc(names, equalFold("Name")); i > 0 {
		names[0], names[i] = names[i], names[0]
	}
	return names
}
