// Package identity names the client behind a request or a log line, in the same way for both.
package identity

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// ForwardedFor carries a replayed client's logged address. With User-Agent it
// makes up the client's identity, as it does behind any reverse proxy.
const ForwardedFor = "X-Forwarded-For"

// ClientName returns what predictors and logs call a client: its address, and a hash of its User-Agent.
func ClientName(address, userAgent string) string {
	if userAgent == "" {
		return address
	}
	sum := sha256.Sum256([]byte(userAgent))
	return address + "#" + hex.EncodeToString(sum[:6])
}

// AddressInName returns the address of which ClientName has made a name.
func AddressInName(name, userAgent string) string {
	if mark := strings.LastIndexByte(name, '#'); mark >= 0 && userAgent != "" {
		return name[:mark]
	}
	return name
}

// FingerprintHeaders differ between browsers with one address and User-Agent, and are
// the same on every kind of request that one browser makes.
var FingerprintHeaders = []string{"Accept-Language", "Sec-Ch-Ua", "Sec-Ch-Ua-Mobile", "Sec-Ch-Ua-Platform"}

const fingerprintMark = "~"

// Fingerprint returns the suffix that FingerprintHeaders add to a ClientName, or "" if h has none of them.
func Fingerprint(h http.Header) string {
	var values []byte
	for _, name := range FingerprintHeaders {
		for _, value := range h[name] {
			if !isReplayedBrand(value) {
				values = append(append(values, value...), '\n')
			}
		}
	}
	if values == nil {
		return ""
	}
	sum := sha256.Sum256(values)
	return fingerprintMark + hex.EncodeToString(sum[:4])
}

// isReplayedBrand reports whether a value is the Sec-CH-UA of a replayed browser, which lists no brand but
// Chromium. It only repeats the User-Agent, and the client must keep the name that it has in the trace.
func isReplayedBrand(value string) bool {
	return strings.HasPrefix(value, `"Chromium";`) && !strings.Contains(value, ",")
}

// WithoutFingerprint returns the ClientName within a client's name.
func WithoutFingerprint(client string) string {
	name, _, _ := strings.Cut(client, fingerprintMark)
	return name
}

// Trust lists the networks that may speak for other clients.
type Trust []netip.Prefix

// Covers reports whether address, with or without a port, is trusted.
func (t Trust) Covers(address string) bool {
	ip, err := parseIP(address)
	if err != nil {
		return false
	}
	ip = ip.Unmap().WithZone("")
	return slices.ContainsFunc(t, func(network netip.Prefix) bool { return network.Contains(ip) })
}

// Address returns the address of the client behind r. It follows
// X-Forwarded-For from the right for as long as each entry's sender is trusted,
// since anyone can put entries on the left.
func (t Trust) Address(r *http.Request) string {
	address := withoutPort(r.RemoteAddr)
	for _, line := range slices.Backward(r.Header[ForwardedFor]) {
		for _, entry := range slices.Backward(strings.Split(line, ",")) {
			if !t.Covers(address) {
				return address
			}
			if entry := strings.TrimSpace(entry); entry != "" {
				address = AddressValue(entry)
			}
		}
	}
	return address
}

// AddressValue makes a logged address, which may be any word, fit to be one
// entry of X-Forwarded-For.
func AddressValue(address string) string {
	return strings.ReplaceAll(HeaderValue(withoutPort(address)), ",", "%2C")
}

// HeaderValue percent-encodes the bytes of logged text that a header's value cannot hold.
func HeaderValue(s string) string {
	if s == "" {
		return s
	}
	s = strings.Trim(s, " \t")
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var escaped []byte
	for _, c := range []byte(s) {
		if c < ' ' || c > '~' {
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		} else {
			escaped = append(escaped, c)
		}
	}
	return string(escaped)
}

// parseIP reads an address, with or without a port.
func parseIP(address string) (netip.Addr, error) {
	if !mayHavePort(address) {
		return netip.ParseAddr(address)
	}
	withPort, err := netip.ParseAddrPort(address)
	return withPort.Addr(), err
}

// mayHavePort saves most addresses the cost of an error.
func mayHavePort(address string) bool {
	colon := strings.IndexByte(address, ':')
	return colon > 0 && (address[0] == '[' || strings.IndexByte(address[:colon], '.') >= 0)
}

func withoutPort(address string) string {
	if !mayHavePort(address) {
		return address
	}
	withPort, err := netip.ParseAddrPort(address)
	switch {
	case err != nil:
		return address
	case withPort.Addr().Is4():
		return address[:strings.IndexByte(address, ':')]
	}
	return withPort.Addr().String()
}
