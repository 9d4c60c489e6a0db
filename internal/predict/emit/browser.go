package emit

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

// browser is what a request shows of the program that made it.
type browser struct {
	// needsLifetime is true for Chromium, which fetches a prefetched object again unless it is fresh.
	needsLifetime bool
	obeysRules    bool
	// ignoresHints is true if the response will not be a document. Only on those do browsers follow hints.
	ignoresHints bool
}

// firstWithRules is a version of Chromium that is sure to read the header Speculation-Rules.
const firstWithRules = 122

func browserOf(x *hintsapi.Exchange) browser {
	h := x.RequestHeader
	// Chromium names itself here only over HTTPS or loopback, which is also where it obeys rules.
	number := 0
	if brands := h["Sec-Ch-Ua"]; len(brands) > 0 {
		_, version, _ := strings.Cut(brands[0], `"Chromium";v="`)
		version, _, _ = strings.Cut(version, `"`)
		number, _ = strconv.Atoi(version)
	}
	return browser{
		needsLifetime: strings.Contains(x.UserAgent, "Chrome/"),
		obeysRules:    number >= firstWithRules,
		// A proxy on the way may prefetch for its cache.
		ignoresHints: x.Part && h["Sec-Fetch-Dest"] != nil && h["Via"] == nil,
	}
}

func savesData(request http.Header) bool {
	return slices.ContainsFunc(request["Save-Data"], func(line string) bool {
		return slices.ContainsFunc(strings.FieldsFunc(line, func(c rune) bool { return c == ';' || c == ',' }), func(token string) bool {
			return strings.EqualFold(strings.TrimSpace(token), "on")
		})
	})
}
