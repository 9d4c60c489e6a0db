// Package stamp parses timestamps in any common format, and reports each guess that it makes.
package stamp

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

// Common is the layout of a date in the common log format.
const Common = "02/Jan/2006:15:04:05 -0700"

// maxEpoch is the start of the year 2200. Times up to it fit in nanoseconds.
const maxEpoch = 7_258_118_400

// maxLength is well above the length of any real timestamp.
const maxLength = 100

// Order is the order of the numbers in a date such as 01/02/2024.
type Order string

// The date orders.
const (
	DayFirst   Order = "dmy"
	MonthFirst Order = "mdy"
	YearFirst  Order = "ymd"
)

// ErrOrder means that a date can be read in two orders, and that no earlier date showed which.
var ErrOrder = errors.New("may have the day or the month first")

// ErrMixedOrder means that a date does not have the order that another showed.
var ErrMixedOrder = errors.New("has its day and month in another order than other lines: set trace.DateOrder")

// Stamp is a time, and what its text left ambiguous.
type Stamp struct {
	time.Time
	// Whole is true if it has no digits below the second.
	Whole bool
	// NoSeconds is true if it ends at the minute.
	NoSeconds bool
	// NoZone is true if it names no zone, and the Reader has none.
	NoZone bool
	// ShortYear is true if the last of three short numbers was taken for the year.
	ShortYear bool
	// Relative is true if it is a number too small for a date, and was taken for seconds.
	Relative bool
}

// Reader parses the timestamps of one file, where earlier ones disambiguate later ones.
// A copy is independent of the original.
type Reader struct {
	// Order is the order that the user set. If it is empty, Shown is used: that of the first unambiguous date.
	Order, Shown Order
	// Unit is the unit of a bare number. Zero infers it from the magnitude.
	Unit time.Duration
	// Zone is the time zone of a timestamp that has none. Nil is UTC.
	Zone *time.Location

	numbers  numberKind
	lastText string
	last     Stamp
	// dayText is the latest timestamp in the Common layout, and day the midnight before it.
	dayText string
	day     time.Time
}

// Read parses a timestamp.
func (r *Reader) Read(text string) (Stamp, error) {
	// Neighbouring lines mostly share a timestamp, which is slow to parse.
	if text != "" && text == r.lastText {
		return r.last, nil
	}
	s, err := r.parse(text)
	switch {
	case text == "":
		return Stamp{}, errors.New("the time is missing")
	case errors.Is(err, errNoTime):
		return Stamp{}, fmt.Errorf("bad time %s", diag.Excerpt(text))
	case err != nil:
		return Stamp{}, fmt.Errorf("the time %s %w", diag.Excerpt(text), err)
	case s.Unix() < 0 || s.Unix() >= maxEpoch:
		return Stamp{}, fmt.Errorf("the time %s is outside the years 1970 to 2199", diag.Excerpt(text))
	}
	if r.numbers == unseen {
		r.numbers = dates
	}
	r.lastText, r.last = text, s
	return s, nil
}

// ReadFixed is Read without Unit and Zone, for a format whose timestamps are unambiguous.
func (r *Reader) ReadFixed(text string) (Stamp, error) {
	unit, zone := r.Unit, r.Zone
	r.Unit, r.Zone = 0, time.UTC
	s, err := r.Read(text)
	r.Unit, r.Zone = unit, zone
	return s, err
}

var errNoTime = errors.New("no time")

func (r *Reader) parse(text string) (Stamp, error) {
	if len(text) > maxLength {
		return Stamp{}, errNoTime
	}
	if s, ok := r.sameDay(text); ok {
		return s, nil
	}
	if !strings.Contains(text, ":") {
		if r.Unit != 0 || !compactDate.MatchString(text) {
			return r.number(text)
		}
		return r.calendar(strings.TrimSuffix(compactDate.ReplaceAllString(text, "$1-$2-$3 $4:$5:$6"), ":"))
	}
	layout := time.RFC3339
	if strings.Contains(text, "/") {
		layout = Common
	}
	if t, err := time.Parse(layout, text); err == nil {
		if clock, ok := commonClock(text); ok && layout == Common {
			r.dayText, r.day = text, t.Add(-clock)
		}
		return Stamp{Time: t, Whole: !strings.ContainsAny(text, ".,")}, nil
	}
	// HAProxy's layout has no zone, and a new value on each line.
	if len(text) == len("02/Jan/2006:15:04:05.000") && layout == Common {
		if wall, err := time.Parse("02/Jan/2006:15:04:05.000", text); err == nil {
			return Stamp{Time: r.resolve(wall), NoZone: r.Zone == nil}, nil
		}
	}
	return r.calendar(text)
}

// Where the time of day stands in the Common layout.
const clockFrom, clockTo = len("02/Jan/2006:"), len("02/Jan/2006:15:04:05")

// sameDay is the fast path for a timestamp in the Common layout with the date and zone of the last.
func (r *Reader) sameDay(text string) (Stamp, bool) {
	clock, ok := commonClock(text)
	if !ok || r.dayText == "" || text[:clockFrom] != r.dayText[:clockFrom] || text[clockTo:] != r.dayText[clockTo:] {
		return Stamp{}, false
	}
	return Stamp{Time: r.day.Add(clock), Whole: true}, true
}

func commonClock(text string) (sinceMidnight time.Duration, ok bool) {
	if len(text) != len(Common) || text[clockTo] != ' ' {
		return 0, false
	}
	for i, limit := range []time.Duration{24, 60, 60} {
		at := clockFrom + 3*i
		tens, ones := text[at]-'0', text[at+1]-'0'
		n := time.Duration(tens)*10 + time.Duration(ones)
		if text[at-1] != ':' || ones > 9 || n >= limit {
			return 0, false
		}
		sinceMidnight = sinceMidnight*60 + n*time.Second
	}
	return sinceMidnight, true
}
