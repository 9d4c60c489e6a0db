package stamp

import (
	"fmt"
	"slices"
	"time"
)

// inZone returns when clocks showed wall, in a zone that has this abbreviation or none.
// An abbreviation alone will not do: IST is three zones.
func (r *Reader) inZone(wall time.Time, abbreviation string) (time.Time, error) {
	switch abbreviation {
	case "":
		return r.place(wall), nil
	case "Z", "UT", "UTC", "GMT":
		return wall, nil
	}
	for _, t := range r.moments(wall) {
		if name, _ := t.Zone(); name == abbreviation {
			return t, nil
		}
	}
	return time.Time{}, fmt.Errorf("has the zone %s: set trace.TimeZone to the place that means, such as America/New_York", abbreviation)
}

// place returns when the Reader's clocks showed wall. In the hour that comes twice
// in autumn, that is the moment nearest to the stamp before.
func (r *Reader) place(wall time.Time) time.Time {
	return slices.MinFunc(r.moments(wall), func(a, b time.Time) int {
		return int((a.Sub(r.last.Time).Abs() - b.Sub(r.last.Time).Abs()) / time.Second)
	})
}

func (r *Reader) moments(wall time.Time) (moments []time.Time) {
	if r.Zone == nil {
		return []time.Time{wall}
	}
	var t time.Time
	for _, near := range []time.Duration{-Day, Day} {
		_, offset := wall.Add(near).In(r.Zone).Zone()
		t = wall.Add(-time.Duration(offset) * time.Second).In(r.Zone)
		if _, actual := t.Zone(); actual == offset {
			moments = append(moments, t)
		}
	}
	if moments == nil {
		return []time.Time{t} // in the hour that spring leaves out
	}
	return moments
}
