package conf

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// parseKindRule reads "/api/*=background". The last = divides it, since a pattern may have a query.
func parseKindRule(text string) (KindRule, error) {
	at := strings.LastIndexByte(text, '=')
	if at < 0 {
		return KindRule{}, fmt.Errorf("%q names no kind: want PATTERN=KIND, such as /api/*=background", text)
	}
	kind, err := kinds.Parse(text[at+1:])
	if err != nil {
		return KindRule{}, err
	}
	pattern, err := parsePattern(text[:at])
	return KindRule{pattern, kind.String()}, err
}

func formatKindRule(rule KindRule) string { return quote(rule.Pattern + "=" + rule.Kind) }

func parseParam(text string) (string, error) {
	if strings.ContainsAny(text, "?&=") || strings.Contains(strings.TrimSuffix(text, "*"), "*") {
		return "", fmt.Errorf("%q is no parameter: want a name such as fbclid, or a prefix such as utm_*", text)
	}
	return text, nil
}

// parseSizes accepts no text too, which is what a program that predates the setting has in its Trace.
func parseSizes(text string) (string, error) {
	return parseChoice(cmp.Or(text, LargestSizes), []string{LargestSizes, TypicalSizes})
}
