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

type hostList struct {
	field *[]string
	// takesAny lets a lone * stand for every host.
	takesAny bool
}

func (v hostList) set(text string) error {
	hosts := splitList(strings.ToLower(text))
	for _, host := range hosts {
		if !httpguts.ValidHostHeader(host) || strings.Contains(host, "*") && (host != "*" || !v.takesAny) {
			return errors.New("want host names, such as www.example.com")
		}
	}
	*v.field = hosts
	return nil
}

func (v hostList) literal() string { return quoteList(*v.field) }

type portList struct{ field *[]int }

func (v portList) set(text string) error {
	var ports []int
	for _, item := range splitList(text) {
		port, err := strconv.ParseUint(item, 10, 16)
		if err != nil || port == 0 {
			return errors.New("want port numbers from 1 to 65535")
		}
		ports = append(ports, int(port))
	}
	*v.field = ports
	return nil
}

func (v portList) literal() string { return strings.ReplaceAll(fmt.Sprint(*v.field), " ", ", ") }

type networkList struct{ field *[]netip.Prefix }

func (v networkList) set(text string) error {
	var networks []netip.Prefix
	for _, item := range splitList(text) {
		network, err := netip.ParsePrefix(item)
		if err != nil {
			address, err := netip.ParseAddr(item)
			if err != nil {
				return errors.New("want addresses or networks, such as 192.0.2.7 or 10.0.0.0/8")
			}
			network = netip.PrefixFrom(address, address.BitLen())
		}
		networks = append(networks, network)
	}
	*v.field = networks
	return nil
}

func (v networkList) literal() string {
	var items []string
	for _, network := range *v.field {
		items = append(items, network.String())
	}
	return quoteList(items)
}

type emitList struct{ field *[]string }

func (v emitList) set(text string) error {
	var forms []string
	for _, item := range splitList(strings.ToLower(text)) {
		switch item {
		case EmitLink:
			forms = append(forms, EmitLink)
		case EmitRules, "speculationrules", "speculation", "rules":
			forms = append(forms, EmitRules)
		case "both":
			forms = append(forms, EmitLink, EmitRules)
		default:
			return fmt.Errorf("want %s, %s, or both", EmitLink, EmitRules)
		}
	}
	slices.Sort(forms)
	*v.field = slices.Compact(forms)
	return nil
}

func (v emitList) literal() string { return quoteList(*v.field) }

type patternList struct{ field *[]string }

func (v patternList) set(text string) error {
	patterns := splitList(text)
	for _, pattern := range patterns {
		// A regular expression would match nothing, and so would deny nothing.
		if !strings.HasPrefix(pattern, "/") && !strings.HasPrefix(pattern, "*") || strings.ContainsAny(pattern, `\|`) ||
			strings.Contains(pattern, "/.*") || strings.HasSuffix(pattern, "$") {
			return fmt.Errorf("%q is no pattern: want a path in which only * is special, such as /account/*, with no space or comma", pattern)
		}
	}
	*v.field = patterns
	return nil
}

func (v patternList) literal() string { return quoteList(*v.field) }

func splitList(text string) []string {
	if items := strings.Fields(strings.ReplaceAll(text, ",", " ")); len(items) > 0 {
		return items
	}
	return nil
}
