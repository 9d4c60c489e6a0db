package accesslog

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// extras reads the fields after the size. Past the User-Agent it uses only those
// that cannot be mistaken.
type extras struct {
	*Line
	combined bool
	host     string
	timed    bool
	duration time.Duration
	// notes hold if there is no duration.
	notes Notes
}

var squidResult = regexp.MustCompile(`^(TCP|UDP|TAG|NONE)[A-Z_]*:[A-Z_]+$`)

func (e *extras) read(rest string) error {
	for rest = skipSpace(rest); rest != ""; rest = skipSpace(rest) {
		name := ""
		if field, _ := nextField(rest); field[0] != '"' {
			if key, _, named := strings.Cut(field, "="); named {
				name, rest = key, rest[len(key)+1:]
			}
		}
		value, quoted, after, whole := nextValue(rest)
		if !whole {
			return errors.New("a quoted field is cut short")
		}
		switch e.width++; {
		case name != "":
			e.named(name, dashToEmpty(value))
		case quoted && e.width == 1 && strings.HasPrefix(skipSpace(after), `"`):
			e.Referer, e.combined = dashToEmpty(value), true
		case e.combined && e.width == 2:
			e.UserAgent = dashToEmpty(value)
		case !quoted && strings.Contains(value, ":") && squidResult.MatchString(value):
			e.notes |= EndWithoutDuration | SizeWithHeaders
			e.setSquidHeaders(strings.TrimPrefix(after, " ["))
			return nil
		default:
			if quoted && e.width == 3 {
				e.Extra = dashToEmpty(value)
			}
			e.unnamed(value)
		}
		rest = after
	}
	return nil
}

func (e *extras) named(name, value string) {
	if name == "rt" { // nginx's own example of request_time
		name = "request_time"
	}
	switch field := logformat.Named(name); {
	case field.Role == logformat.Duration && field.Edge == logformat.End && field.Unit != 0:
		duration, err := time.ParseDuration(value + "s")
		e.duration, e.timed = duration, err == nil
	case field.Role == logformat.Duration:
		e.notes |= ExtraNumbers
	case field.Role == logformat.Forwarded:
		e.Forwarded, e.Unsure = firstAddress(value), false
	case field.Role == logformat.Host:
		e.host = cmp.Or(e.host, value)
	case field.Role == logformat.Site:
		e.Site = cmp.Or(e.Site, value)
	case field.Role == logformat.Purpose:
		e.Prefetch = e.Prefetch || marksPrefetch(value)
	}
}

var domainName = regexp.MustCompile(`^([a-z0-9-]+\.)+[a-z]{2,}(:\d+)?$`)

func (e *extras) unnamed(value string) {
	switch first, _, _ := strings.Cut(value, ","); {
	case value == "-":
	case isNumber(value):
		e.notes |= ExtraNumbers
	// A private address with a port is the upstream server's.
	case isIP(first) || first == "unknown" || value == e.Extra && isPublic(withoutPort(first)):
		if e.Forwarded == "" { // nginx's stock format has the header right after the User-Agent
			e.Forwarded, e.Unsure = firstAddress(value), value != e.Extra
		}
	case marksPrefetch(value):
		e.Prefetch = true
	case e.Site == "" && domainName.MatchString(value):
		e.Site = value
	}
}
