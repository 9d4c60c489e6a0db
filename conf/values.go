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
	// literal formats the value so that it is valid both as TOML and as JSON.
	literal() string
}

// field is a value with the functions that convert it from and to text.
type field[T any] struct {
	target *T
	parse  func(string) (T, error)
	format func(T) string
}

func (f field[T]) set(text string) error {
	parsed, err := f.parse(text)
	if err == nil {
		*f.target = parsed
	}
	return err
}

func (f field[T]) literal() string { return f.format(*f.target) }

func scalar[T hintsapi.OptionType](target *T, check func(T) error) value {
	return field[T]{target, hintsapi.Option[T]{Check: check}.Parse, func(v T) string {
		_, _, text := hintsapi.Option[T]{Default: v}.Describe()
		return literalOf(text)
	}}
}

func between[T int | float64 | time.Duration](target *T, low, high T) value {
	return scalar(target, hintsapi.Between(low, high))
}

func choice(target *string, choices ...string) value {
	return field[string]{target, func(text string) (string, error) { return parseChoice(text, choices) }, quote}
}

func parseChoice(text string, choices []string) (string, error) {
	text = strings.ToLower(text)
	if !slices.Contains(choices, text) {
		return "", fmt.Errorf("want one of %s", strings.Join(choices, ", "))
	}
	return text, nil
}

// parseLogFormat accepts the name of a format, or a server's format string.
func parseLogFormat(text string) (string, error) {
	if logformat.IsPasted(text) {
		_, err := logformat.Compile(text)
		return text, err
	}
	name, err := parseChoice(text, logformat.Names())
	if err != nil {
		return "", fmt.Errorf("%w, or a server's format string", err)
	}
	return name, nil
}

// milliseconds is a duration that may be written as a bare number, as the paper does.
func milliseconds(target *time.Duration) value {
	parse := func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(text + "ms")
		if err != nil || strings.ContainsAny(text, "hms") {
			d, err = time.ParseDuration(text)
		}
		if err != nil || d < 0 || d > time.Hour {
			return 0, errors.New("want milliseconds from 0 to 3600000")
		}
		return d, nil
	}
	return field[time.Duration]{target, parse, func(d time.Duration) string {
		return strconv.FormatFloat(float64(d)/float64(time.Millisecond), 'f', -1, 64)
	}}
}

func byteCount(target *int64) value {
	parse := func(text string) (int64, error) {
		n, err := humanize.ParseBytes(text)
		// The library drops commas, and would read 1,5MB as 15MB.
		if err != nil || n > 1e15 || strings.Contains(text, ",") {
			return 0, errors.New("want a number of bytes, such as 500000 or 50MB")
		}
		return int64(n), nil
	}
	return field[int64]{target, parse, func(n int64) string { return strconv.FormatInt(n, 10) }}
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

// plain decodes a TOML or JSON value into the text that --set would take for it.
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
		return errors.New("want a number, true or false, text or a list")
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
