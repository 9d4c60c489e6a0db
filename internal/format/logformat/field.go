// Package logformat says what the fields of a log mean: by their names, or by
// the format string of the server that wrote them.
package logformat

import (
	"regexp"
	"strings"
	"time"
)

// Role is what a field tells of a request.
type Role int

// The roles.
const (
	Ignored Role = iota
	// Time has the date too, unless a Date stands beside it.
	Time
	Date
	Duration
	Client
	Forwarded
	Method
	// URL may be a whole request line, a URL, or a path with or without its query.
	URL
	Query
	Host
	// Site tells sites apart, and is no host name.
	Site
	Status
	Size
	ContentType
	Referer
	UserAgent
	// Purpose is a header that may mark a prefetch.
	Purpose
	// Roles is their number.
	Roles
)

// Edge is the end of a request that a stamp was taken at.
type Edge int

// The edges.
const (
	UnknownEdge Edge = iota
	Start
	End
)

// Field is one field of a log.
type Field struct {
	Role Role
	// Rank orders the fields of one role. The lowest that has a value is used.
	Rank int
	// Edge is that of a Time. On a Duration, it is what the server that uses this name stamps.
	Edge Edge
	// Unit is that of a Duration, or 0 if its name does not say.
	Unit time.Duration
	// Fixed is true of a Time whose server writes UTC or counts from 1970, whatever the settings say.
	Fixed bool
	// RequestLine is true of a URL that may have the method before it.
	RequestLine bool
	// WithHeaders is true of a Size that counts them.
	WithHeaders bool
}

// Last returns the field as one that any other of its role is preferred to.
func (f Field) Last() Field {
	f.Rank += len(byName)
	return f
}

// Named returns what a field of this name is. Letter case and punctuation do not count.
func Named(name string) Field { return byName[Key(name)] }

// Key is a name's letters and digits, in lower case.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r >= 'a' && r <= 'z' || r >= '0' && r <= '9':
			return r
		case r >= 'A' && r <= 'Z':
			return r - 'A' + 'a'
		case r == 'µ' || r == 'μ':
			return 'u'
		}
		return -1
	}, name)
}

// Missing names the first thing that no request can do without, and that has says is not there.
func Missing(has func(Role) bool) string {
	switch {
	case !has(URL):
		return "URL"
	case !has(Time) && !has(Date):
		return "time"
	case !has(Client) && !has(Forwarded):
		return "client"
	}
	return ""
}

var choices = regexp.MustCompile(`\(([^()]*)\)`)

// expand returns each name of a list in which "a(b|c)" stands for "ab ac".
func expand(list string) (names []string) {
	for name := range strings.FieldsSeq(list) {
		at := choices.FindStringSubmatchIndex(name)
		if at == nil {
			names = append(names, name)
			continue
		}
		for choice := range strings.SplitSeq(name[at[2]:at[3]], "|") {
			names = append(names, expand(name[:at[0]]+choice+name[at[1]:])...)
		}
	}
	return names
}
