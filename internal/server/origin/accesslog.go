package origin

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// AccessLog is middleware that logs each request, unbuffered, in the combined format
// with X-Forwarded-For at the end.
type AccessLog struct {
	next http.Handler
	mu   sync.Mutex
	out  io.Writer
	err  error
}

// NewAccessLog returns a handler that serves requests with next, and logs them to out.
func NewAccessLog(next http.Handler, out io.Writer) *AccessLog {
	return &AccessLog{next: next, out: out}
}

// Err returns the error of the first write that failed.
func (l *AccessLog) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// ServeHTTP implements http.Handler.
func (l *AccessLog) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	counter := &countingWriter{ResponseWriter: w, status: http.StatusOK}
	l.next.ServeHTTP(counter, r)

	address, _, _ := net.SplitHostPort(r.RemoteAddr)
	line := fmt.Appendf(nil, "%s - - [%s] %s %d %d %s %s %s\n", address, start.Format(stamp.Common),
		quote(r.Method+" "+r.RequestURI+" "+r.Proto), counter.status, counter.sent,
		quote(r.Referer()), quote(r.UserAgent()), quote(strings.Join(r.Header[identity.ForwardedFor], ", ")))
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, err := l.out.Write(line); l.err == nil {
		l.err = err
	}
}

// quote escapes as nginx does, so that a request cannot forge a field or a line.
func quote(field string) string {
	if field == "" {
		return `"-"`
	}
	quoted := []byte{'"'}
	for _, c := range []byte(field) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			quoted = fmt.Appendf(quoted, `\x%02X`, c)
		} else {
			quoted = append(quoted, c)
		}
	}
	return string(append(quoted, '"'))
}

type countingWriter struct {
	http.ResponseWriter
	status int
	sent   int64
}

func (c *countingWriter) WriteHeader(status int) {
	c.status = status
	c.ResponseWriter.WriteHeader(status)
}

func (c *countingWriter) Write(p []byte) (int, error) {
	n, err := c.ResponseWriter.Write(p)
	c.sent += int64(n)
	return n, err
}
