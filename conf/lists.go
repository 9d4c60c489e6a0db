package conf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// list is a value whose items are separated by commas or spaces.
func list[T any](target *[]T, parse func(string) (T, error), format func(T) string) value {
	return field[[]T]{
		target,
		func(text string) ([]T, error) { return parseList(text, parse) },
		func(items []T) string { return formatList(items, format) },
	}
}

func parseList[T any](text string, parse func(string) (T, error)) (items []T, err error) {
	for word := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
		item, err := parse(word)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

func formatList[T any](items []T, format func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = format(item)
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

func parseHost(text string) (string, error) {
	host := strings.ToLower(text)
	if !httpguts.ValidHostHeader(host) || strings.Contains(host, "*") {
		return "", errors.New("want host names, such as www.example.com")
	}
	return host, nil
}

func parseHostOrWildcard(text string) (string, error) {
	if text == "*" {
		return text, nil
	}
	return parseHost(text)
}

func parsePort(text string) (int, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, errors.New("want port numbers from 1 to 65535")
	}
	return int(port), nil
}

func networks(target *[]netip.Prefix) value {
	return list(target, parseNetwork, func(network netip.Prefix) string { return quote(network.String()) })
}

func parseNetwork(text string) (netip.Prefix, error) {
	if network, err := netip.ParsePrefix(text); err == nil {
		return network, nil
	}
	address, err := netip.ParseAddr(text)
	if err != nil {
		return netip.Prefix{}, errors.New("want addresses or networks, such as 192.0.2.7 or 10.0.0.0/8")
	}
	return netip.PrefixFrom(address, address.BitLen()), nil
}

func parseEmit(text string) ([]string, error) {
	forms, err := parseList(strings.ToLower(text), func(word string) ([]string, error) {
		switch word {
		case EmitLink:
			return []string{EmitLink}, nil
		case EmitRules, "speculationrules", "speculation", "rules":
			return []string{EmitRules}, nil
		case "both":
			return []string{EmitLink, EmitRules}, nil
		}
		return nil, fmt.Errorf("want %s, %s, or both", EmitLink, EmitRules)
	})
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(forms...)))), err
}

func formatEmit(forms []string) string { return formatList(forms, quote) }

func parsePattern(text string) (string, error) {
	// A regular expression would match nothing, and so would deny nothing.
	isRegexp := strings.ContainsAny(text, `\|`) || strings.Contains(text, "/.*") || strings.HasSuffix(text, "$")
	if isRegexp || strings.IndexAny(text, "/*") != 0 {
		const want = "want a path in which only * is special, such as /account/*, with no space or comma"
		return "", fmt.Errorf("%q is no pattern: %s", text, want)
	}
	return text, nil
}
