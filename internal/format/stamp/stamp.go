// Package stamp reads a time however it is spelt, and guesses nothing without saying so.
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

// lastSecond is the start of the year 2200. Times up to it fit in nanoseconds.
const lastSecond = 7_258_118_400

// maxLength is that of the longest spelling, with room to spare.
const maxLength = 100

// Order is that of the numbers in a date such as 01/02/2024.
type Order string

// The orders.
const (
	DayFirst   Order = "dmy"
	MonthFirst Order = "mdy"
	YearFirst  Order = "ymd"
)

// ErrOrder means that a date is two dates, and that none before it showed which.
var ErrOrder = errors.New("may have the day or the month first")

// ErrMixedOrder means that a date does not have the order that another showed.
var ErrMixedOrder = errors.New("has its day and month in another order than other lines: set trace.DateOrder")

// Stamp is a time, and what its spelling left open.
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

// Reader reads the stamps of one file, where each may explain the next. A copy
// goes on by itself.
type Reader struct {
	// Order may be empty. Shown is then that of the first date that shows one.
	Order, Shown Order
	// Unit is that of a bare number. Zero goes by the number's size.
	Unit time.Duration
	// Zone is that of a time that names none. Nil is UTC.
	Zone *time.Location

	numbers  numbering
	lastText string
	last     Stamp
	// day is when that of dayText began, the latest stamp in the Common layout.
	dayText string
	day     time.Time
}

// Read returns the time that text spells.
func (r *Reader) Read(text string) (Stamp, error) {
	// Neighbouring lines mostly share a stamp, which is slow to parse.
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
	case s.Unix() < 0 || s.Unix() >= lastSecond:
		return Stamp{}, fmt.Errorf("the time %s is outside the years 1970 to 2199", diag.Excerpt(text))
	}
	if r.numbers == unseen {
		r.numbers = dates
	}
	r.lastText, r.last = text, s
	return s, nil
}

// ReadFixed is Read for a format that has no ambiguous stamps, so that Unit and Zone are not meant for it.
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
	if s, ok := r.laterThatDay(text); ok {
		return s, nil
	}
	if !strings.Contains(text, ":") {
		if r.Unit != 0 {
			return r.number(text)
		}
		if compact := compactDate.FindStringSubmatch(text); compact != nil {
			return r.calendar(strings.TrimSuffix(fmt.Sprintf("%s-%s-%s %s:%s:%s", compact[1], compact[2], compact[3], compact[4], compact[5], compact[6]), ":"))
		}
		return r.number(text)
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
	return r.calendar(text)
}
