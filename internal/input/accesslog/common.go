package accesslog

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// cutAtDate splits a line of the common family around its [date], which the quoted request follows.
func cutAtDate(text string) (prefix, date, rest string, ok bool) {
	for from := 0; ; {
		i := strings.IndexByte(text[from:], ']')
		if i < 0 {
			return "", "", "", false
		}
		from += i + 1
		rest = skipSpace(text[from:])
		if strings.HasPrefix(rest, `"`) && len(rest) < len(text)-from {
			open := strings.LastIndexByte(text[:from], '[')
			return text[:max(open, 0)], text[open+1 : from-1], rest, open > 0
		}
	}
}

// parseCommon reads the common and combined formats, and what is often added to them:
//
//	[host] client ident user [date] "request" status size ["referer" "agent"] [more]
func (p *Parser) parseCommon(prefix, date, rest string, l *Line) error {
	host, err := p.readClient(prefix, l)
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
	if err := l.setStatusAndSize(status, size); err != nil {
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
	l.Format = commonFormat(host != "", more.combined)
	if !more.hasDuration {
		l.Notes |= cmp.Or(more.notes&EndWithoutDuration, UnknownEdge) | more.notes
		return nil
	}
	return l.subtractDuration(more.duration, at.Whole)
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

// readClient is setClient with a fast path for the usual "address - - ".
func (p *Parser) readClient(prefix string, l *Line) (host string, err error) {
	client, usual := strings.CutSuffix(prefix, " - - ")
	if !usual || client == "" || client != p.lastAddress && !isBareAddress(client) {
		return l.setClient(prefix)
	}
	l.Address, p.lastAddress = client, client
	return "", nil
}

// setClient parses the fields before the date. It rejects one that it cannot explain,
// since taking a virtual host for the client would merge all visitors into one.
func (l *Line) setClient(prefix string) (host string, err error) {
	first, rest := nextList(prefix)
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
		host, known = l.setHostAndClient(first, second), true
	}
	if !known || !couldBeHost(host) {
		got := diag.Excerpt(strings.TrimSpace(prefix))
		return "", fmt.Errorf("want client, ident and user before the date, after a host or none, not %s", got)
	}
	return host, nil
}

// isBareAddress reports whether s is a single address or host name, with no port or brackets.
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

// setHostAndClient decides which of the two fields before the ident is the client, and returns any host.
func (l *Line) setHostAndClient(first, second string) (host string) {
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
	l.Forwarded, l.ForwardedUnsure = firstAddress(first), true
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

// extras reads the fields after the size. Past the User-Agent it uses only those
// that cannot be mistaken.
type extras struct {
	*Line
	combined    bool
	host        string
	hasDuration bool
	duration    time.Duration
	// notes apply only if there is no duration.
	notes Notes
}

var squidResult = regexp.MustCompile(`^(TCP|UDP|TAG|NONE)[A-Z_]*:[A-Z_]+$`)

func (e *extras) read(rest string) error {
	for rest = skipSpace(rest); rest != ""; rest = skipSpace(rest) {
		name := ""
		if field, _ := nextField(rest); field[0] != '"' {
			if key, _, named := strings.Cut(field, "="); named {
				name, rest = key, rest[len(key)+1:]
			}
		}
		value, quoted, after, closed := nextValue(rest)
		if !closed {
			return errUnclosedQuote
		}
		e.fields++
		switch {
		case name != "":
			e.named(name, dashToEmpty(value))
		case quoted && e.fields == 1 && strings.HasPrefix(skipSpace(after), `"`):
			e.Referer, e.combined = dashToEmpty(value), true
		case e.combined && e.fields == 2:
			e.UserAgent = dashToEmpty(value)
		case !quoted && strings.Contains(value, ":") && squidResult.MatchString(value):
			e.notes |= EndWithoutDuration | SizeWithHeaders
			e.setSquidHeaders(strings.TrimPrefix(after, " ["))
			return nil
		default:
			if quoted && e.fields == 3 {
				e.Extra = dashToEmpty(value)
			}
			e.unnamed(value)
		}
		rest = after
	}
	return nil
}

func (e *extras) named(name, value string) {
	if name == "rt" { // nginx's own example of request_time
		name = "request_time"
	}
	switch field := logformat.Named(name); {
	case field.Role == logformat.Duration && field.Edge == logformat.End && field.Unit != 0:
		duration, err := time.ParseDuration(value + "s")
		e.duration, e.hasDuration = duration, err == nil
	case field.Role == logformat.Duration:
		e.notes |= ExtraNumbers
	case field.Role == logformat.Forwarded:
		e.Forwarded, e.ForwardedUnsure = firstAddress(value), false
	case field.Role == logformat.Host:
		e.host = cmp.Or(e.host, value)
	case field.Role == logformat.Site:
		e.Site = cmp.Or(e.Site, value)
	case field.Role == logformat.Purpose:
		e.Prefetch = e.Prefetch || marksPrefetch(value)
	}
}

var domainName = regexp.MustCompile(`^([a-z0-9-]+\.)+[a-z]{2,}(:\d+)?$`)

func (e *extras) unnamed(value string) {
	switch first, _, _ := strings.Cut(value, ","); {
	case value == "-":
	case isNumber(value):
		e.notes |= ExtraNumbers
	// A private address with a port is the upstream server's.
	case isIP(first) || first == "unknown" || value == e.Extra && isPublic(withoutPort(first)):
		if e.Forwarded == "" { // nginx's stock format has the header right after the User-Agent
			e.Forwarded, e.ForwardedUnsure = firstAddress(value), value != e.Extra
		}
	case marksPrefetch(value):
		e.Prefetch = true
	case e.Site == "" && domainName.MatchString(value):
		e.Site = value
	}
}
