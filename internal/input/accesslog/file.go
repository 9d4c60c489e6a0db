package accesslog

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

// lookahead is how many lines a title above a header, or a row with line breaks in a cell, may have.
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

// Read calls each for every line of a log's text, in order. The Entry is valid
// only during the call. Its strings stay, but hold on to the lines around them.
func Read(text io.Reader, settings conf.Trace, each func(*Entry) error) error {
	parser, err := newParser(settings)
	if err != nil {
		return err
	}
	buffered := bufio.NewReaderSize(text, harHead)
	if isHAR(buffered) {
		if parser.pattern != nil || parser.only != "" && parser.only != logformat.HAR {
			return errors.New("it is a HAR file, and trace.Format names another format")
		}
		return parser.har(buffered, each)
	}
	f := file{parser: parser, lines: textfile.NewLines(buffered), each: each, narrowest: -1}
	for {
		text, ok := f.next()
		if !ok {
			return f.lines.Err()
		}
		if err := f.take(text); err != nil {
			return err
		}
	}
}

// Check reads a log's text to its end, for the limits on size alone.
func Check(text io.Reader) error {
	buffered := bufio.NewReaderSize(text, harHead)
	if !isHAR(buffered) {
		return textfile.EachLine(buffered, func(int, []byte) error { return nil })
	}
	_, err := io.Copy(io.Discard, &harLimit{Reader: buffered})
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return textfile.ErrCut
	}
	return err
}

// file reads lines in the light of their neighbours.
type file struct {
	parser Parser
	lines  *textfile.Lines
	each   func(*Entry) error
	entry  Entry
	// ahead holds the lines that have been looked at and not yet taken.
	ahead []string
	// begun is true after the first line that is no title.
	begun bool
	// narrowest is the least width of a request so far, or -1.
	narrowest int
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

func (f *file) take(text string) error {
	e := &f.entry
	e.Number, e.Text = e.Number+1, text
	err := f.parser.parse(text, &e.Line)
	if err == nil {
		e.Skip, e.Cause = f.judge(text, nil)
		return f.each(e)
	}
	more := 0
	if errors.Is(err, errOpenQuote) {
		if text, more = f.wholeRow(text); more > 0 {
			err = f.parser.parse(text, &e.Line)
		}
	}
	if errors.Is(err, stamp.ErrOrder) {
		if !f.findOrder() {
			return fmt.Errorf("line %d: %w, and no other line shows which: set trace.DateOrder to dmy or mdy", e.Number, err)
		}
		err = f.parser.parse(text, &e.Line)
	}
	if errors.Is(err, stamp.ErrMixedOrder) {
		return fmt.Errorf("line %d: %w", e.Number, err)
	}
	if refused, ok := errors.AsType[refusal](err); ok {
		return refused.error
	}
	e.Skip, e.Cause = f.judge(text, err)
	err = f.each(e)
	for ; err == nil && more > 0; more-- {
		e.Text, _ = f.next()
		e.Number, e.Skip, e.Cause = e.Number+1, Continued, nil
		err = f.each(e)
	}
	return err
}

// judge says what a parsed line is, given its place in the file.
func (f *file) judge(text string, err error) (Reason, error) {
	line := &f.entry.Line
	unterminated := !strings.HasSuffix(text, "\n") && !strings.HasSuffix(text, "\r")
	if err == nil {
		if unterminated && line.width < f.narrowest {
			return Cut, nil
		}
		if f.begun = true; f.narrowest < 0 || line.width < f.narrowest {
			f.narrowest = line.width
		}
		line.Notes |= Unterminated.when(unterminated && !strings.HasSuffix(text, `"`) && !strings.HasSuffix(text, "}"))
		return "", nil
	}
	if reason, ok := errors.AsType[Reason](err); ok {
		return reason, nil
	}
	switch {
	case unterminated && f.narrowest >= 0:
		return Cut, nil
	case !f.begun && f.parser.table == nil && f.headerFollows():
		return Header, nil
	}
	f.begun = true
	return Malformed, err
}

func (f *file) headerFollows() bool {
	scout := f.parser
	for i := range lookahead {
		text, ok := f.peek(i)
		if !ok || scout.parse(text, new(Line)) == nil {
			return false
		}
		if scout.table != nil {
			return true
		}
	}
	return false
}

// wholeRow adds the lines over which a quoted cell runs, and says how many. A
// line that is a row itself shows that this one was cut short instead.
func (f *file) wholeRow(first string) (row string, more int) {
	row = first
	for i := 0; i < lookahead && len(row) < maxHeader; i++ {
		scout := f.parser
		text, ok := f.peek(i)
		if !ok || scout.parse(text, new(Line)) == nil {
			break
		}
		if row += text; strings.Count(row, `"`)%2 == 0 {
			return row, i + 1
		}
	}
	return first, 0
}

// findOrder reads on until a date shows whether the day or the month is first.
func (f *file) findOrder() bool {
	scout := f.parser
	var line Line
	for i := 0; scout.stamps.Shown == ""; i++ {
		text, ok := f.peek(i)
		if !ok {
			return false
		}
		_ = scout.parse(text, &line) // each is parsed again in its turn
	}
	f.parser.stamps.Shown = scout.stamps.Shown
	return true
}
