package accesslog

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// table is the layout of rows, as a header gives it. It is immutable.
type table struct {
	format  logformat.Format
	columns []logformat.Field
	// separator is a space for any run of white space.
	separator rune
	// description becomes Line.Columns.
	description string
	// decode undoes a server's encoding of its values. It may be nil.
	decode func(*record)
}

// maxHeader keeps a long line from being split by each separator in turn.
const maxHeader = 16 << 10

// separators are those that a table may have, in the order in which they are tried.
const separators = "\t,;| "

func newTable(separator rune) *table {
	if separator == '\t' {
		return &table{format: logformat.TSV, separator: separator}
	}
	return &table{format: logformat.CSV, separator: separator}
}

// buffers saves package csv from allocating one for each row that has a quote.
var buffers = sync.Pool{New: func() any { return bufio.NewReader(nil) }}

// errRowContinues means that a row may go on in the next line.
var errRowContinues = errors.New("a quoted field is cut short")

func (t *table) has(role logformat.Role) bool {
	return slices.ContainsFunc(t.columns, func(f logformat.Field) bool { return f.Role == role })
}

func (t *table) split(text string) ([]string, error) {
	switch {
	case t.separator == ' ':
		return splitW3C(text), nil
	case !strings.Contains(text, `"`):
		return strings.Split(text, string(t.separator)), nil
	}
	buffer := buffers.Get().(*bufio.Reader)
	defer buffers.Put(buffer)
	buffer.Reset(strings.NewReader(text))
	reader := csv.NewReader(buffer)
	reader.Comma, reader.TrimLeadingSpace = t.separator, t.separator != '\t'
	cells, err := reader.Read()
	switch {
	case err == nil:
		return cells, nil
	case errors.Is(err, csv.ErrQuote) && strings.Count(text, `"`)%2 == 1:
		return nil, errRowContinues
	}
	// Its writer did not mean quotes as anything but text.
	cells = strings.Split(text, string(t.separator))
	for i, cell := range cells {
		if inner, quoted := cutQuotes(strings.TrimSpace(cell)); quoted {
			cells[i] = unescape(inner)
		}
	}
	return cells, nil
}

func cutQuotes(cell string) (inner string, quoted bool) {
	inner, opens := strings.CutPrefix(cell, `"`)
	inner, closes := strings.CutSuffix(inner, `"`)
	return inner, opens && closes
}

func (p *Parser) parseRow(text string, l *Line) error {
	t := p.table
	cells, err := t.split(text)
	if err != nil {
		return err
	}
	filled := len(cells)
	for filled > 0 && strings.TrimSpace(cells[filled-1]) == "" {
		filled--
	}
	if filled == 0 {
		return Blank
	}
	if filled > len(t.columns) || len(cells) < len(t.columns) && !t.mayEndAt(len(cells)) {
		return fmt.Errorf("%s, where the header has %d", diag.Count(len(cells), "field"), len(t.columns))
	}
	var r record
	for i, column := range t.columns[:min(len(cells), len(t.columns))] {
		r.add(column, cells[i])
	}
	undated := !r.has(logformat.Date) && p.w3c.date != "" && startsWithClock.MatchString(r[logformat.Time].value)
	if undated {
		r.add(logformat.Named("date"), p.w3c.date)
	}
	t.removeDigitGrouping(&r)
	if t.decode != nil {
		t.decode(&r)
	}
	*l = Line{Format: t.format, Columns: t.description, fields: len(cells)}
	if err = p.fill(&r, l); err == nil && undated {
		p.w3c.carryPastMidnight(l)
	}
	return err
}

var (
	grouped    = regexp.MustCompile(`^([1-9]\d{0,2}(?:([,.' \x{a0}\x{202f}’])\d{3})+)(?:[.,]0+)?$`)
	groupMarks = strings.NewReplacer(",", "", ".", "", "'", "", " ", "", "\u00a0", "", "\u202f", "", "’", "")
)

// removeDigitGrouping removes the thousands separators from a spreadsheet's 1,234 or 1.234.
func (t *table) removeDigitGrouping(r *record) {
	decimalMark := "."
	if t.separator == ';' {
		decimalMark = ","
	}
	// These are integers, so only 512.000 could be read in two ways.
	for _, integer := range []*string{&r[logformat.Size].value, &r[logformat.Offset].value} {
		if *integer == "" || isDigits(*integer) {
			continue
		}
		isDecimal := len(*integer) <= len("512.000") && strings.HasSuffix(*integer, decimalMark+"000")
		if m := grouped.FindStringSubmatch(*integer); m != nil && !isDecimal {
			*integer = groupMarks.Replace(m[1])
		}
	}
	duration := &r[logformat.Duration]
	if t.separator == ',' && duration.Unit != time.Second && strings.Contains(duration.value, ",") {
		if m := grouped.FindStringSubmatch(duration.value); m != nil && m[2] == "," {
			duration.value = groupMarks.Replace(m[1])
		}
	}
}

// mayEndAt reports whether the columns from n on may be empty, since some writers leave such cells out.
func (t *table) mayEndAt(n int) bool {
	return t.separator != ' ' && !slices.ContainsFunc(t.columns[n:], func(f logformat.Field) bool {
		// Beside a URL, an item is of no use.
		return !slices.Contains(optionalRoles, f.Role) && (f.Role != logformat.Item || !t.has(logformat.URL))
	})
}

var optionalRoles = []logformat.Role{
	logformat.Ignored, logformat.Referer, logformat.UserAgent,
	logformat.ContentType, logformat.Purpose, logformat.Forwarded,
	logformat.FetchDest, logformat.FetchMode, logformat.RequestedWith, logformat.Action,
}
