package stamp

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Day is the unit in which spreadsheets count time, from the end of 1899.
const Day = 24 * time.Hour

const (
	// dayOf1970 and dayOf2100 are a spreadsheet's numbers for those years.
	dayOf1970, dayOf2100 = 25_569, 73_051
	// minEpoch, as seconds since 1970, is in 1973. No web log is older.
	minEpoch = 100_000_000
)

// numberKind is how the first timestamp of a file showed that its bare numbers are to be read.
type numberKind int

const (
	unseen numberKind = iota
	dates
	offsets
	daysOrOffsets
)

// Epoch reads seconds since 1970.
func Epoch(text string) (Stamp, error) {
	return (&Reader{Unit: time.Second}).Read(text)
}

func (r *Reader) number(text string) (Stamp, error) {
	text = withoutExponent(text)
	whole, fraction, ok := splitNumber(text)
	if !ok {
		return Stamp{}, errNoTime
	}
	unit := r.Unit
	if unit == 0 {
		var err error
		if unit, err = r.unitOf(whole); err != nil {
			return Stamp{}, err
		}
	}
	if unit == Day {
		// A spreadsheet's fifteen digits reach to about ten microseconds.
		days := time.Duration(min(max(whole-dayOf1970, -1), 100_000))
		wall := time.Unix(0, 0).UTC().Add(days*Day + time.Duration(fraction*float64(Day))).Round(time.Millisecond)
		return Stamp{Time: r.resolve(wall), Whole: wall.Nanosecond() == 0, NoZone: r.Zone == nil}, nil
	}
	perSecond := int64(time.Second / unit)
	nanos := whole%perSecond*int64(unit) + int64(fraction*float64(unit)+0.5)
	return Stamp{
		Time:  time.Unix(min(whole/perSecond, maxEpoch), nanos),
		Whole: unit == time.Second && !strings.ContainsAny(text, ".,"), Relative: r.numbers == offsets,
	}, nil
}

// unitOf infers the unit from the magnitude: each unit gives a date from 1973 to 2199 in a range of its own.
func (r *Reader) unitOf(whole int64) (time.Duration, error) {
	if r.numbers == unseen && whole < minEpoch {
		r.numbers = offsets
		if whole >= dayOf1970 && whole < dayOf2100 {
			r.numbers = daysOrOffsets
		}
	}
	switch {
	case r.numbers == offsets:
		return time.Second, nil
	case r.numbers == daysOrOffsets:
		return 0, errors.New("may be a spreadsheet's days, or seconds: set trace.TimeUnit to days or s")
	case whole < minEpoch:
		return 0, errNoTime
	}
	unit := time.Second
	for ; whole >= 1000*minEpoch && unit > time.Nanosecond; whole /= 1000 {
		unit /= 1000
	}
	return unit, nil
}

var scientific = regexp.MustCompile(`^(\d)[.,](\d+)[eE]\+?(\d\d?)$`)

// withoutExponent leaves 1.7E+09 alone, to be refused: a spreadsheet has dropped its last digits.
func withoutExponent(text string) string {
	if !strings.ContainsAny(text, "eE") {
		return text
	}
	m := scientific.FindStringSubmatch(text)
	if m == nil || integer(m[3]) > len(m[2]) {
		return text
	}
	return strings.TrimSuffix(m[1]+m[2][:integer(m[3])]+"."+m[2][integer(m[3]):], ".")
}

// splitNumber keeps the two sides of the point apart, as one float cannot hold both.
func splitNumber(text string) (whole int64, fraction float64, ok bool) {
	point := strings.IndexAny(text, ".,")
	if point < 0 {
		point = len(text)
	}
	unsigned, err := strconv.ParseUint(text[:point], 10, 63)
	if err != nil || point == len(text) {
		return int64(unsigned), 0, err == nil
	}
	scale := 1.0
	for _, digit := range []byte(text[point+1:]) {
		if digit < '0' || digit > '9' {
			return 0, 0, false
		}
		fraction, scale = fraction*10+float64(digit-'0'), scale*10
	}
	return int64(unsigned), fraction / scale, scale > 1
}
