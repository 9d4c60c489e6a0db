package accesslog

import (
	"net/netip"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// setRequest takes a request line, whose URL may have spaces and whose protocol may be missing.
func (l *Line) setRequest(request string) error {
	method, url, _ := strings.Cut(request, " ")
	if i := strings.LastIndexByte(url, ' '); i >= 0 && strings.HasPrefix(url[i:], " HTTP/") { // the usual case, quickly
		url = url[:i]
	} else if i := strings.LastIndex(url, " HTTP/"); i >= 0 {
		url = url[:i]
	}
	url = strings.Trim(url, " ")
	if url == "" || method == "-" || !httpguts.ValidHeaderFieldName(method) {
		return NoRequest
	}
	l.Method, l.URL = method, url
	return nil
}

// setHost puts a host before a bare path. HTTP and HTTPS name one object, so neither's port counts.
func (l *Line) setHost(host string) {
	host = strings.TrimSuffix(strings.TrimSuffix(dashToEmpty(host), ":443"), ":80")
	if host != "" && strings.HasPrefix(l.URL, "/") {
		l.URL = "http://" + host + l.URL
	}
}

// firstAddress returns the client of a list such as X-Forwarded-For, without its port.
func firstAddress(list string) string {
	for address := range strings.SplitSeq(list, ",") {
		address = strings.Trim(address, ` +"`)
		if address != "" && address != "-" && address != "unknown" {
			return withoutPort(address)
		}
	}
	return ""
}

func withoutPort(address string) string {
	if inside, bracketed := strings.CutPrefix(address, "["); bracketed {
		inside, _, _ = strings.Cut(inside, "]")
		return inside
	}
	if host, port, found := strings.Cut(address, ":"); found && isDigits(port) && strings.Contains(host, ".") {
		return host
	}
	return address
}

func isIP(s string) bool {
	// Most words fail here, without allocating an error.
	if s == "" || !strings.Contains(s, ":") && (!isDigits(s[:1]) || strings.Count(s, ".") != 3) {
		return false
	}
	_, err := netip.ParseAddr(s)
	return err == nil
}

func isPublic(s string) bool {
	if !isIP(s) {
		return false
	}
	ip := netip.MustParseAddr(s)
	return ip.IsGlobalUnicast() && !ip.IsPrivate()
}

func marksPrefetch(purpose string) bool { return hinting.HasPrefetchToken(strings.Trim(purpose, `"`)) }

// A backslash before a letter of escapeLetters stands for the byte at the same index of escapeBytes.
const escapeLetters, escapeBytes = `"\/nrtbvf`, "\"\\/\n\r\t\b\v\f"

// unescape undoes the backslashes of Apache, Squid, and nginx in either of its modes.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var b strings.Builder
	for {
		plain, escaped, found := strings.Cut(s, `\`)
		b.WriteString(plain)
		if !found {
			return b.String()
		}
		c, length := escapedByte(escaped)
		b.WriteByte(c)
		s = escaped[length:]
	}
}

// escapedByte reads what follows a backslash. One that starts no escape stands for itself.
func escapedByte(s string) (c byte, length int) {
	for _, prefix := range []string{"x", "u00"} {
		if end := len(prefix) + 2; strings.HasPrefix(s, prefix) && len(s) >= end {
			if code, err := strconv.ParseUint(s[len(prefix):end], 16, 8); err == nil {
				return byte(code), end
			}
		}
	}
	if i := strings.Index(escapeLetters, s[:min(len(s), 1)]); s != "" && i >= 0 {
		return escapeBytes[i], 1
	}
	return '\\', 0
}

// nextValue is nextField where a field may be quoted. Old servers did not escape
// quotes, so only one that ends a word closes the field.
func nextValue(s string) (value string, quoted bool, rest string, closed bool) {
	s = skipSpace(s)
	if !strings.HasPrefix(s, `"`) {
		value, rest = nextField(s)
		return value, false, rest, true
	}
	end := closingQuote(s, 1)
	if end < 0 {
		return "", true, "", false
	}
	return unescape(s[1:end]), true, s[end+1:], true
}

func closingQuote(s string, from int) int {
	for from < len(s) {
		i := strings.IndexByte(s[from:], '"')
		if i < 0 {
			break
		}
		backslashes := i - len(strings.TrimRight(s[from:from+i], `\`))
		from += i + 1
		if backslashes%2 == 0 && (from == len(s) || isSpace(s[from])) {
			return from - 1
		}
	}
	return -1
}
