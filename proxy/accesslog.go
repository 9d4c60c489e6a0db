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
	// unwritten is the rest of a line after a short write. It goes first, so that no line is torn.
	unwritten []byte
	// lastErr is the error of the latest write, and lostErr the one for which a line was last lost.
	lastErr, lostErr error
	lost             int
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
		end.Unix(), end.UnixMilli()%1000, end.Sub(line.start).Milliseconds(), escapeField(line.address),
		line.result, line.status, line.bytes, escapeField(line.method), escapeField(line.url),
		escapeField(cmp.Or(line.peer, "HIER_NONE/-")), escapeField(mediaType))
	n, err := l.out.Write(append(l.unwritten, text...))
	if n <= len(l.unwritten) {
		l.unwritten, l.lost, l.lostErr = l.unwritten[n:], l.lost+1, err
	} else {
		l.unwritten = text[n-len(l.unwritten):]
	}
	switch {
	case err != nil && l.lastErr == nil:
		l.diagnostics.Warnf("cannot write the access log, and serving without it until that changes: %v", err)
	case err == nil && l.lastErr != nil:
		l.diagnostics.Info("the access log can be written again")
	}
	l.lastErr = err
}

func (l *accessLog) switchTo(out io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.out, l.unwritten = out, nil
}

// lostLines returns how many lines were lost, and the error of the latest write.
func (l *accessLog) lostLines() (lost int, lastErr error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lastErr != nil {
		lastErr = fmt.Errorf("cannot write the access log: %w", l.lastErr)
	}
	return l.lost, lastErr
}

// incomplete returns an error if the log is incomplete.
func (l *accessLog) incomplete() error {
	lost, lastErr := l.lostLines()
	if lost > 0 {
		return fmt.Errorf("the access log lacks %s: %w", diag.Count(lost, "line"), l.lostErr)
	}
	return lastErr
}

// escapeField escapes text so that it cannot forge a field or a line.
func escapeField(text string) string {
	return cmp.Or(strings.ReplaceAll(identity.HeaderValue(text), " ", "%20"), "-")
}
