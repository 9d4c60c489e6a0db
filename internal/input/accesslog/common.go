package accesslog

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// cutAtDate splits a line of the common family around its [date], which the quoted request follows.
func cutAtDate(text string) (who, date, rest string, ok bool) {
	for from := 0; ; {
		i := strings.IndexByte(text[from:], ']')
		if i < 0 {
			return "", "", "", false
		}
		from += i + 1
		if rest = skipSpace(text[from:]); strings.HasPrefix(rest, `"`) && len(rest) < len(text)-from {
			open := strings.LastIndexByte(text[:from], '[')
			return text[:max(open, 0)], text[open+1 : from-1], rest, open > 0
		}
	}
}

// common reads the common and combined formats, and what is often added to them:
//
//	[host] client ident user [date] "request" status size ["referer" "agent"] [more]
func (p *Parser) common(who, date, rest string, l *Line) error {
	host, err := p.readWho(who, l)
	if err != nil {
		return err
	}
	at, err := p.stamps.Read(date)
	if err != nil {
		return err
	}
	l.Start, l.Notes = at.Time, notesOf(at)
	if strings.IndexByte(rest, '[') >= 0 && strings.Contains(rest, " - - [") {
		return errRunTogether
	}
	request, rest, ok := cutRequest(rest)
	if !ok {
		return errors.New(`no "request" followed by a status`)
	}
	status, rest := nextField(rest)
	size, rest := nextField(rest)
	if l.Status, err = parseStatus(status); err != nil {
		return err
	}
	if l.Size, err = parseSize(size); err != nil {
		return err
	}
	if err := l.setRequest(request); err != nil {
		return err
	}
	more := extras{Line: l, host: host}
	if err := more.read(rest); err != nil {
		return err
	}
	l.setHost(more.host)
	if l.Format = commonFormat(host != "", more.combined); !more.timed {
		l.Notes |= cmp.Or(more.notes&EndWithoutDuration, UnknownEdge) | more.notes
		return nil
	}
	return l.takeOff(more.duration, at.Whole)
}

func commonFormat(vhost, combined bool) logformat.Format {
	switch {
	case vhost && combined:
		return logformat.VhostCombined
	case vhost:
		return logformat.VhostCommon
	case combined:
		return logformat.Combined
	}
	return logformat.Common
}

// readWho is setWho, with a short way for the usual "address - - ".
func (p *Parser) readWho(who string, l *Line) (host string, err error) {
	client, usual := strings.CutSuffix(who, " - - ")
	if !usual || client == "" || client != p.lastBare && !isBareAddress(client) {
		return l.setWho(who)
	}
	l.Address, p.lastBare = client, client
	return "", nil
}

// setWho refuses a leading field that it cannot account for. Taking a virtual
// host for the client would fold all visitors into one.
func (l *Line) setWho(who string) (host string, err error) {
	first, rest := nextList(who)
	second, rest := nextList(rest)
	third, rest := nextField(rest)
	fourth, rest := nextField(rest)
	if _, after, found := strings.Cut(first, ":"); found && !isIP(first) && isIP(after) {
		first = after // grep has put the file's name before it
	}
	l.Address = cmp.Or(firstAddress(first), "-")
	known := false
	switch {
	case third == "":
	case second == "-": // a user's name may have spaces
		known = fourth == "" || third != "-" || isIP(l.Address)
	case fourth == "" && !strings.ContainsAny(second, ".:"): // an ident
		known = true
	case fourth == "" && !isIP(firstAddress(second)): // lighttpd
		host, known = second, true
		if !isHostName(second) {
			host = ""
		}
	case third == "-" || skipSpace(rest) == "":
		host, known = l.setTwoNames(first, second), true
	}
	if !known || !couldBeHost(host) {
		return "", fmt.Errorf("want client, ident and user before the date, after a host or none, not %s", diag.Excerpt(strings.TrimSpace(who)))
	}
	return host, nil
}

// isBareAddress is true only of a client that needs no tidying.
func isBareAddress(s string) bool {
	colons, dotted := 0, false
	for _, c := range []byte(s) {
		switch {
		case c == ':':
			colons++
		case c == '.':
			dotted = true
		case (c < '0' || c > '9') && (c < 'a' || c > 'z') && c != '-':
			return false
		}
	}
	return dotted && colons == 0 || !dotted && colons > 1 && isIP(s)
}

// setTwoNames sorts out the two fields before the ident.
func (l *Line) setTwoNames(first, second string) (host string) {
	switch {
	case strings.HasPrefix(second, "("): // Elastic Beanstalk
		l.Forwarded = firstAddress(strings.Trim(second, "()"))
		return ""
	case isIP(first) && isHostName(second):
		return second
	}
	l.Address = cmp.Or(firstAddress(second), "-")
	if !isIP(first) && first != "-" && !strings.Contains(first, ",") {
		return first
	}
	// A peer and its client, or a server and its peer, in either order. Package
	// trace takes the one with more addresses for the client.
	l.Forwarded, l.Unsure = firstAddress(first), true
	return ""
}

func couldBeHost(s string) bool {
	_, port, hasPort := strings.Cut(s[strings.LastIndexByte(s, ']')+1:], ":")
	return !strings.ContainsAny(s, "/()") && (!hasPort || isDigits(port))
}

// nextList is nextField where a field may be a list, with spaces after its commas.
func nextList(s string) (list, rest string) {
	s = skipSpace(s)
	item, rest := nextField(s)
	for strings.HasSuffix(item, ",") {
		item, rest = nextField(rest)
	}
	return s[:len(s)-len(rest)], rest
}

func isHostName(s string) bool {
	return strings.Contains(s, ".") && !strings.ContainsAny(s, ",@") && !isIP(withoutPort(s))
}

// cutRequest ends the request at the quote that a status follows, because old
// servers did not escape the quotes inside it.
func cutRequest(s string) (request, rest string, ok bool) {
	for end := closingQuote(s, 1); end >= 0; end = closingQuote(s, end+1) {
		rest = s[end+1:]
		if status, _ := nextField(rest); len(status) <= 3 && isDigits(status) || status == "-" {
			return unescape(s[1:end]), rest, true
		}
	}
	return "", "", false
}
