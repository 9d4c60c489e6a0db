package semantic

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
	"github.com/prefetchlab/prefetchlab/predictors/internal/option"
)

// linkType indexes typeNames, so the lower is the stronger.
type linkType int

var typeNames = []string{"seq", "sim", "ce", "imp", "st", "ins", "ref"}

// reference is the type of a link that has none.
const reference linkType = 6

func (t linkType) MarshalText() ([]byte, error) { return []byte(typeNames[t]), nil }

func (t *linkType) UnmarshalText(name []byte) error {
	i := slices.Index(typeNames, strings.ToLower(string(name)))
	if i < 0 {
		return fmt.Errorf("unknown link type %q: want one of %s", name, strings.Join(typeNames, ", "))
	}
	*t = linkType(i)
	return nil
}

// fileTypes has the types that a file gives, by page and target.
type fileTypes map[[2]string]linkType

const anyPage = "*"

var typeFiles = option.FileReader[[2]string, linkType]{Add: addType}

func addType(types map[[2]string]linkType, line string) error {
	fields := threeFields(line)
	if fields == nil {
		return errors.New("want a page, a target and a type, such as: /a.html /b.html seq")
	}
	if isHeader := len(types) == 0 && strings.EqualFold(fields[2], "type"); isHeader {
		return nil
	}
	var key [2]string
	for i, field := range fields[:2] {
		url, ok := weburl.Canonical(field)
		if !ok && (field != anyPage || i > 0) {
			return fmt.Errorf("%q is neither a path nor an HTTP URL", field)
		}
		key[i] = cmp.Or(url, anyPage)
	}
	var kind linkType
	if err := kind.UnmarshalText([]byte(fields[2])); err != nil {
		return err
	}
	types[key] = kind
	return nil
}

// threeFields tries each separator, since a URL may hold a comma or a semicolon.
func threeFields(line string) []string {
	fields := strings.Fields(line)
	if len(fields) == 3 && !strings.ContainsAny(fields[0][len(fields[0])-1:], `,;"`) {
		return fields
	}
	for _, separator := range "\t,;" {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma = separator
		fields, _ = reader.Read() // a line that it cannot read has too few fields
		for i := range fields {
			fields[i] = strings.TrimSpace(fields[i])
		}
		fields = slices.DeleteFunc(fields, func(field string) bool { return field == "" })
		if len(fields) == 3 {
			return fields
		}
	}
	return nil
}

// authored returns a link's type in the file, else that of its attribute. The
// file may name a site's pages by path where exchanges name their host.
func (types fileTypes) authored(page string, link hintsapi.Link) linkType {
	if len(types) > 0 {
		_, pagePath := weburl.Split(page)
		_, targetPath := weburl.Split(link.URL)
		if !weburl.SameHost(page, link.URL) {
			targetPath = link.URL
		}
		keys := [][2]string{{page, link.URL}, {pagePath, targetPath}, {anyPage, link.URL}, {anyPage, targetPath}}
		for _, key := range keys {
			if kind, ok := types[key]; ok {
				return kind
			}
		}
	}
	if i := slices.Index(typeNames, link.Type); i >= 0 {
		return linkType(i)
	}
	return reference
}
