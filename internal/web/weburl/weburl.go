// Package weburl gives each object one canonical URL, whether it comes from a log, a
// request or a hint: "/path?query", or "http://host/path?query" where hosts must be
// told apart. That form is safe in a request line and a Link header. The package
// also tells an object's content type from its URL, and a site's hosts from Referers.
//
// It works on text because net/url refuses or rewrites paths that real sites serve.
package weburl

import (
	"encoding/hex"
	"net/url"
	"strings"
)

const scheme = "http://"

// Canonical returns the canonical form of a path or an absolute HTTP or HTTPS URL.
// Both schemes name the same object.
func Canonical(raw string) (canonical string, ok bool) {
	if strings.HasPrefix(raw, "/") {
		return escape(raw), true
	}
	name, rest, _ := strings.Cut(raw, "://")
	defaultPort := ":80"
	if strings.EqualFold(name, "https") {
		defaultPort = ":443"
	} else if !strings.EqualFold(name, "http") {
		return "", false
	}
	end := strings.IndexAny(rest, "/?#")
	if end < 0 {
		end = len(rest)
	}
	host, target := rest[:end], rest[end:]
	host = host[strings.LastIndexByte(host, '@')+1:]
	host = strings.TrimSuffix(strings.TrimSuffix(Host(host), defaultPort), ":80")
	if !validHost(host) || strings.HasSuffix(host, ":80") { // a second pass would change that one again
		return "", false
	}
	if !strings.HasPrefix(target, "/") {
		target = "/" + target
	}
	return Join(host, escape(target)), true
}

// Host returns the canonical form of a Host header.
func Host(header string) string {
	return strings.TrimSuffix(strings.ToLower(header), ":80")
}

// Split takes a canonical URL apart. The host is empty for a bare path.
func Split(canonical string) (host, target string) {
	rest, absolute := strings.CutPrefix(canonical, scheme)
	if slash := strings.IndexByte(rest, '/'); absolute && slash >= 0 {
		return rest[:slash], rest[slash:]
	}
	return "", canonical
}

// SameHost reports whether two canonical URLs name one host, or both name none.
func SameHost(a, b string) bool {
	hostA, _ := Split(a)
	hostB, _ := Split(b)
	return hostA == hostB
}

// Join returns the canonical URL of a path and query on a host, which may be empty. It undoes Split.
func Join(host, target string) string {
	if host == "" {
		return target
	}
	return scheme + host + target
}

// OnHost returns a canonical URL with its host. A bare path is on siteHost.
func OnHost(siteHost, canonical string) string {
	if host, _ := Split(canonical); host != "" {
		return canonical
	}
	return Join(siteHost, canonical)
}

// Reference returns a canonical URL as it must be written for a browser, which would
// take the first segment of the path "//a/b" for a host.
func Reference(canonical string) string {
	if needsDot(canonical) {
		return "/." + canonical
	}
	return canonical
}

// needsDot reports whether a path starts with "//", or looks like one that Reference has prefixed.
func needsDot(path string) bool {
	for strings.HasPrefix(path, "/./") {
		path = path[len("/."):]
	}
	return strings.HasPrefix(path, "//")
}

// Resolve returns the object that a reference names in the response for base.
// Bare paths are on siteHost.
func Resolve(base, siteHost, reference string) (canonical string, ok bool) {
	if isPath(base) && isPath(reference) && needsNoEscape(reference) && !strings.HasPrefix(reference, "/./") {
		return reference, true
	}
	reference, _, _ = strings.Cut(reference, "#")
	baseHost, baseTarget := Split(base)
	switch {
	case strings.HasPrefix(reference, "/./") && needsDot(reference):
		reference = Join(baseHost, reference[len("/."):])
	case strings.HasPrefix(reference, "//"):
		reference = "http:" + reference
	case strings.HasPrefix(reference, "/"):
		reference = Join(baseHost, reference)
	case !hasScheme(reference):
		from, err := url.ParseRequestURI(baseTarget)
		if err != nil {
			return "", false
		}
		to, err := from.Parse(reference)
		if err != nil {
			return "", false
		}
		reference = Join(baseHost, to.RequestURI())
	}
	canonical, ok = Canonical(reference)
	if host, target := Split(canonical); baseHost == "" && host == siteHost {
		return target, ok
	}
	return canonical, ok
}

func isPath(url string) bool { return strings.HasPrefix(url, "/") && !strings.HasPrefix(url, "//") }

func hasScheme(reference string) bool {
	i := strings.IndexAny(reference, ":/?")
	return i > 0 && reference[i] == ':'
}

func validHost(host string) bool {
	onlyName := true
	for _, c := range []byte(host) {
		switch {
		case 'a' <= c && c <= 'z', '0' <= c && c <= '9', c == '.', c == '-', c == '_':
		case c == ':', c == '[', c == ']':
			onlyName = false
		default:
			return false
		}
	}
	if onlyName {
		return host != ""
	}
	_, err := url.Parse(scheme + host)
	return err == nil
}

// isSafeByte marks the bytes that escape leaves alone wherever they stand.
var isSafeByte = func() (table [256]bool) {
	for c := '!'; c <= '~'; c++ {
		table[c] = !strings.ContainsRune(`"<>#\%`, c)
	}
	return table
}()

func needsNoEscape(text string) bool {
	for _, c := range []byte(text) {
		if !isSafeByte[c] {
			return false
		}
	}
	return true
}

// escape percent-encodes what would end a request line or a Link value, what a
// browser would take for a slash, and a stray % in the path, which servers refuse.
func escape(target string) string {
	const hexDigits = "0123456789ABCDEF"
	if needsNoEscape(target) {
		return target
	}
	var escaped []byte
	copied, inQuery := 0, false
	for i := range len(target) {
		c := target[i]
		inQuery = inQuery || c == '?'
		unsafe := c <= ' ' || c >= 0x7f || c == '"' || c == '<' || c == '>' || c == '#' ||
			!inQuery && (c == '\\' || c == '%' && !startsWithHexPair(target[i+1:]))
		if unsafe {
			escaped = append(append(escaped, target[copied:i]...), '%', hexDigits[c>>4], hexDigits[c&15])
			copied = i + 1
		}
	}
	if escaped == nil {
		return target
	}
	return string(escaped) + target[copied:]
}

// Unescape decodes percent-encoding, and leaves a stray % as it is.
func Unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	decoded := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		if text[i] == '%' && startsWithHexPair(text[i+1:]) {
			decoded, _ = hex.AppendDecode(decoded, []byte(text[i+1:i+3]))
			i += 2
		} else {
			decoded = append(decoded, text[i])
		}
	}
	return string(decoded)
}

func startsWithHexPair(s string) bool {
	return len(s) >= 2 && strings.Trim(s[:2], "0123456789abcdefABCDEF") == ""
}
