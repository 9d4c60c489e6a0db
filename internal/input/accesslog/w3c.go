package accesslog

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
)

// directives is the state that the # lines of a W3C extended log have set.
type directives struct {
	microsoft bool
	// date is the date of rows that have only a time.
	date string
	// latest is the start of the latest such row.
	latest time.Time
}

// parseDirective reads a line that starts with #.
func (p *Parser) parseDirective(text string) error {
	name, value, _ := strings.Cut(text[1:], ":")
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "software":
		p.w3c.microsoft = strings.Contains(value, "Microsoft")
	case "date":
		p.w3c.date, _ = nextField(value)
		p.w3c.latest = time.Time{}
	case "fields":
		t := &table{format: logformat.W3C, separator: ' '}
		if p.w3c.microsoft {
			t.format = logformat.IIS
		}
		// Rows must not be read by an earlier list, even if this one is of no use.
		p.table = nil
		if len(value) > maxHeader {
			return fmt.Errorf("#Fields is longer than %d KiB", maxHeader>>10)
		}
		if err := t.setColumns(strings.Fields(value), &p.mapping); err != nil {
			return err
		}
		p.table = t
	default:
		if t, _ := p.parseHeader(text); t != nil && t.separator != ' ' {
			p.table = t
		}
	}
	return Header
}

// carryPastMidnight moves a row that has only a time to the day that the rows before it have reached.
func (d *directives) carryPastMidnight(l *Line) {
	if behind := d.latest.Sub(l.Start); behind > stamp.Day/2 {
		l.Start = l.Start.Add(behind.Round(stamp.Day))
	}
	d.latest = l.Start
}

// recognise detects CloudFront and IIS by their column names, in a log or an export of one.
func (t *table) recognise(keys []string) {
	var unit time.Duration
	server := logformat.W3C
	switch {
	case slices.Contains(keys, "xedgelocation") || slices.Contains(keys, "xedgeresulttype"):
		server, t.decode, unit = logformat.CloudFront, decodeCloudFront, time.Second
	case t.format == logformat.IIS || slices.Contains(keys, "scwin32status"):
		server, t.decode, unit = logformat.IIS, decodeIIS, time.Millisecond
	}
	if t.format == logformat.W3C {
		t.format = server
	}
	for i, column := range t.columns {
		if keys[i] == "timetaken" {
			t.columns[i].Unit = unit
		} else if column.Role == logformat.Time && (t.format.Family() == logformat.W3C || t.decode != nil) {
			t.columns[i].Edge, t.columns[i].Fixed = cmp.Or(column.Edge, logformat.End), true
		}
	}
}

func decodeIIS(r *record) {
	r[logformat.UserAgent].value = strings.ReplaceAll(r[logformat.UserAgent].value, "+", " ")
}

var encodedTwice = regexp.MustCompile(`%25([0-9A-Fa-f]{2})`)

// decodeCloudFront undoes the percent-encoding that CloudFront adds on top of a value's own.
func decodeCloudFront(r *record) {
	for _, role := range []logformat.Role{
		logformat.URL, logformat.Query, logformat.Referer,
		logformat.UserAgent, logformat.ContentType, logformat.Forwarded,
	} {
		value := &r[role].value
		if strings.Contains(*value, "%25") {
			*value = encodedTwice.ReplaceAllString(*value, "%$1")
		}
		if role == logformat.URL || role == logformat.Query || role == logformat.Referer {
			continue
		}
		if decoded, err := url.PathUnescape(*value); err == nil {
			*value = decoded
		}
	}
}

// splitW3C splits at tabs if there are any, and else at spaces outside quotes.
func splitW3C(text string) (cells []string) {
	text = strings.Trim(text, " \t")
	if strings.Contains(text, "\t") {
		cells = strings.Split(text, "\t")
		for i, cell := range cells {
			if inner, quoted := cutQuotes(cell); quoted {
				cells[i] = strings.ReplaceAll(inner, `""`, `"`)
			}
		}
		return cells
	}
	// Once a quote is found not to close, no later one can.
	for closes := true; text != ""; text = skipSpace(text) {
		var cell string
		if closes && text[0] == '"' {
			if end := closingW3CQuote(text); end > 0 {
				cells, text = append(cells, strings.ReplaceAll(text[1:end], `""`, `"`)), text[end+1:]
				continue
			}
			closes = false
		}
		cell, text = nextField(text)
		cells = append(cells, cell)
	}
	return cells
}

func closingW3CQuote(text string) int {
	for i := 1; i < len(text); i++ {
		switch {
		case text[i] != '"':
		case i+1 == len(text) || text[i+1] == ' ':
			return i
		case text[i+1] == '"':
			i++
		}
	}
	return -1
}
