package accesslog

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// headerWords rule out most lines cheaply. Every name for a URL contains one of the first six.
var headerWords = []string{"url", "uri", "request", "path", "page", "resource", "time", "date", "item", "session"}

// parseHeader returns the table that a header line describes. If the line is not one,
// nearMiss may say what is wrong with it.
func (p *Parser) parseHeader(text string) (t *table, nearMiss error) {
	if len(text) > maxHeader || p.mapping.numbered() {
		return nil, nil
	}
	lower := strings.ToLower(text)
	hasWord := slices.ContainsFunc(headerWords, func(word string) bool { return strings.Contains(lower, word) })
	if !hasWord && p.pastFirstLine && len(p.mapping.rules) == 0 {
		return nil, nil
	}
	for _, separator := range separators {
		t = newTable(separator)
		names, err := t.split(strings.TrimPrefix(text, "#"))
		if err != nil {
			continue
		}
		if err = t.setColumns(names, &p.mapping); err == nil {
			return t, nil
		}
		known := slices.DeleteFunc(t.columns, func(f logformat.Field) bool { return f.Role == logformat.Ignored })
		switch {
		case separator == ' ':
		case len(known) >= 2:
			nearMiss = err
		case nearMiss != nil || p.pastFirstLine || len(names) < 3 || strings.Contains(text, "] "):
		case slices.ContainsFunc(names, isValue):
			nearMiss = errNoHeader
		default:
			nearMiss = err
		}
	}
	return nil, nearMiss
}

var errNoHeader = errors.New("not in any known format; if it is a table with no header row, " +
	"number its columns, as in trace.Fields=time=1,client=2,url=3")

// isValue reports whether a cell starts as a number, a date or a path does, and no name.
func isValue(cell string) bool { return strings.IndexAny(cell, "0123456789/") == 0 }

func (t *table) setColumns(names []string, m *mapping) error {
	keys, attempt := make([]string, len(names)), *m
	for i, name := range names {
		field, chosen := attempt.field(name, i+1)
		if !chosen {
			keys[i], field = logformat.Key(name), logformat.Named(name)
		}
		t.columns = append(t.columns, field)
	}
	// The common format calls the client its host.
	common := slices.Contains(keys, "ident") || slices.Contains(keys, "logname") || slices.Contains(keys, "rfc931")
	anonymous := !t.has(logformat.Client) && !t.has(logformat.Session) && !t.has(logformat.Forwarded)
	if i := slices.Index(keys, "host"); i >= 0 && (common || anonymous) {
		t.columns[i] = logformat.Named("client")
	}
	if i := slices.Index(keys, "requesttime"); i >= 0 && !t.has(logformat.Time) && !t.has(logformat.Date) {
		t.columns[i] = logformat.Named("start")
	}
	t.recognise(keys)
	if what := logformat.Missing(t.has); what != "" {
		return unnamedField("the header has no known name", what, names)
	}
	if t.format.Family() == logformat.CSV {
		t.describe(names)
	}
	m.found, m.names = attempt.found, listNames(names)
	return nil
}

// describedRoles are the roles whose columns are named to the user.
var describedRoles = []struct {
	role logformat.Role
	name string
}{
	{logformat.Date, "date"}, {logformat.Time, "time"}, {logformat.Offset, "time in the session"},
	{logformat.Client, "client"}, {logformat.Session, "client"}, {logformat.Host, "host"},
	{logformat.URL, "URL"}, {logformat.Item, "item"}, {logformat.Size, "size"},
}

// describe sets the description, from the header's names, or with none from the columns' numbers.
func (t *table) describe(names []string) {
	// A row that has each column's name for its value shows which a row of values would use.
	var r record
	for i, column := range t.columns {
		if column.Role != logformat.Ignored {
			r.add(column, diag.Excerpt(columnName(names, i)))
		}
	}
	unused := []logformat.Role{logformat.Item, logformat.Session}
	if r.isClick() {
		unused[0] = logformat.URL
	}
	if r.usesSession() {
		unused[1] = logformat.Client
	}
	var uses []string
	for _, use := range describedRoles {
		if r.has(use.role) && !slices.Contains(unused, use.role) {
			uses = append(uses, r[use.role].value+" for the "+use.name)
		}
	}
	t.description = strings.Join(uses, ", ")
}

// columnName returns what to call a column, given the header's names, if there are any.
func columnName(names []string, i int) string {
	if names == nil {
		return "column " + strconv.Itoa(i+1)
	}
	return strings.TrimSpace(names[i])
}
