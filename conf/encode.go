package conf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
)

// Entry is one setting, for display.
type Entry struct {
	Section, Key string
	// Value is spelt as in a settings file.
	Value string
	Help  string
}

// Entries lists every setting, in the order of the manual.
func (s Settings) Entries() []Entry {
	var entries []Entry
	for _, k := range s.keys() {
		section, name := splitKey(k.name)
		entries = append(entries, Entry{section, name, k.literal(), declarations()[k.name].help})
		if at, ok := placeOf(section); ok {
			entries = append(entries, s.PredictorAt(at).optionEntries(section)...)
		}
	}
	return entries
}

// TOML returns s as a commented file that [Settings.Load] reads back.
func (s Settings) TOML() string {
	var b strings.Builder
	section := ""
	for _, e := range s.Entries() {
		if e.Section != section {
			section = e.Section
			fmt.Fprintf(&b, "\n[%s]\n", section)
		}
		for line := range strings.Lines(e.Help) {
			fmt.Fprintf(&b, "# %s\n", strings.TrimSpace(line))
		}
		fmt.Fprintf(&b, "%s = %s\n", toml.Key{e.Key}, e.Value)
	}
	return strings.TrimPrefix(b.String(), "\n")
}

// MarshalJSON writes the sections as nested objects, with the file's names.
func (s Settings) MarshalJSON() ([]byte, error) {
	return marshalSection("", s.Entries()), nil
}

func marshalSection(section string, entries []Entry) []byte {
	var members [][]byte
	done := map[string]bool{}
	for _, e := range entries {
		if e.Section == section {
			members = append(members, fmt.Appendf(nil, "%s:%s", quote(e.Key), e.Value))
		} else if parent, name := splitKey(e.Section); parent == section && !done[name] {
			done[name] = true
			members = append(members, fmt.Appendf(nil, "%s:%s", quote(name), marshalSection(e.Section, entries)))
		}
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(",")))
}

// UnmarshalJSON reads what MarshalJSON wrote, in this version or another: a
// missing key keeps its default, and an unknown one is ignored.
func (s *Settings) UnmarshalJSON(data []byte) error {
	*s = Default()
	return s.unmarshalSection("", data)
}

func (s *Settings) unmarshalSection(prefix string, data []byte) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return err
	}
	for _, name := range nameFirst(members) {
		var err error
		text := plainTextOf(prefix + name)
		if member := members[name]; member[0] == '{' && strings.Count(prefix, ".") < 2 {
			err = s.unmarshalSection(prefix+name+".", member)
		} else if err = text.UnmarshalJSON(member); err == nil {
			err = s.set(prefix+name, text.value)
		}
		if _, unknown := errors.AsType[unknownKeyError](err); err != nil && !unknown {
			return err
		}
	}
	return nil
}

// literalOf leaves text bare if it reads back unchanged as a number or a boolean.
func literalOf(text string) string {
	number, err := strconv.ParseFloat(text, 64)
	isNumber := err == nil && json.Valid([]byte(text)) && strconv.FormatFloat(number, 'f', -1, 64) == text
	if isNumber && len(text) < 16 || text == "true" || text == "false" {
		return text
	}
	return quote(text)
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always has a JSON form
	return strings.ReplaceAll(string(quoted), "\x7f", `\u007f`)
}

// plainText decodes a TOML or JSON value into the text that --set would take for it.
type plainText struct{ value, separator string }

// plainTextOf returns a plainText for the named setting.
func plainTextOf(name string) plainText {
	if hasPatterns(name) {
		return plainText{separator: ", "} // after a bare comma, a bad item would pass for part of the one before
	}
	return plainText{separator: ","}
}

func (p *plainText) UnmarshalTOML(decoded any) error {
	switch v := decoded.(type) {
	case string, bool, int64:
		p.value = fmt.Sprint(v)
	case float64:
		p.value = strconv.FormatFloat(v, 'f', -1, 64)
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			if err := p.UnmarshalTOML(item); err != nil {
				return err
			}
			items[i] = p.value
		}
		p.value = strings.Join(items, p.separator)
	default:
		return errors.New("want a number, true or false, text or a list")
	}
	return nil
}

func (p *plainText) UnmarshalJSON(data []byte) error {
	var decoded any
	if err := json.Unmarshal(data, &decoded); err != nil {
		return err
	}
	return p.UnmarshalTOML(decoded)
}
