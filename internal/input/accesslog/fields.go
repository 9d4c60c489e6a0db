package accesslog

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Trim removes the line end and padding, the NUL bytes that rotation by
// truncation leaves, and the byte-order marks of files that were joined.
func Trim(line string) string {
	if bare := strings.TrimSuffix(line, "\n"); bare != "" && isVisible(bare[0]) && isVisible(bare[len(bare)-1]) {
		return bare
	}
	return strings.Trim(trimEnds(line), " \t")
}

func isVisible(c byte) bool { return ' ' < c && c <= '~' }

// trimEnds is Trim for a table, where a tab at either end is an empty cell.
func trimEnds(line string) string {
	line = strings.TrimRight(line, " \r\n\x00\x1a")
	for {
		after, marked := strings.CutPrefix(strings.TrimLeft(line, " \x00"), "\ufeff")
		if !marked {
			return after
		}
		line = after
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' }

func skipSpace(s string) string {
	for s != "" && isSpace(s[0]) {
		s = s[1:]
	}
	return s
}

func nextField(s string) (field, rest string) {
	s = skipSpace(s)
	for i := range len(s) {
		if c := s[i]; c <= ' ' && isSpace(c) {
			return s[:i], s[i:]
		}
	}
	return s, ""
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// smallNumber is a quick strconv.ParseInt for up to nine digits.
func smallNumber(s string) (n int64, ok bool) {
	for i := range len(s) {
		digit := s[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + int64(digit)
	}
	return n, s != "" && len(s) <= 9
}

func isNumber(s string) bool {
	whole, fraction, hasPoint := strings.Cut(s, ".")
	return isDigits(whole) && (!hasPoint || isDigits(fraction))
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

// unescaper knows the backslash escapes of Apache, Squid, and nginx in either of its modes.
var unescaper = strings.NewReplacer(slices.Concat(
	[]string{`\"`, `"`, `\\`, `\`, `\/`, "/", `\n`, "\n", `\r`, "\r", `\t`, "\t", `\b`, "\b", `\v`, "\v", `\f`, "\f"},
	hexEscapes(`\x`, rawByte), hexEscapes(`\u00`, rawByte))...)

// unescape undoes backslash escapes. A backslash that starts none stands for itself.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	return unescaper.Replace(s)
}

// hexEscapes returns the pairs for a strings.Replacer of prefix and any two hexadecimal digits.
func hexEscapes(prefix string, replacement func(byte) string) (pairs []string) {
	digits := strings.Split("0123456789abcdefABCDEF", "")
	for _, high := range digits {
		for _, low := range digits {
			code, _ := strconv.ParseUint(high+low, 16, 8) // two digits cannot fail
			pairs = append(pairs, prefix+high+low, replacement(byte(code)))
		}
	}
	return pairs
}

func rawByte(c byte) string { return string([]byte{c}) }

func dashToEmpty(field string) string {
	if field == "-" {
		return ""
	}
	return field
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
