package accesslog

import (
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// headers fills in a Line from its request's headers, some of which tell its kind only together.
type headers struct {
	*Line
	dest, mode, requestedWith string
}

// setKind is called after the last header.
func (h *headers) setKind() {
	if h.dest != "" {
		h.Kind = kinds.OfFetchMetadata(h.dest, h.mode)
	}
	// A mode alone does not tell a document from a frame, nor a font from a script's own request.
	if h.Kind == kinds.Unknown && strings.EqualFold(h.requestedWith, "XMLHttpRequest") {
		h.Kind = kinds.Background
	}
}

// set records a header, and reports whether it is one that a Line has a use for.
func (h *headers) set(name, value string) bool {
	switch field := logformat.Named(name); field.Role {
	case logformat.Referer:
		h.Referer = value
	case logformat.UserAgent:
		h.UserAgent = value
	case logformat.Forwarded:
		if h.Forwarded == "" || h.ForwardedUnsure || strings.EqualFold(name, identity.ForwardedFor) {
			h.Forwarded, h.ForwardedUnsure = firstAddress(value), false
		}
	case logformat.Purpose:
		h.Prefetch = h.Prefetch || marksPrefetch(field, value)
	case logformat.FetchDest:
		h.dest = value
	case logformat.FetchMode:
		h.mode = value
	case logformat.RequestedWith:
		h.requestedWith = value
	default:
		return false
	}
	return true
}

// setByValue records a header that is logged without its name, if only one header has such a value.
func (h *headers) setByValue(value string) bool {
	switch value {
	case "audio", "audioworklet", "document", "embed", "empty", "fencedframe", "font", "frame", "iframe", "image",
		"json", "manifest", "object", "paintworklet", "report", "script", "serviceworker", "sharedworker",
		"speculationrules", "style", "track", "video", "webidentity", "worker", "xslt":
		if h.dest != "" {
			return false
		}
		h.dest = value
	case "navigate", "cors", "no-cors":
		h.mode = value
	case "XMLHttpRequest":
		h.requestedWith = value
	default:
		prefetch := marksPrefetch(logformat.Field{}, value)
		h.Prefetch = h.Prefetch || prefetch
		return prefetch
	}
	return true
}

func marksPrefetch(header logformat.Field, value string) bool {
	if header.Flag {
		return value != "" && value != "-" && value != "0" && !strings.EqualFold(value, "false")
	}
	return hinting.HasPrefetchToken(strings.Trim(value, `"`))
}

func isURL(value string) bool {
	scheme, _, found := strings.Cut(value, "://")
	return found && scheme != "" && strings.Trim(scheme, "abcdefghijklmnopqrstuvwxyz-") == ""
}

func isBrowser(value string) bool {
	return strings.HasPrefix(value, "Mozilla/") || strings.HasPrefix(value, "Opera/")
}

// namesProduct reports whether a value has a name and a version, as nearly every User-Agent does.
func namesProduct(value string) bool {
	name, version, _ := strings.Cut(value, "/")
	return name != "" && !isDigits(name[:1]) && name != "HTTP" && version != "" && isDigits(version[:1])
}

// isDomain reports whether a value is a domain name, with or without a port.
func isDomain(value string) bool {
	name := withoutPort(value)
	dot := strings.LastIndexByte(name, '.')
	if dot < 1 || dot > len(name)-3 {
		return false
	}
	for i, c := range []byte(name) {
		isLetter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' && i < dot
		inLabel := '0' <= c && c <= '9' || c == '-' || c == '.'
		if !isLetter && (!inLabel || i > dot && !strings.HasPrefix(name[dot:], ".xn--")) {
			return false
		}
	}
	return true
}
