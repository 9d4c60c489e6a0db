package proxy

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// accessLog writes Squid's native format, a line at a time.
type accessLog struct {
	diagnostics *logrus.Logger

	mu sync.Mutex
	// out is nil if there is no log.
	out io.Writer
	// rest is what a full disk left of a line. It goes first, so that none is damaged.
	rest []byte
	// failing is the error of the latest write, and cause that for which lines were lost.
	failing, cause error
	lost           int
}

type accessLine struct {
	start                                           time.Time
	address, result, method, url, peer, contentType string
	status                                          int
	bytes                                           int64
}

func (l *accessLog) write(line accessLine) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.out == nil {
		return
	}
	end := time.Now()
	mediaType, _, _ := strings.Cut(line.contentType, ";")
	text := fmt.Appendf(nil, "%d.%03d %6d %s %s/%03d %d %s %s - %s %s\n",
		end.Unix(), end.UnixMilli()%1000, end.Sub(line.start).Milliseconds(), field(line.address), line.result, line.status,
		line.bytes, field(line.method), field(line.url), field(cmp.Or(line.peer, "HIER_NONE/-")), field(mediaType))
	n, err := l.out.Write(append(l.rest, text...))
	if n <= len(l.rest) {
		l.rest, l.lost, l.cause = l.rest[n:], l.lost+1, err
	} else {
		l.rest = text[n-len(l.rest):]
	}
	switch {
	case err != nil && l.failing == nil:
		l.diagnostics.Warnf("cannot write the access log, and serving without it until that changes: %v", err)
	case err == nil && l.failing != nil:
		l.diagnostics.Info("the access log can be written again")
	}
	l.failing = err
}

func (l *accessLog) switchTo(out io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.out, l.rest = out, nil
}

// trouble counts the lines that were lost, and says why the latest write failed.
func (l *accessLog) trouble() (lost int, failing error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failing != nil {
		failing = fmt.Errorf("cannot write the access log: %w", l.failing)
	}
	return l.lost, failing
}

// damage returns an error unless the log is whole.
func (l *accessLog) damage() error {
	lost, failing := l.trouble()
	if lost > 0 {
		return fmt.Errorf("the access log lacks %s: %w", diag.Count(lost, "line"), l.cause)
	}
	return failing
}

// field escapes text so that it cannot forge a field or a line.
func field(text string) string {
	return cmp.Or(strings.ReplaceAll(identity.HeaderValue(text), " ", "%20"), "-")
}
