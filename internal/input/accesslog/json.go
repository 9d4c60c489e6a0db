package accesslog

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// maxPath bounds the depth of the members that are read.
const maxPath = 128

// jsonLine is a record, and what tells which program wrote it.
type jsonLine struct {
	record
	signs
	mapping *mapping
	// path is the dotted name of the member being read, and key its logformat.Key.
	path, key []byte
	// names has the path of each member, if it is not nil.
	names []string
}

// parseJSON reads an object by the names of its members. gjson keeps the bytes of a
// legacy code page, which encoding/json would replace, making many URLs one.
func (p *Parser) parseJSON(text string, l *Line) error {
	if strings.Contains(text, `\x`) {
		text = escapeRepairer.Replace(text)
	}
	if !json.Valid([]byte(text)) {
		return errors.New("not a whole JSON object")
	}
	if p.runLog != nil || strings.HasPrefix(text, runLogStart) {
		if err := p.parseRunLog(text, l); !errors.Is(err, errNotRunLog) {
			return err
		}
	}
	j := p.collect(text, nil)
	defer jsonLines.Put(j)
	*l = Line{}
	l.Format = p.applyProducer(j, l)
	isCaddys := strings.HasPrefix(j.logger, "http.") || strings.HasPrefix(j.logger, "admin")
	missing := logformat.Missing(j.has)
	switch {
	case j.internal, isCaddys && l.Format != logformat.Caddy: // about a request that is logged anyway
		return Message
	case j.hasLevel && !j.has(logformat.URL) && !j.has(logformat.Status) && !j.record[logformat.Item].Chosen &&
		!hasMethodMember.MatchString(text):
		return Message
	case missing != "":
		return &unnamedMember{missing, text}
	case len(p.mapping.rules) > 0 && p.mapping.names == "":
		p.mapping.names = listNames(memberNames(text))
	}
	if l.Format != logformat.JSON { // a known producer's other members are no headers under other names
		j.record[logformat.Ignored] = cell{}
	}
	return p.fill(&j.record, l)
}

// unnamedMember is the error for an object that lacks a field. Few are shown, so its text is made late.
type unnamedMember struct{ field, object string }

func (e *unnamedMember) Error() string {
	return unnamedField("no member has a known name", e.field, memberNames(e.object)).Error()
}

func memberNames(object string) []string { return new(Parser).collect(object, []string{}).names }

var jsonLines = sync.Pool{New: func() any { return new(jsonLine) }}

func (p *Parser) collect(object string, names []string) *jsonLine {
	j := jsonLines.Get().(*jsonLine)
	*j = jsonLine{mapping: &p.mapping, path: j.path[:0], key: j.key[:0], names: names}
	j.addMembers(gjson.Parse(object))
	return j
}

// addMembers adds the members of an object, and those of nested ones under dotted names.
func (j *jsonLine) addMembers(object gjson.Result) {
	pathEnd, keyEnd := len(j.path), len(j.key)
	object.ForEach(func(name, value gjson.Result) bool {
		j.path, j.key = append(j.path[:pathEnd], name.Str...), logformat.AppendKey(j.key[:keyEnd], name.Str)
		if value.IsArray() {
			value = value.Get("0")
		}
		switch {
		case len(j.path) > maxPath:
		case value.IsObject():
			j.path = append(j.path, '.')
			j.addMembers(value)
		case value.Type == gjson.String || value.Type == gjson.Null:
			j.addMember(value.Str)
		default:
			j.addMember(value.Raw)
		}
		return true
	})
}

func (j *jsonLine) addMember(value string) {
	if j.names != nil {
		j.names = append(j.names, string(j.path))
	}
	j.note(j.key, value)
	if len(j.mapping.rules) > 0 {
		if field, ok := j.mapping.field(string(j.path), 0); ok {
			j.add(field, value)
			return
		}
	}
	j.add(logformat.OfKey(j.key), value)
}

// escapeRepairer turns the \xHH of an nginx without escape=json into JSON, and leaves an escaped backslash alone.
var escapeRepairer = strings.NewReplacer(append(hexEscapes(`\x`, jsonByte), `\\`, `\\`)...)

func jsonByte(c byte) string {
	if c < utf8.RuneSelf {
		return fmt.Sprintf(`\u%04x`, c)
	}
	return rawByte(c)
}
