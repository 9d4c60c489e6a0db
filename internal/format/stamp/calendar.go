package stamp

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

var (
	// compactDate is 20240102030405, 202401020304 or 20240102T030405Z. As milliseconds, those are past 2199 or in 1976.
	compactDate = regexp.MustCompile(
		`^((?:19|20|21)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d(?:[.,]\d+)?(?:Z|[+-]\d{4})?)?$`)
	timeOfDay = regexp.MustCompile(`(?i)(?:^|[^\d:]|[/-]\d{4}:)((\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?` +
		`(?:\s*([ap])\.?m\b\.?)?\s*(?:(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?\b)?)`)
	zoneWord = regexp.MustCompile(`^(z|Z|UT|[A-Z]{3,5})$`)
	dateWord = regexp.MustCompile(`\d+|\pL+`)
)

// calendar reads a time of day, and takes what stands around it for the date and the zone.
func (r *Reader) calendar(text string) (Stamp, error) {
	text = strings.NewReplacer("\u202f", " ", "\u00a0", " ").Replace(text)
	at := timeOfDay.FindStringSubmatchIndex(text)
	if at == nil {
		return Stamp{}, errNoTime
	}
	group := func(i int) string { return text[max(at[2*i], 0):max(at[2*i+1], 0)] }
	hour, minute, second, fraction := integer(group(2)), integer(group(3)), integer(group(4)), group(5)
	zoneSign, zoneHours, zoneMinutes := group(7), integer(group(8)), integer(group(9))
	if half := strings.ToLower(group(6)); half != "" && hour <= 12 { // a.m. or p.m.
		hour %= 12
		if half == "p" {
			hour += 12
		}
	}
	d, err := r.date(text[:at[2]] + " " + text[at[3]:])
	if err != nil {
		return Stamp{}, err
	}
	if hour > 23 || minute > 59 || second > 60 || zoneHours > 14 || zoneMinutes > 59 {
		return Stamp{}, errNoTime
	}
	nanos := integer((fraction + "000000000")[:9])
	wall := time.Date(d.year, time.Month(d.month), d.day, hour, minute, second, nanos, time.UTC)
	s := Stamp{Whole: fraction == "", NoSeconds: group(4) == "", ShortYear: d.yearGuessed}
	if zoneSign != "" {
		offset := time.Duration(integer(zoneSign+"1")*(60*zoneHours+zoneMinutes)) * time.Minute
		s.Time = wall.Add(-offset)
	} else {
		s.NoZone = d.zone == "" && r.Zone == nil
		s.Time, err = r.inZone(wall, d.zone)
	}
	if err == nil && d.shown != "" {
		r.Shown = d.shown
	}
	return s, err
}

func integer(digits string) int {
	n, _ := strconv.Atoi(digits) // a group that is absent is 0
	return n
}

type date struct {
	year, month, day int
	// zone is the abbreviation of a time zone, if there is one.
	zone        string
	yearGuessed bool
	// shown is the date order, if only one order gives a valid date.
	shown Order
}

var (
	months  = strings.Fields("january february march april may june july august september october november december")
	ignored = strings.Fields("monday tuesday wednesday thursday friday saturday sunday t at of st nd rd th 年 月 日")
)

// scanWords keeps the month and the zone that text names, and returns its numbers.
func (d *date) scanWords(text string) (numbers []string, ok bool) {
	text, _, _ = strings.Cut(text, " (") // JavaScript adds the zone's name
	for _, word := range dateWord.FindAllString(text, -1) {
		lower := strings.ToLower(word)
		abbreviates := func(name string) bool {
			return name == lower || len(lower) >= 3 && strings.HasPrefix(name, lower)
		}
		switch month := slices.IndexFunc(months, abbreviates); {
		case word[0] <= '9':
			numbers = append(numbers, word)
		case month >= 0 && d.month == 0:
			d.month = month + 1
		case slices.ContainsFunc(ignored, abbreviates):
		case d.zone == "" && zoneWord.MatchString(word):
			d.zone = strings.ToUpper(word)
		default:
			return nil, false
		}
	}
	return numbers, true
}

func (r *Reader) date(text string) (d date, err error) {
	numbers, ok := d.scanWords(text)
	switch {
	case !ok:
		return d, errNoTime
	case len(numbers) == 0:
		return d, errors.New("has no date")
	case len(numbers) == 2 && d.month > 0:
		if len(numbers[0]) == 4 || len(numbers[1]) != 4 && r.Order == YearFirst {
			slices.Reverse(numbers)
		}
		d.day, d.yearGuessed = integer(numbers[0]), len(numbers[1]) != 4 && r.Order == ""
		return d, d.setYear(numbers[1])
	case len(numbers) == 1 && len(numbers[0]) == 8 && d.month == 0:
		numbers = []string{numbers[0][:4], numbers[0][4:6], numbers[0][6:]}
	case len(numbers) != 3 || d.month > 0:
		return d, errNoTime
	}
	return d, r.orderNumbers(&d, numbers, strings.Contains(text, "."))
}

// orderNumbers fills in a date that is all numbers.
func (r *Reader) orderNumbers(d *date, numbers []string, dotted bool) error {
	first, second := integer(numbers[0]), integer(numbers[1])
	if len(numbers[0]) == 4 || r.Order == YearFirst && len(numbers[2]) != 4 {
		d.month, d.day = second, integer(numbers[2])
		return d.setYear(numbers[0])
	}
	order := cmp.Or(r.Order, r.Shown)
	d.yearGuessed = len(numbers[2]) != 4 && r.Order == ""
	switch {
	case order == DayFirst || order == MonthFirst:
	case first == second:
		order = DayFirst
	case second > 12:
		order, d.shown = MonthFirst, MonthFirst
	case first > 12 || dotted: // where dates have dots, the day comes first
		order, d.shown = DayFirst, DayFirst
	default:
		return ErrOrder
	}
	d.day, d.month = first, second
	if order == MonthFirst {
		d.day, d.month = second, first
	}
	if swapped := d.month > 12 && d.day <= 12; swapped && r.Order == "" {
		return ErrMixedOrder
	} else if swapped {
		return fmt.Errorf("does not have the order %s", order)
	}
	return d.setYear(numbers[2])
}

// setYear completes the date, and checks that there is such a day.
func (d *date) setYear(digits string) error {
	d.year = integer(digits)
	switch {
	case len(digits) == 2 && d.year >= 70:
		d.year += 1900
	case len(digits) == 2:
		d.year += 2000
	case len(digits) != 4:
		return errNoTime
	}
	normalised := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC)
	if d.month < 1 || d.month > 12 || normalised.Day() != d.day {
		return errNoTime
	}
	return nil
}

// inZone converts a wall-clock time with a zone abbreviation, or none, into an instant.
// The abbreviation must be that of r.Zone, since alone it is ambiguous: IST is three zones.
func (r *Reader) inZone(wall time.Time, abbreviation string) (time.Time, error) {
	switch abbreviation {
	case "":
		return r.resolve(wall), nil
	case "Z", "UT", "UTC", "GMT":
		return wall, nil
	}
	for _, t := range r.instants(wall) {
		if name, _ := t.Zone(); name == abbreviation {
			return t, nil
		}
	}
	const advice = "set trace.TimeZone to the place that means, such as America/New_York"
	return time.Time{}, fmt.Errorf("has the zone %s: %s", abbreviation, advice)
}

// resolve converts a wall-clock time in r.Zone into an instant. In the hour that comes
// twice in autumn, it picks the one nearest to the previous timestamp.
func (r *Reader) resolve(wall time.Time) time.Time {
	return slices.MinFunc(r.instants(wall), func(a, b time.Time) int {
		return int((a.Sub(r.last.Time).Abs() - b.Sub(r.last.Time).Abs()) / time.Second)
	})
}

func (r *Reader) instants(wall time.Time) (instants []time.Time) {
	if r.Zone == nil {
		return []time.Time{wall}
	}
	var t time.Time
	for _, near := range []time.Duration{-Day, Day} {
		_, offset := wall.Add(near).In(r.Zone).Zone()
		t = wall.Add(-time.Duration(offset) * time.Second).In(r.Zone)
		if _, actual := t.Zone(); actual == offset {
			instants = append(instants, t)
		}
	}
	if instants == nil {
		return []time.Time{t} // in the hour that spring leaves out
	}
	return instants
}
