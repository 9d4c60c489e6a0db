package trace

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/diag"
)

// CommonDate is the layout of a date in the common format.
const CommonDate = "02/Jan/2006:15:04:05 -0700"

// parseCommon reads the common and combined formats, and ignores further fields:
//
//	client ident user [date] "request" status size "referer" "agent"
func (p *Parser) parseCommon(text string) (Line, error) {
	who, rest, _ := strings.Cut(text, " [")
	date, rest, ok := strings.Cut(rest, "]")
	if !ok {
		return Line{}, errors.New("no [date]")
	}
	line := Line{Format: Common}
	var err error
	if line.Address, err = parseWho(who); err != nil {
		return Line{}, err
	}
	if line.Start, err = p.parseDate(date); err != nil {
		return Line{}, err
	}
	request, rest, ok := cutRequest(rest)
	if !ok {
		return Line{}, errors.New(`no "request" followed by a status`)
	}
	status, rest := nextField(rest)
	size, rest := nextField(rest)
	if line.Status, err = parseStatus(status); err != nil {
		return Line{}, err
	}
	if line.Size, err = parseSize(size); err != nil {
		return Line{}, err
	}
	if line.Method, line.URL, err = splitRequest(request); err != nil {
		return Line{}, err
	}
	return line, line.readQuotedFields(rest)
}

// parseWho refuses a leading field that it cannot account for. Taking a virtual
// host for the client would fold all visitors into one.
func parseWho(who string) (address string, err error) {
	address, rest := nextField(who)
	ident, rest := nextField(rest)
	user, rest := nextField(rest)
	if userHasSpaces := ident == "-" && user != "-"; user == "" || rest != "" && !userHasSpaces {
		return "", fmt.Errorf("want client, ident and user before the date, not %s", diag.Excerpt(who))
	}
	return address, nil
}

func (p *Parser) parseDate(date string) (time.Time, error) {
	if date == "" || date != p.lastDate {
		t, err := time.Parse(CommonDate, date)
		if err != nil || t.Unix() < 0 || t.Unix() >= lastSecond {
			return time.Time{}, badField("date", date)
		}
		p.lastDate, p.lastTime = date, t
	}
	return p.lastTime, nil
}

// cutRequest ends the request at the quote that a status follows, because old
// servers did not escape the quotes inside it.
func cutRequest(s string) (request, rest string, ok bool) {
	if s, ok = strings.CutPrefix(strings.TrimLeft(s, " \t"), `"`); !ok {
		return "", "", false
	}
	for end := closingQuote(s, 0); end >= 0; end = closingQuote(s, end+1) {
		rest = s[end+1:]
		if !strings.HasPrefix(rest, " ") && !strings.HasPrefix(rest, "\t") {
			continue
		}
		if status, _ := nextField(rest); len(status) <= 3 && isDigits(status) {
			return unescape(s[:end]), rest, true
		}
	}
	return "", "", false
}

func splitRequest(request string) (method, url string, err error) {
	method, url, _ = strings.Cut(request, " ")
	if i := strings.LastIndex(url, " HTTP/"); i >= 0 {
		url = url[:i]
	}
	if url = strings.Trim(url, " "); url == "" {
		return "", "", badField("request", request)
	}
	return method, url, nil
}

func (l *Line) readQuotedFields(rest string) error {
	var fields []string
	for len(fields) < 3 {
		inside, quoted := strings.CutPrefix(strings.TrimLeft(rest, " \t"), `"`)
		if !quoted {
			break
		}
		end := closingQuote(inside, 0)
		if end < 0 {
			return errors.New("a quoted field is cut short")
		}
		fields, rest = append(fields, dashToEmpty(unescape(inside[:end]))), inside[end+1:]
	}
	if len(fields) >= 2 {
		l.Format, l.Referer, l.UserAgent = Combined, fields[0], fields[1]
	}
	if len(fields) == 3 {
		l.Forwarded = fields[2]
	}
	return nil
}

func closingQuote(s string, from int) int {
	for i := from; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return -1
}

// unescape undoes Apache's \" and \\, and the \xHH of both Apache and nginx.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var b strings.Builder
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '\\' && i+1 < len(s) {
			if next := s[i+1]; next == '"' || next == '\\' {
				c, i = next, i+1
			} else if next == 'x' && i+3 < len(s) {
				if code, err := strconv.ParseUint(s[i+2:i+4], 16, 8); err == nil {
					c, i = byte(code), i+3
				}
			}
		}
		b.WriteByte(c)
	}
	return b.String()
}
