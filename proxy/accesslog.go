package proxy

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// accessLog writes Squid's native format, a line at a time.
type accessLog struct {
	// onChange gets the error when writes start to fail, and nil when they work again.
	onChange func(error)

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
	if (err == nil) != (l.lastErr == nil) {
		l.onChange(err)
	}
	l.lastErr = err
}

func (l *accessLog) switchTo(out io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.out, l.unwritten = out, nil
}

// status returns how many lines were lost, and the error of the latest write.
func (l *accessLog) status() (lost int, lastErr error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lastErr != nil {
		lastErr = fmt.Errorf("cannot write the access log: %w", l.lastErr)
	}
	return l.lost, lastErr
}

// incomplete returns an error if a line was lost or is only half written.
func (l *accessLog) incomplete() error {
	lost, lastErr := l.status()
	if lost > 0 {
		return fmt.Errorf("the access log lacks %s: %w", diag.Count(lost, "line"), l.lostErr)
	}
	return lastErr
}

// escapeField escapes text so that it cannot forge a field or a line.
func escapeField(text string) string {
	return cmp.Or(strings.ReplaceAll(identity.HeaderValue(text), " ", "%20"), "-")
}
