package conf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// These settings are lists of pairs, and so may also be written as tables.
const (
	fieldsKey = "trace.Fields"
	kindsKey  = "trace.Kinds"
)

func isTableKey(name string) bool {
	return strings.EqualFold(name, fieldsKey) || strings.EqualFold(name, kindsKey)
}

// cutTableKey splits "trace.Fields.time" into the setting and the entry, which may have dots of its own.
func cutTableKey(name string) (key, entry string, ok bool) {
	for _, key := range []string{fieldsKey, kindsKey} {
		if len(name) > len(key) && strings.EqualFold(name[:len(key)+1], key+".") {
			return key, unquote("", name[len(key)+1:]), true
		}
	}
	return "", "", false
}

// setTableEntry sets one entry of a table, and keeps the others.
func (s *Settings) setTableEntry(key, entry, text string) error {
	set := s.Trace.setKind
	if key == fieldsKey {
		set = s.Trace.setField
	}
	if err := set(entry, text); err != nil {
		return fmt.Errorf("%s.%s = %q: %w", key, entry, text, err)
	}
	return nil
}

func (t *Trace) setField(field, name string) error {
	rule := FieldRule{field, strings.TrimSpace(name)}
	others := slices.DeleteFunc(slices.Clone(t.Fields), rule.hasSameField)
	if err := checkFieldRule(rule, others); err != nil {
		return err
	}
	t.Fields = slices.Concat(others, []FieldRule{rule})
	return nil
}

// setKind takes a pattern and its kind, or a kind and its patterns. A pattern that is set again keeps its place.
func (t *Trace) setKind(entry, text string) error {
	parse := func(kind string) (KindRule, error) { return parseKindRule(entry + "=" + kind) }
	if strings.IndexAny(entry, "/*") != 0 {
		if _, err := kinds.Parse(entry); err != nil {
			return fmt.Errorf("%w, or a pattern such as /api/*", err)
		}
		parse = func(pattern string) (KindRule, error) { return parseKindRule(pattern + "=" + entry) }
	} else if len(splitPatterns(entry+"="+text)) > 1 || strings.ContainsAny(text, ", ") || text == "" {
		return fmt.Errorf("want one pattern and one kind, such as %q = %q", "/api/*", kinds.Background)
	}
	rules, err := parseEach(splitPatterns(text), parse)
	t.Kinds = slices.Clone(t.Kinds)
	for _, rule := range rules {
		if i := slices.IndexFunc(t.Kinds, func(r KindRule) bool { return r.Pattern == rule.Pattern }); i >= 0 {
			t.Kinds[i] = rule
		} else {
			t.Kinds = append(t.Kinds, rule)
		}
	}
	return err
}

// tableSetting replaces a setting by the entries of a table, in the order of the file.
func (l *fileLoader) tableSetting(path []string, table toml.Primitive) error {
	name := strings.Join(path, ".")
	if l.seen[strings.ToLower(name)] {
		return fmt.Errorf("%s is set twice; keys match in any letter case", name)
	}
	l.seen[strings.ToLower(name)] = true
	var entries map[string]toml.Primitive
	if err := l.meta.PrimitiveDecode(table, &entries); err != nil {
		return err
	}
	if err := l.settings.set(name, ""); err != nil {
		return err
	}
	for _, key := range l.meta.Keys() {
		if len(key) <= len(path) || !slices.Equal(key[:len(path)], path) {
			continue
		}
		entry := key[len(path)]
		if err := l.meta.PrimitiveDecode(entries[entry], &tableEntry{l.settings, name + "." + entry}); err != nil {
			return err
		}
	}
	return nil
}

// tableEntry is fileEntry for an entry of a table, whose name may be a pattern, in which letter case counts.
type tableEntry struct {
	settings *Settings
	name     string
}

func (e *tableEntry) UnmarshalTOML(decoded any) error {
	text := plainTextOf(e.name)
	if err := text.UnmarshalTOML(decoded); err != nil {
		return fmt.Errorf("%s: %w", e.name, err)
	}
	return e.settings.set(e.name, text.value)
}
