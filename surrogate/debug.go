package surrogate

import (
	"maps"
	"net/http"
	"slices"

	"github.com/sirupsen/logrus"
)

// secretHeaders are never printed, since debug output gets pasted into reports.
var secretHeaders = []string{"Authorization", "Cookie", "Proxy-Authorization", "Set-Cookie"}

func (s *Surrogate) debugRequest(e *exchange, r *http.Request) {
	if s.diag.IsLevelEnabled(logrus.DebugLevel) {
		s.debugHead(e, "<--", r.Header, r.Method+" "+r.RequestURI+" "+r.Proto, "Host: "+r.Host)
	}
}

func (s *Surrogate) debugResponse(e *exchange, r *http.Response) {
	if s.diag.IsLevelEnabled(logrus.DebugLevel) {
		s.debugHead(e, "-->", r.Header, r.Proto+" "+r.Status)
	}
}

// debugHead numbers lines by exchange and line, like Figure 4 of the paper.
func (s *Surrogate) debugHead(e *exchange, arrow string, header http.Header, lines ...string) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			if slices.Contains(secretHeaders, name) {
				value = "(hidden)"
			}
			lines = append(lines, name+": "+value)
		}
	}
	for i, line := range lines {
		s.diag.Debugf("Header %d-%d%s%s", e.number, i, arrow, line)
	}
}
