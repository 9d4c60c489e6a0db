package stamp

import "time"

// Where the time of day stands in the Common layout.
const clockFrom, clockTo = len("02/Jan/2006:"), len("02/Jan/2006:15:04:05")

// laterThatDay reads a stamp in the Common layout that has the date and the zone of the last.
func (r *Reader) laterThatDay(text string) (Stamp, bool) {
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
