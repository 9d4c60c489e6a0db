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
	compactDate = regexp.MustCompile(`^((?:19|20|21)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d(?:[.,]\d+)?(?:Z|[+-]\d{4})?)?$`)
	timeOfDay   = regexp.MustCompile(
		`(?i)(?:^|[^\d:]|[/-]\d{4}:)((\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?m\b\.?)?\s*(?:(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?\b)?)`)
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
	hour, minute, second := integer(group(2)), integer(group(3)), integer(group(4))
	if half := strings.ToLower(group(6)); half != "" && hour <= 12 {
		if hour %= 12; half == "p" {
			hour += 12
		}
	}
	s := Stamp{Whole: group(5) == "", NoSeconds: group(4) == ""}
	d, err := r.date(text[:at[2]] + " " + text[at[3]:])
	if err != nil {
		return Stamp{}, err
	}
	if hour > 23 || minute > 59 || second > 60 || integer(group(8)) > 14 || integer(group(9)) > 59 {
		return Stamp{}, errNoTime
	}
	wall := time.Date(d.year, time.Month(d.month), d.day, hour, minute, second, integer((group(5) + "000000000")[:9]), time.UTC)
	if s.ShortYear = d.yearGuessed; group(7) != "" {
		offset := time.Duration(integer(group(7)+"1")*(60*integer(group(8))+integer(group(9)))) * time.Minute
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
	n, _ := strconv.Atoi(digits) // a part that is absent is 0
	return n
}

type date struct {
	year, month, day int
	// zone is a word that is no part of a date.
	zone        string
	yearGuessed bool
	// shown is the order, if only one gives a date.
	shown Order
}

var (
	months  = strings.Fields("january february march april may june july august september october november december")
	fillers = strings.Fields("monday tuesday wednesday thursday friday saturday sunday t at of st nd rd th 年 月 日")
)

// takeWords keeps the month and the zone that text names, and returns its numbers.
func (d *date) takeWords(text string) (numbers []string, ok bool) {
	text, _, _ = strings.Cut(text, " (") // JavaScript adds the zone's name
	for _, word := range dateWord.FindAllString(text, -1) {
		lower := strings.ToLower(word)
		abbreviates := func(name string) bool { return name == lower || len(lower) >= 3 && strings.HasPrefix(name, lower) }
		switch month := slices.IndexFunc(months, abbreviates); {
		case word[0] <= '9':
			numbers = append(numbers, word)
		case month >= 0 && d.month == 0:
			d.month = month + 1
		case slices.ContainsFunc(fillers, abbreviates):
		case d.zone == "" && zoneWord.MatchString(word):
			d.zone = strings.ToUpper(word)
		default:
			return nil, false
		}
	}
	return numbers, true
}

func (r *Reader) date(text string) (d date, err error) {
	numbers, ok := d.takeWords(text)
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
	return d, r.arrange(&d, numbers, strings.Contains(text, "."))
}

// arrange fills in a date that is all numbers.
func (r *Reader) arrange(d *date, numbers []string, dotted bool) error {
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
	if d.day, d.month = first, second; order == MonthFirst {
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
	switch d.year = integer(digits); {
	case len(digits) == 2 && d.year >= 70:
		d.year += 1900
	case len(digits) == 2:
		d.year += 2000
	case len(digits) != 4:
		return errNoTime
	}
	if d.month < 1 || d.month > 12 || d.day > 31 || time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC).Day() != d.day {
		return errNoTime
	}
	return nil
}
