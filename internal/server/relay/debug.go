package relay

import (
	"maps"
	"net/http"
	"slices"

	"github.com/sirupsen/logrus"
)

// secretHeaders are never printed, since debug output gets pasted into reports.
var secretHeaders = []string{"Authorization", "Cookie", "Proxy-Authorization", "Set-Cookie"}

// DebugRequest prints the headers of an exchange's request, at debug level.
func (s *Base) DebugRequest(exchange int64, r *http.Request) {
	if s.Diagnostics.IsLevelEnabled(logrus.DebugLevel) {
		s.debugHeaders(exchange, "<--", r.Header, r.Method+" "+r.RequestURI+" "+r.Proto, "Host: "+r.Host)
	}
}

// DebugResponse prints the headers that are sent for an exchange's response, at debug level.
func (s *Base) DebugResponse(exchange int64, r *http.Response, sent http.Header) {
	if s.Diagnostics.IsLevelEnabled(logrus.DebugLevel) {
		s.debugHeaders(exchange, "-->", sent, r.Proto+" "+r.Status)
	}
}

// debugHeaders numbers lines by exchange and line, like Figure 4 of the paper.
func (s *Base) debugHeaders(exchange int64, arrow string, header http.Header, lines ...string) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			if slices.Contains(secretHeaders, name) {
				value = "(hidden)"
			}
			lines = append(lines, name+": "+value)
		}
	}
	for i, line := range lines {
		s.Diagnostics.Debugf("Header %d-%d%s%s", exchange, i, arrow, line)
	}
}
