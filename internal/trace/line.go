package trace

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/diag"
)

// The formats, as trace.Format names them.
const (
	Auto     = "auto"
	Squid    = "squid"
	Common   = "common"
	Combined = "combined"
)

// maxSize keeps a corrupt number from stalling a replay for years.
const maxSize = 64 << 30

// Line is one line of an access log, whatever its method or status.
type Line struct {
	Format string
	// Start is when the request began, as far as the format tells.
	Start time.Time
	// Restamped is true if chgtime has been over the line.
	Restamped bool

	Address, Method, URL string
	Status               int
	Size                 int64
	ContentType          string
	Referer, UserAgent   string
	// Forwarded is the quoted field after the User-Agent, where many servers
	// log X-Forwarded-For.
	Forwarded string
}

// Parser reads lines. The zero value detects the format of each.
type Parser struct {
	Format string

	// Neighbouring lines mostly share a date, which is slow to parse.
	lastDate string
	lastTime time.Time
}

// Parse reads one line that Trim has been over.
func (p *Parser) Parse(text string) (Line, error) {
	switch p.Format {
	case Squid:
		return parseSquid(text)
	case Common, Combined:
		return p.parseCommon(text)
	}
	if first, _ := nextField(text); strings.Count(first, ".") <= 1 && isDigits(strings.Replace(first, ".", "", 1)) {
		line, err := parseSquid(text)
		if err == nil || !strings.Contains(text, `] "`) {
			return line, err
		}
		// An anonymised log may have a plain number for its client.
	}
	if !strings.Contains(text, " [") {
		return Line{}, errors.New("neither Squid's native format nor common or combined format")
	}
	return p.parseCommon(text)
}

// Trim removes the line end and padding, the NUL bytes that rotation by
// truncation leaves, and the byte-order marks of files that were joined.
func Trim(line string) string {
	return strings.TrimLeft(strings.TrimRight(line, " \t\r\n\x00\x1a"), " \t\x00\ufeff")
}

func nextField(s string) (field, rest string) {
	s = strings.TrimLeft(s, " \t")
	if end := strings.IndexAny(s, " \t"); end >= 0 {
		return s[:end], s[end:]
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

func parseStatus(field string) (int, error) {
	if len(field) > 3 || !isDigits(field) {
		return 0, badField("status", field)
	}
	return strconv.Atoi(field)
}

func parseSize(field string) (int64, error) {
	if field == "-" || field == "-1" {
		return 0, nil
	}
	size, err := strconv.ParseInt(field, 10, 64)
	if err != nil || size < 0 {
		return 0, badField("size", field)
	}
	if size > maxSize {
		return 0, fmt.Errorf("the size %d is over the limit of %d GiB", size, maxSize>>30)
	}
	return size, nil
}

func badField(what, field string) error {
	if field == "" {
		return fmt.Errorf("the %s is missing", what)
	}
	return fmt.Errorf("bad %s %s", what, diag.Excerpt(field))
}

// lastSecond is the start of the year 2200. Times up to it fit in nanoseconds.
const lastSecond = 7_258_118_400

func dashToEmpty(field string) string {
	if field == "-" {
		return ""
	}
	return field
}
