package stamp_test

import (
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

var spellings = []string{
	"14/Nov/2023:23:13:20 +0100", "14/Nov/2023:22:13:20", "14/nov/2023 22:13:20.000 +0000", "2023-11-14T22:13:20Z",
	"2023-11-15T03:43:20+05:30",
	"2023-11-14 17:13:20-05", "2023-11-14 22:13:20,000", "2023-11-14 22:13:20 UTC", "2023-11-14 23:13:20 +0100 CET",
	"2023/11/14 22:13:20",
	"2023-11-14T14:13:20-0800", "20231114221320", "20231114T221320Z", "20231114 22:13:20", "2023年11月14日 22:13:20",
	"14.11.2023 22:13:20", "14/11/2023 22:13:20", "11/14/2023 10:13:20 PM", "11/14/23, 10:13:20\u202fp.m.",
	"14-Nov-23 22:13:20",
	"Tue, 14 Nov 2023 22:13:20 GMT", "Tue Nov 14 22:13:20 2023", "November 14th, 2023 at 10:13:20pm",
	"Nov 14, 2023 @ 22:13:20.000",
	"Tue Nov 14 2023 23:13:20 GMT+0100 (Central European Standard Time)",
	"1700000000", "1700000000.000", "1700000000,0", "1.7000000000e+09", "1700000000000", "1700000000000000",
	"1700000000000000000",
}

func TestSpellingsOfOneTime(t *testing.T) {
	for _, text := range spellings {
		got, err := new(stamp.Reader).Read(text)
		if assert.NoError(t, err, text) {
			assert.Equal(t, int64(1_700_000_000e9), got.UnixNano(), text)
		}
	}
}

func TestInvalidAndAmbiguousTimesAreErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "is missing",
		"1.7E+09":                       "bad time",
		"2023-11-14":                    "bad time",
		"22:13:20":                      "has no date",
		"31/Feb/2023:00:00:00 +0000":    "bad time",
		"2023-11-14 24:13:20":           "bad time",
		"2023-11-14 22:13:20 7":         "bad time",
		"1969-12-31T23:59:59Z":          "outside the years",
		"99999999999":                   "outside the years",
		"01/02/2023 10:00:00":           "day or the month first",
		"2023/11/14 下午 03:00:00 +08:00": "bad time",
		"45244.9259":                    "trace.TimeUnit",
		"2023-11-14 17:13:20 EST":       "trace.TimeZone",
	} {
		_, err := new(stamp.Reader).Read(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func readAll(t *testing.T, r stamp.Reader, texts ...string) (times []string) {
	for _, text := range texts {
		s, err := r.Read(text)
		if err != nil {
			times = append(times, "error")
		} else {
			times = append(times, s.UTC().Format("2006-01-02 15:04:05.999"))
		}
	}
	require.Len(t, times, len(texts))
	return times
}

func TestEarlierStampsAndSettingsExplainLaterOnes(t *testing.T) {
	assert.Equal(t, []string{"2023-01-13 00:30:00", "2023-01-02 12:30:00", "error"},
		readAll(t, stamp.Reader{}, "1/13/2023 12:30 AM", "1/2/2023 12:30 PM", "13/1/2023 10:00"))
	assert.Equal(t, []string{"2024-01-02 10:30:00"}, readAll(t, stamp.Reader{}, "202401021030"))
	assert.Equal(t, []string{"2001-02-03 04:05:06"},
		readAll(t, stamp.Reader{Order: stamp.YearFirst}, "01/02/03 04:05:06"))
	assert.Equal(t, []string{"1970-01-01 00:00:01.5", "1970-01-01 12:34:04"},
		readAll(t, stamp.Reader{}, "1.5", "45244"))
	assert.Equal(t, []string{"2023-11-14 22:13:20", "error"}, readAll(t, stamp.Reader{}, "1700000000", "17"))
	assert.Equal(t, []string{"2023-11-14 22:13:20"}, readAll(t, stamp.Reader{Unit: stamp.Day}, "45244,9259259259"))
	assert.Equal(t, []string{"1970-01-01 00:00:01.5"}, readAll(t, stamp.Reader{Unit: time.Millisecond}, "1500"))
}

func TestTheHourThatComesTwice(t *testing.T) {
	zone, err := time.LoadLocation("America/New_York")
	require.NoError(t, err)
	assert.Equal(t, []string{
		"2023-11-05 05:10:00", "2023-11-05 05:35:00", "2023-11-05 05:59:00", "2023-11-05 06:01:00",
		"2023-11-05 05:30:00",
	},
		readAll(t, stamp.Reader{Zone: zone}, "2023-11-05 01:10:00", "2023-11-05 01:35:00", "2023-11-05 01:59:00",
			"2023-11-05 01:01:00", "2023-11-05 01:30:00 EDT"))
}

func FuzzRead(f *testing.F) {
	for _, text := range spellings {
		f.Add(text, uint8(0))
	}
	units := []time.Duration{0, stamp.Day, time.Second, time.Nanosecond}
	f.Fuzz(func(t *testing.T, text string, unit uint8) {
		r := stamp.Reader{Unit: units[int(unit)%len(units)]}
		if got, err := r.Read(text); err == nil {
			again, err := r.Read(got.UTC().Format(time.RFC3339Nano))
			require.NoError(t, err)
			require.Equal(t, got.UnixNano(), again.UnixNano())
			require.GreaterOrEqual(t, got.UnixNano(), int64(0))
		}
	})
}

func TestAStampOfTheSameDayIsReadAsIfItWereTheFirst(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		var reader stamp.Reader
		for _, text := range rapid.SliceOfN(rapid.StringMatching(`0[12]/Jan/2024:[0-2][034]:[056][09]:[056][0x] `+
			`[+-]0[05]00`), 2, 6).Draw(t, "stamps") {
			want, wantErr := new(stamp.Reader).Read(text)
			got, err := reader.Read(text)
			require.Equal(t, wantErr, err)
			require.True(t, want.Equal(got.Time) && want.Whole == got.Whole, text)
		}
	})
}
