package testenv

import (
	"net/http"
	"strings"
)

// Header builds HTTP headers from lines such as "Name: value", which may be joined by newlines.
func Header(lines ...string) http.Header {
	h := http.Header{}
	for line := range strings.SplitSeq(strings.Join(lines, "\n"), "\n") {
		if name, value, ok := strings.Cut(line, ":"); ok {
			h.Add(name, strings.TrimPrefix(value, " "))
		}
	}
	return h
}
