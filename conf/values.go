package conf

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// value is a field that can be set from text.
type value interface {
	set(text string) error
	// literal spells the value so that it is both TOML and JSON.
	literal() string
}

type scalarValue[T hintsapi.OptionType] struct {
	field *T
	check func(T) error
}

func scalar[T hintsapi.OptionType](field *T, check func(T) error) value {
	return scalarValue[T]{field, check}
}

func (v scalarValue[T]) set(text string) error {
	parsed, err := hintsapi.Option[T]{Check: v.check}.Parse(text)
	if err == nil {
		*v.field = parsed
	}
	return err
}

func (v scalarValue[T]) literal() string {
	_, _, text := hintsapi.Option[T]{Default: *v.field}.Describe()
	return literalOf(text)
}

type choiceValue struct {
	field   *string
	choices []string
}

func choice(field *string, choices ...string) value { return choiceValue{field, choices} }

func (v choiceValue) set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(v.choices, text) {
		return fmt.Errorf("want one of %s", strings.Join(v.choices, ", "))
	}
	*v.field = text
	return nil
}

func (v choiceValue) literal() string { return quote(*v.field) }

// logFormat is the name of a format, or a server's format string.
type logFormat struct{ field *string }

func (v logFormat) set(text string) error {
	if !logformat.IsPasted(text) {
		if err := choice(v.field, logformat.Names()...).set(text); err != nil {
			return fmt.Errorf("%w, or a server's format string", err)
		}
		return nil
	}
	_, err := logformat.Compile(text)
	if err == nil {
		*v.field = text
	}
	return err
}

func (v logFormat) literal() string { return quote(*v.field) }

// milliseconds is a time that the paper writes as a bare number.
type milliseconds struct{ field *time.Duration }

func (v milliseconds) set(text string) error {
	d, err := time.ParseDuration(text + "ms")
	if err != nil || strings.ContainsAny(text, "hms") {
		d, err = time.ParseDuration(text)
	}
	if err != nil || d < 0 || d > time.Hour {
		return errors.New("want milliseconds from 0 to 3600000")
	}
	*v.field = d
	return nil
}

func (v milliseconds) literal() string {
	return strconv.FormatFloat(float64(*v.field)/float64(time.Millisecond), 'f', -1, 64)
}

type byteCount struct{ field *int64 }

func (v byteCount) set(text string) error {
	n, err := humanize.ParseBytes(text)
	// The library drops commas, and would read 1,5MB as 15MB.
	if err != nil || n > 1e15 || strings.Contains(text, ",") {
		return errors.New("want a number of bytes, such as 500000 or 50MB")
	}
	*v.field = int64(n)
	return nil
}

func (v byteCount) literal() string { return strconv.FormatInt(*v.field, 10) }

// literalOf leaves text bare if it reads back unchanged as a number or a switch.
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

func quoteList(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = quote(item)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// plain is a TOML or JSON value as --set would spell it.
type plain string

func (p *plain) UnmarshalTOML(decoded any) error {
	switch v := decoded.(type) {
	case string, bool, int64:
		*p = plain(fmt.Sprint(v))
	case float64:
		*p = plain(strconv.FormatFloat(v, 'f', -1, 64))
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			if err := p.UnmarshalTOML(item); err != nil {
				return err
			}
			items[i] = string(*p)
		}
		*p = plain(strings.Join(items, ","))
	default:
		return errors.New("want a number, a switch, text or a list")
	}
	return nil
}

func (p *plain) UnmarshalJSON(data []byte) error {
	var decoded any
	if err := json.Unmarshal(data, &decoded); err != nil {
		return err
	}
	return p.UnmarshalTOML(decoded)
}
