package accesslog

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
)

// mapping is trace.Fields, and what a file has shown of it.
type mapping struct {
	rules []rule
	// found has a bit for each rule whose name some line had.
	found uint64
	// names lists those of the file's first header or JSON request, for a message.
	names string
}

// rule gives a field to a member or a column, by its name or by its number from 1.
type rule struct {
	logformat.Field
	name   string
	column int
}

// firstElements removes the indexes from a path, since only an array's first element is read.
var firstElements = strings.NewReplacer("[0]", "", ".0.", ".")

func newMapping(rules []conf.FieldRule) (m mapping) {
	for _, r := range rules {
		field := logformat.Named(r.Field)
		field.Chosen, field.RequestLine = true, field.Role == logformat.URL
		column, _ := strconv.Atoi(r.Name) // a name is no column's number
		m.rules = append(m.rules, rule{field, r.Name, column})
		if column == 0 {
			m.rules[len(m.rules)-1].name = strings.TrimLeft(firstElements.Replace(r.Name), "$.")
		}
	}
	return m
}

// field returns what the user says that a name or a column's number holds.
func (m *mapping) field(name string, column int) (field logformat.Field, ok bool) {
	name = strings.TrimLeft(strings.TrimSpace(name), "$.")
	for i, r := range m.rules {
		if r.column > 0 && r.column == column || r.column == 0 && strings.EqualFold(name, r.name) ||
			column == 0 && strings.EqualFold(name, strings.TrimSuffix(r.name, ".0")) {
			m.found |= 1 << i
			return r.Field, true
		}
	}
	return field, false
}

// numbered reports whether every rule is for a column's number, so that no header row is needed.
func (m *mapping) numbered() bool {
	return len(m.rules) > 0 && !slices.ContainsFunc(m.rules, func(r rule) bool { return r.column == 0 })
}

// ErrFieldNotFound means that trace.Fields has a name that a file lacks. The file has been read without it.
var ErrFieldNotFound = errors.New("trace.Fields names what no line has")

// check is called at the end of a file.
func (m *mapping) check() error {
	for i, r := range m.rules {
		if m.found&(1<<i) == 0 && m.names != "" {
			return fmt.Errorf("%w: %s is not among %s", ErrFieldNotFound, diag.Excerpt(r.name), m.names)
		}
	}
	return nil
}

// listNames quotes the first names of a header or an object.
func listNames(names []string) string {
	const maxListed = 30
	var quoted []string
	for _, name := range names[:min(len(names), maxListed)] {
		quoted = append(quoted, diag.Excerpt(strings.TrimSpace(name)))
	}
	if len(names) > maxListed {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}

// unnamedField is the error for a header or an object in which no name is known for a field that is required.
func unnamedField(holder, field string, names []string) error {
	return fmt.Errorf("%s for the %s: set trace.Fields.%s to one of %s",
		holder, field, strings.ToLower(field), listNames(names))
}

// parseFirstNumberedRow finds the separator of a file whose columns trace.Fields gives by number, and reads the row.
func (p *Parser) parseFirstNumberedRow(text string, l *Line) error {
	last := slices.MaxFunc(p.mapping.rules, func(a, b rule) int { return a.column - b.column }).column
	err := fmt.Errorf("the line has fewer than the %d columns that trace.Fields needs", last)
	tried, isHeader := false, false
	for _, separator := range separators {
		t := newTable(separator)
		cells, splitErr := t.split(text)
		if splitErr != nil || len(cells) < last {
			continue
		}
		t.columns = make([]logformat.Field, len(cells))
		for i := range cells {
			t.columns[i], _ = p.mapping.field("", i+1)
		}
		if what := logformat.Missing(t.has); what != "" {
			return fileError{fmt.Errorf("trace.Fields gives no column for the %s", what)}
		}
		t.describe(nil)
		p.table = t
		rowErr := p.parseRow(text, l)
		if rowErr == nil || isRecognised(rowErr) || errors.Is(rowErr, stamp.ErrOrder) {
			return rowErr
		}
		p.table = nil
		if !tried {
			err, tried, isHeader = rowErr, true, !p.pastFirstLine && !slices.ContainsFunc(cells, isValue)
		}
	}
	if isHeader {
		return Header
	}
	return err
}
