package trace

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// parseSquid reads Squid's native format:
//
//	end elapsed client result/status size method URL user peer type
func parseSquid(text string) (Line, error) {
	var f [10]string
	for i := range f {
		f[i], text = nextField(text)
	}
	line := Line{Format: Squid, Address: f[2], Method: f[5], URL: f[6], Restamped: isRestamped(f[0])}
	var err error
	if line.Start, err = parseSquidStamp(f[0]); err != nil {
		return Line{}, err
	}
	elapsed, err := strconv.ParseInt(f[1], 10, 32)
	if err != nil {
		return Line{}, badField("duration", f[1])
	}
	if !line.Restamped {
		// The duration is negative where the clock was set back mid-request.
		line.Start = line.Start.Add(-time.Duration(max(elapsed, 0)) * time.Millisecond)
		if line.Start.Unix() < 0 {
			return Line{}, fmt.Errorf("the duration of %d ms reaches back before 1970", elapsed)
		}
	}
	_, status, _ := strings.Cut(f[3], "/")
	if line.Status, err = parseStatus(status); err != nil {
		return Line{}, err
	}
	if line.Size, err = parseSize(f[4]); err != nil {
		return Line{}, err
	}
	// Without the field after it, the URL may have been cut short.
	if f[7] == "" {
		return Line{}, badField("end of the line", "")
	}
	if strings.Contains(f[9], "/") && !strings.HasPrefix(f[9], "[") {
		line.ContentType = f[9]
	}
	return line, nil
}

func parseSquidStamp(stamp string) (time.Time, error) {
	whole, fraction, hasFraction := strings.Cut(stamp, ".")
	seconds, err := strconv.ParseInt(whole, 10, 64)
	if err != nil || !isDigits(whole) || seconds >= lastSecond || hasFraction && !isDigits(fraction) {
		return time.Time{}, badField("time", stamp)
	}
	var nanos int64
	for i := range 9 {
		nanos *= 10
		if i < len(fraction) {
			nanos += int64(fraction[i] - '0')
		}
	}
	return time.Unix(seconds, nanos), nil
}

// Restamp returns the text of a Squid line with its start as its stamp.
//
// The new stamp has a leading zero, which Squid never writes. It says that the
// duration is already off, changes nothing for a program that reads the stamp
// as a number, and unlike a header it survives grep, split and cat.
func Restamp(text string, line Line) string {
	if line.Format != Squid || line.Restamped {
		return text
	}
	old, _ := nextField(Trim(text))
	_, oldFraction, _ := strings.Cut(old, ".")
	fraction := fmt.Sprintf("%09d", line.Start.Nanosecond())[:min(max(len(oldFraction), 3), 9)]
	return strings.Replace(text, old, fmt.Sprintf("0%d.%s", line.Start.Unix(), fraction), 1)
}

func isRestamped(stamp string) bool {
	return len(stamp) > 1 && stamp[0] == '0' && stamp[1] != '.'
}
