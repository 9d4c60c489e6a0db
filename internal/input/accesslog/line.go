// Package accesslog reads the lines of access logs, in whatever format they come.
package accesslog

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// maxSize keeps a corrupt number from stalling a replay for years.
const maxSize = 64 << 30

// Line is one request of a log, whatever its method or status.
type Line struct {
	Format logformat.Format
	// Start is when the request began, as far as the format tells.
	Start time.Time
	// Early is true if Start may be up to a second early: a finer duration was
	// subtracted from a timestamp in whole seconds.
	Early bool
	// Restamped is true if chgtime has already subtracted the duration.
	Restamped bool

	// Address is the peer's. Forwarded is the client behind it, if that is logged.
	Address, Forwarded string
	// ForwardedUnsure is true if Forwarded is only a second address, which may be a server's.
	ForwardedUnsure bool
	// URL includes the host, if that is logged.
	Method, URL string
	Status      int
	Size        int64
	// SizeGuess stands in for the size of an object that no line has one for.
	SizeGuess          int64
	ContentType        string
	Referer, UserAgent string
	// Site may tell one site's lines from another's, where the URL does not.
	Site string
	// Extra is the quoted field after the User-Agent.
	Extra    string
	Prefetch bool
	Notes    Notes
	// Columns describes, for the user, which columns of a CSV file are used for what.
	Columns string

	// fields counts the optional fields, to detect a truncated line that still parses.
	fields int
}

// Reason is why a line is not replayed.
type Reason string

// The reasons for which a line holds no request.
const (
	Blank Reason = "blank"
	// Header is a line that describes the file: a title, a directive, the names of columns.
	Header Reason = "header"
	// Message is a line of the server's that is about something else.
	Message Reason = "message"
	// NoRequest is a connection on which nothing came, or no HTTP.
	NoRequest Reason = "no_request"
	// Continued is the rest of a row that has a line break in a cell.
	Continued Reason = "continued"
	// Cut is a last line that its writer did not finish.
	Cut       Reason = "cut"
	Malformed Reason = "malformed"
)

// Error lets a parser return a Reason. Any other error is the cause of a Malformed line.
func (r Reason) Error() string { return string(r) }

var errCutQuote = errors.New("a quoted field is cut short")

// errRunTogether is for a line that a crash cut short, and the one that was written after it.
var errRunTogether = errors.New("two lines have run together")

// Trim removes the line end and padding, the NUL bytes that rotation by
// truncation leaves, and the byte-order marks of files that were joined.
func Trim(line string) string {
	if bare := strings.TrimSuffix(line, "\n"); bare != "" && isVisible(bare[0]) && isVisible(bare[len(bare)-1]) {
		return bare
	}
	return strings.Trim(trimEnds(line), " \t")
}

func isVisible(c byte) bool { return ' ' < c && c <= '~' }

// trimEnds is Trim for a table, where a tab at either end is an empty cell.
func trimEnds(line string) string {
	line = strings.TrimRight(line, " \r\n\x00\x1a")
	for {
		after, marked := strings.CutPrefix(strings.TrimLeft(line, " \x00"), "\ufeff")
		if !marked {
			return after
		}
		line = after
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' }

func skipSpace(s string) string {
	for s != "" && isSpace(s[0]) {
		s = s[1:]
	}
	return s
}

func nextField(s string) (field, rest string) {
	s = skipSpace(s)
	for i := range len(s) {
		if c := s[i]; c <= ' ' && isSpace(c) {
			return s[:i], s[i:]
		}
	}
	return s, ""
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

func isNumber(s string) bool {
	whole, fraction, hasPoint := strings.Cut(s, ".")
	return isDigits(whole) && (!hasPoint || isDigits(fraction))
}

// setResult parses the status and the size. Either may be "-" for none.
func (l *Line) setResult(status, size string) (err error) {
	if status != "-" {
		if len(status) > 3 || !isDigits(status) {
			return badField("status", status)
		}
		l.Status, _ = strconv.Atoi(status) // three digits cannot fail
	}
	if size == "-" || size == "-1" {
		return nil
	}
	if l.Size, err = strconv.ParseInt(size, 10, 64); err != nil || l.Size < 0 {
		return badField("size", size)
	}
	if l.Size > maxSize {
		return fmt.Errorf("the size %d is over the limit of %d GiB", l.Size, maxSize>>30)
	}
	return nil
}

// subtractDuration moves Start from the end of a request to its start.
func (l *Line) subtractDuration(duration time.Duration, wholeSeconds bool) error {
	// The duration is negative where the clock was set back mid-request.
	if duration <= 0 {
		return nil
	}
	l.Start, l.Early = l.Start.Add(-duration), wholeSeconds
	l.Notes |= WholeSeconds.when(wholeSeconds)
	if l.Start.Unix() < 0 {
		return errors.New("the duration reaches back before 1970")
	}
	return nil
}

func badField(what, field string) error {
	if field == "" {
		return fmt.Errorf("the %s is missing", what)
	}
	return fmt.Errorf("bad %s %s", what, diag.Excerpt(field))
}

func dashToEmpty(field string) string {
	if field == "-" {
		return ""
	}
	return field
}
