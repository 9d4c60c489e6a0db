package accesslog

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// Parser reads the lines of one file. The zero value detects the format of each,
// and a copy is independent of the original.
type Parser struct {
	// only is the format family that trace.Format names, and pattern its format string, if it is one.
	only         logformat.Format
	pattern      *logformat.Pattern
	edge         logformat.Edge
	durationUnit time.Duration

	stamps stamp.Reader
	// State that earlier lines set for those that follow.
	table  *table
	w3c    directives
	runLog *runlog.Header
	// lastAddress caches the latest client that passed isBareAddress.
	lastAddress string
}

// The meanings of the values of trace.Stamp, and of trace.TimeUnit and trace.DurationUnit.
var (
	edges = map[string]logformat.Edge{conf.StampAtStart: logformat.Start, conf.StampAtEnd: logformat.End}
	units = map[string]time.Duration{
		"days": stamp.Day, "s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond,
	}
)

func newParser(settings conf.Trace) (p Parser, err error) {
	p = Parser{edge: edges[settings.Stamp], durationUnit: units[settings.DurationUnit]}
	p.stamps.Unit = units[settings.TimeUnit]
	if logformat.IsPasted(settings.Format) {
		if p.pattern, err = logformat.Compile(settings.Format); err != nil {
			return p, fmt.Errorf("trace.Format: %w", err)
		}
		p.stamps.Order = p.pattern.Order
	} else if settings.Format != conf.Auto {
		p.only = logformat.Format(settings.Format).Family()
	}
	if settings.DateOrder != conf.Auto && settings.DateOrder != "" {
		p.stamps.Order = stamp.Order(settings.DateOrder)
	}
	if settings.TimeZone != "" {
		if p.stamps.Zone, err = time.LoadLocation(settings.TimeZone); err != nil {
			return p, fmt.Errorf("trace.TimeZone: %w", err)
		}
	}
	return p, nil
}

var errUnknownFormat = errors.New("not in any known format")

// Parse reads a line of a format that needs no header above it, unlike CSV or W3C.
func (p *Parser) Parse(text string) (Line, error) {
	var l Line
	err := p.parseStandalone(Trim(text), &l)
	return l, err
}

var rotationNotice = regexp.MustCompile(`(?i)^[^"]*\b(log ?file|log) (was )?(turned over|rotated|reopened)`)

// parse reads any line of a file.
func (p *Parser) parse(raw string, l *Line) error {
	*l = Line{}
	text := Trim(raw)
	if text == "" {
		return Blank
	}
	err := p.detect(raw, text, l)
	if err == nil && p.only != "" && l.Format.Family() != p.only {
		return fmt.Errorf("in %s format, and trace.Format names another", l.Format)
	}
	if err != nil && len(text) < 200 && rotationNotice.MatchString(text) {
		return Message
	}
	return err
}

// detect parses a line in the first format that fits. raw is the line as read, and text is trimmed.
func (p *Parser) detect(raw, text string, l *Line) error {
	switch {
	case p.pattern != nil:
		return p.parsePasted(text, l)
	case text[0] == '#':
		mayBeRow := p.table != nil && p.table.separator != ' ' && p.table.columns[0].Role == logformat.Ignored
		if mayBeRow && p.parseRow(trimEnds(raw), l) == nil {
			return nil // a row that is numbered #1
		}
		return p.parseDirective(text)
	}
	var rowErr error
	if p.table != nil {
		if rowErr = p.parseRow(trimEnds(raw), l); isRecognised(rowErr) || rowErr == nil {
			return rowErr
		}
	}
	// Files of different formats may have been joined.
	*l = Line{}
	err := p.parseStandalone(text, l)
	if err == nil || isRecognised(err) {
		return err
	}
	t, nearMiss := parseHeader(trimEnds(raw))
	switch {
	case t != nil:
		p.table, p.w3c = t, directives{}
		return Header
	case rowErr != nil:
		return rowErr
	case nearMiss != nil && errors.Is(err, errUnknownFormat):
		return nearMiss
	}
	return err
}

// isRecognised reports whether err comes from a line whose format was recognised.
func isRecognised(err error) bool {
	_, reason := errors.AsType[Reason](err)
	_, fatal := errors.AsType[fileError](err)
	return reason || fatal
}

func (p *Parser) parseStandalone(text string, l *Line) error {
	if strings.HasPrefix(text, "{") {
		return p.parseJSON(text, l)
	}
	first, afterFirst := nextField(text)
	second, _ := nextField(afterFirst)
	switch {
	case isNumber(first) && isNumber(strings.TrimPrefix(second, "-")):
		return parseSquid(text, l)
	case isAWSTime(second) && isALBProtocol(first):
		return p.parseAWS(logformat.ALB, afterFirst, l)
	case isAWSTime(first) && strings.Contains(text, ` "`) && !strings.Contains(text, `] "`):
		return p.parseAWS(logformat.ELB, text, l)
	}
	if who, date, rest, ok := cutAtDate(text); ok {
		return p.parseCommon(who, date, rest, l)
	}
	return errUnknownFormat
}

func (p *Parser) parsePasted(text string, l *Line) error {
	values := p.pattern.Match(text)
	if values == nil {
		return errors.New("does not fit trace.Format")
	}
	var r record
	for i, field := range p.pattern.Fields {
		r.add(field, unescape(values[i]))
	}
	l.Format = logformat.Pasted
	return p.fill(&r, l)
}
