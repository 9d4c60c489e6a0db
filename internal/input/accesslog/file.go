package accesslog

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// lookahead is the maximum number of lines in a title, or in a row with line breaks in a cell.
const lookahead = 20

// Entry is one line of a file, or one entry of a HAR.
type Entry struct {
	Number int
	Text   string
	// Line is valid if Skip is empty.
	Line Line
	Skip Reason
	// Cause says what is wrong with a Malformed line.
	Cause error
}

// Read calls each for every line of a log, in order. The Entry is valid only during
// the call. Its strings stay valid, but keep the memory of nearby lines alive.
func Read(text io.Reader, settings conf.Trace, each func(*Entry) error) error {
	parser, err := newParser(settings)
	if err != nil {
		return err
	}
	buffered := bufio.NewReaderSize(text, harPeekSize)
	if isHAR(buffered) {
		if parser.pattern != nil || parser.only != "" && parser.only != logformat.HAR {
			return errors.New("it is a HAR file, and trace.Format names another format")
		}
		return parser.readHAR(buffered, each)
	}
	f := file{parser: parser, lines: textfile.NewLines(asLines(buffered)), each: each, minFields: -1}
	for text, ok := f.next(); ok; text, ok = f.next() {
		if err := f.readLine(text); err != nil {
			return err
		}
	}
	return cmp.Or(f.lines.Err(), f.parser.mapping.check())
}

// Check reads a log to its end without parsing it, to enforce the size limits.
func Check(text io.Reader) error {
	buffered := bufio.NewReaderSize(text, harPeekSize)
	if !isHAR(buffered) {
		return textfile.EachLine(asLines(buffered), func(int, []byte) error { return nil })
	}
	_, err := io.Copy(io.Discard, &harLimit{Reader: buffered})
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return textfile.ErrTruncated
	}
	return err
}

// file reads the lines of one log, looking ahead where a line alone is ambiguous.
type file struct {
	parser Parser
	lines  *textfile.Lines
	each   func(*Entry) error
	entry  Entry
	// ahead holds the lines that peek has read and next has not yet returned.
	ahead []string
	// pastTitle is true after the first line that is not a title.
	pastTitle bool
	// minFields is the smallest number of fields in a request so far, or -1.
	minFields int
}

func (f *file) next() (string, bool) {
	if len(f.ahead) > 0 {
		text := f.ahead[0]
		f.ahead = f.ahead[1:]
		return text, true
	}
	if !f.lines.Scan() {
		return "", false
	}
	return f.lines.Text(), true
}

func (f *file) peek(i int) (string, bool) {
	for len(f.ahead) <= i {
		if !f.lines.Scan() {
			return "", false
		}
		f.ahead = append(f.ahead, f.lines.Text())
	}
	return f.ahead[i], true
}

func (f *file) atEnd() bool {
	_, more := f.peek(0)
	return !more
}

func (f *file) readLine(text string) error {
	e := &f.entry
	e.Number, e.Text = e.Number+1, text
	err := f.parser.parse(text, &e.Line)
	if err == nil {
		e.Skip, e.Cause = f.classify(text, nil)
		return f.each(e)
	}
	more := 0
	if errors.Is(err, errRowContinues) {
		text, more = f.joinRow(text)
		if more > 0 {
			err = f.parser.parse(text, &e.Line)
		}
	}
	if errors.Is(err, stamp.ErrOrder) {
		if !f.findDateOrder() {
			const advice = "set trace.DateOrder to dmy or mdy"
			return fmt.Errorf("line %d: %w, and no other line shows which: %s", e.Number, err, advice)
		}
		err = f.parser.parse(text, &e.Line)
	}
	if errors.Is(err, stamp.ErrMixedOrder) {
		return fmt.Errorf("line %d: %w", e.Number, err)
	}
	if fatal, ok := errors.AsType[fileError](err); ok {
		return fatal.error
	}
	e.Skip, e.Cause = f.classify(text, err)
	err = f.each(e)
	for ; err == nil && more > 0; more-- {
		e.Text, _ = f.next()
		e.Number, e.Skip, e.Cause = e.Number+1, Continued, nil
		err = f.each(e)
	}
	return err
}

// classify returns why a line is skipped, if it is, given the parser's error and its place in the file.
func (f *file) classify(text string, err error) (Reason, error) {
	line := &f.entry.Line
	unterminated := !strings.HasSuffix(text, "\n") && !strings.HasSuffix(text, "\r")
	if err == nil {
		if unterminated && line.fields < f.minFields {
			return Cut, nil
		}
		f.pastTitle = true
		if f.minFields < 0 || line.fields < f.minFields {
			f.minFields = line.fields
		}
		line.Notes |= Unterminated.when(unterminated && !strings.HasSuffix(text, `"`) && !strings.HasSuffix(text, "}"))
		return "", nil
	}
	if reason, ok := errors.AsType[Reason](err); ok {
		if reason == Continued && f.atEnd() {
			return Cut, nil
		}
		return reason, nil
	}
	if unterminated && f.minFields >= 0 {
		return Cut, nil
	}
	if !f.pastTitle && f.parser.table == nil {
		probe := f.parserAfterHeader()
		if probe.table != nil {
			return probe.classifyTitle(text, err)
		}
	}
	f.pastTitle = true
	return Malformed, err
}

// classifyTitle takes a line above the header for a title, unless it is a row or a damaged log line.
func (p *Parser) classifyTitle(text string, cause error) (Reason, error) {
	if err := p.parseRow(trimEnds(text), new(Line)); err == nil || errors.Is(err, stamp.ErrOrder) {
		return Malformed, errors.New("a row stands above the header")
	}
	if requestLine.MatchString(text) {
		return Malformed, cause
	}
	return Header, nil
}

var requestLine = regexp.MustCompile(`\bGET[ \t,;|"]+(/|https?:)`)

// parserAfterHeader returns a copy of the parser that has read the header that comes before the next
// request. If there is no such header, the copy has no table.
func (f *file) parserAfterHeader() Parser {
	probe := f.parser
	for i := 0; i < lookahead && probe.table == nil; i++ {
		text, ok := f.peek(i)
		if !ok || probe.parse(text, new(Line)) == nil {
			break
		}
	}
	return probe
}

// joinRow appends the lines over which a quoted cell runs, and returns how many. A
// line that is a row itself shows that this one was cut short instead.
func (f *file) joinRow(first string) (row string, more int) {
	row = first
	for i := 0; i < lookahead && len(row) < maxHeader; i++ {
		probe := f.parser
		text, ok := f.peek(i)
		if !ok || probe.parse(text, new(Line)) == nil {
			break
		}
		row += text
		if strings.Count(row, `"`)%2 == 0 {
			return row, i + 1
		}
	}
	return first, 0
}

// findDateOrder reads on until a date shows whether the day or the month is first.
func (f *file) findDateOrder() bool {
	probe := f.parser
	var line Line
	for i := 0; probe.stamps.Shown == ""; i++ {
		text, ok := f.peek(i)
		if !ok {
			return false
		}
		_ = probe.parse(text, &line) // each is parsed again in its turn
	}
	f.parser.stamps.Shown = probe.stamps.Shown
	return true
}
