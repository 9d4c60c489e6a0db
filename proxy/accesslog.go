package proxy

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/wire"
)

// accessLog writes Squid's native format, a line at a time.
type accessLog struct {
	// out is nil if there is no log.
	out         io.Writer
	diagnostics *logrus.Logger

	mu  sync.Mutex
	err error
}

type accessLine struct {
	start                                           time.Time
	address, result, method, url, peer, contentType string
	status                                          int
	bytes                                           int64
}

func (l *accessLog) write(line accessLine) {
	if l.out == nil {
		return
	}
	end := time.Now()
	mediaType, _, _ := strings.Cut(line.contentType, ";")
	text := fmt.Appendf(nil, "%d.%03d %6d %s %s/%03d %d %s %s - %s %s\n",
		end.Unix(), end.UnixMilli()%1000, end.Sub(line.start).Milliseconds(), field(line.address), line.result, line.status,
		line.bytes, field(line.method), field(line.url), field(cmp.Or(line.peer, "HIER_NONE/-")), field(mediaType))
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, err := l.out.Write(text); err != nil && l.err == nil {
		l.err = fmt.Errorf("cannot write the access log: %w", err)
		l.diagnostics.Warn(l.err)
	}
}

func (l *accessLog) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

// field escapes text so that it cannot forge a field or a line.
func field(text string) string {
	return cmp.Or(strings.ReplaceAll(wire.HeaderValue(text), " ", "%20"), "-")
}
