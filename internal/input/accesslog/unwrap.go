package accesslog

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
)

const (
	// maxWrappers is reached by a container's line with a name and a time, sent through syslog to a collector.
	maxWrappers = 5
	// dockerPiece is the size at which Docker splits a line.
	dockerPiece = 16 << 10
	maxPieces   = 128
)

// wrapping is what the earlier lines of a file have shown of its wrappers.
type wrapping struct {
	// depths has a bit for each depth at which a wrapper has held a request or a header.
	depths uint8
	// ownAt is 1 more than the depth at which a line had what looks like a wrapper as a part of its format, or 0.
	ownAt int
	// lineEnds is true if Docker's line ends are kept, as they are not by every collector.
	lineEnds bool
	// source is that of the latest request, from its innermost wrapper that names one.
	source      string
	sourceNoted bool
	// stdout and stderr hold the start of a line that was split.
	stdout, stderr pieces
}

type pieces struct {
	text  string
	count int
}

// parseWrapped parses a line inside any wrappers, of which depth have been removed.
func (p *Parser) parseWrapped(raw string, l *Line, depth int) error {
	text := Trim(raw)
	switch {
	case text == "":
		return Blank
	case depth == maxWrappers:
		return p.parseBare(raw, text, l)
	case text[0] == '{':
		return p.parseObject(raw, text, l, depth)
	}
	w, ok := cutPrefix(text)
	if !ok {
		return p.parseBare(raw, text, l)
	}
	if w.partial || p.wrapping.stdout.count+p.wrapping.stderr.count > 0 { // a space at its end is part of the line
		if untrimmed, ok := cutTime(strings.TrimRight(raw, "\r\n")); ok {
			w = untrimmed
		}
	}
	// A format may itself start with a time, as a load balancer's does.
	if p.wrapping.ownAt == depth+1 {
		if err := p.parseBare(raw, text, l); err == nil || isRecognised(err) || requestLike.MatchString(text) {
			return err
		}
	}
	innerErr := p.parseInside(w, l, depth)
	if innerErr == nil || isRecognised(innerErr) {
		return innerErr
	}
	return p.parseWithPrefix(raw, w, l, depth, innerErr)
}

// parseWithPrefix parses a line whose prefix may be no wrapper after all, given why what follows it cannot be read.
func (p *Parser) parseWithPrefix(raw string, w wrapper, l *Line, depth int, innerErr error) error {
	// A format that the user or a header gave may be loose enough to take a wrapper for fields.
	loose, wrapped := p.pattern != nil || p.table != nil, p.wrapping.depths&(1<<depth) != 0
	if loose && wrapped {
		return p.messageOr(innerErr, w)
	}
	switch err := p.parseBare(raw, Trim(raw), l); {
	case err == nil && !startsWithISOTime(l.Address) && (strings.HasPrefix(l.URL, "/") || isURL(l.URL)):
		p.wrapping.ownAt = depth + 1
		return nil
	case err == nil, errors.Is(err, NoRequest) && w.source != "":
	case isRecognised(err), p.wrapping.ownAt == depth+1, p.table != nil && p.wrapping.depths == 0:
		return err
	}
	return p.messageOr(innerErr, w)
}

// parseObject parses a JSON object that is a request, or a wrapper around one.
func (p *Parser) parseObject(raw, text string, l *Line, depth int) error {
	var err error
	wrapperFirst := p.pattern != nil || isPlainlyWrapper(text)
	if !wrapperFirst {
		if err = p.parseBare(raw, text, l); err == nil || isRecognised(err) && !errors.Is(err, Message) {
			return err
		}
	}
	w, ok := cutObject(text)
	innerErr := errUnknownFormat
	if ok {
		if innerErr = p.parseInside(w, l, depth); innerErr == nil || isRecognised(innerErr) {
			return innerErr
		}
	}
	if wrapperFirst {
		err = p.parseBare(raw, text, l)
	}
	// An application may put a sentence beside the members of a request.
	if !ok || err == nil || isRecognised(err) || !wrapperFirst && hasMethodMember.MatchString(text) {
		return err
	}
	return p.messageOr(innerErr, w)
}

func (p *Parser) parseInside(w wrapper, l *Line, depth int) error {
	line, err := p.wrapping.join(w)
	if err != nil {
		return err
	}
	err = p.parseWrapped(line, l, depth+1)
	if err == nil || errors.Is(err, Header) {
		p.wrapping.depths |= 1 << depth
	}
	if s := &p.wrapping; err == nil && w.source != "" && !s.sourceNoted {
		l.Notes |= SeveralSources.when(s.source != "" && s.source != w.source)
		s.source, s.sourceNoted = w.source, true
	}
	return err
}

// join returns the whole line of which a wrapper has the end, or Continued if it has an earlier piece.
func (s *wrapping) join(w wrapper) (string, error) {
	if w.docker {
		ended := strings.HasSuffix(w.line, "\n")
		s.lineEnds = s.lineEnds || ended
		w.partial = !ended && (s.lineEnds || len(w.line) >= dockerPiece)
	}
	start := &s.stdout
	if w.stderr {
		start = &s.stderr
	}
	line := start.text + w.line
	switch {
	case len(line) > textfile.MaxLine || start.count == maxPieces:
		const format = "a line is longer than %d MiB, or split into more than %d pieces, so this is not a log"
		return "", fileError{fmt.Errorf(format, textfile.MaxLine>>20, maxPieces)}
	case w.partial:
		*start = pieces{line, start.count + 1}
		return "", Continued
	}
	*start = pieces{}
	return line, nil
}

var (
	requestLike     = regexp.MustCompile(`\b(GET|HEAD|POST)\b.*/|/.*"(GET|HEAD|POST)"`)
	hasMethodMember = regexp.MustCompile(`[^\\]"(GET|HEAD|POST)"`)
)

// messageOr returns the cause for which a wrapped line cannot be read, if it seems to be a request
// that the web server has logged. Otherwise it is one of the many messages that share such a log.
func (p *Parser) messageOr(cause error, w wrapper) error {
	if errors.Is(cause, stamp.ErrOrder) || errors.Is(cause, stamp.ErrMixedOrder) {
		return cause
	}
	otherProgram := w.source != "" && p.wrapping.source != "" && w.source != p.wrapping.source
	inErrorLog := w.stderr && p.wrapping.depths != 0 || strings.Contains(w.line, `, request: "`)
	if otherProgram || inErrorLog || !requestLike.MatchString(w.line) {
		return Message
	}
	return cause
}
