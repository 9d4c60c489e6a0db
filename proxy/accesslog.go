package proxy

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
)

// accessLog writes Squid's native format. It loses lines rather than wait for an output that is blocked.
type accessLog struct {
	// onChange gets the error when writes start to fail, and nil when they work again.
	onChange func(error)
	files    output.Rotation[*output.Queue]
}

type accessLine struct {
	start                                           time.Time
	address, result, method, url, peer, contentType string
	status                                          int
	bytes                                           int64
}

func (l *accessLog) write(line accessLine) { l.files.Use(line.writeTo) }

func (line accessLine) writeTo(queue *output.Queue) {
	end := time.Now()
	mediaType, _, _ := strings.Cut(line.contentType, ";")
	fmt.Fprintf(queue, "%d.%03d %6d %s %s/%03d %d %s %s - %s %s\n",
		end.Unix(), end.UnixMilli()%1000, end.Sub(line.start).Milliseconds(), escapeField(line.address),
		line.result, line.status, line.bytes, escapeField(line.method), escapeField(line.url),
		escapeField(cmp.Or(line.peer, "HIER_NONE/-")), escapeField(mediaType))
}

// switchTo goes on in out, which may be nil, and ends the current file.
func (l *accessLog) switchTo(out io.Writer) {
	_ = l.replace(out) // close reports the error
}

// replace is switchTo, and returns why a file has lost lines, if any has.
func (l *accessLog) replace(out io.Writer) error {
	begin := func(bool) *output.Queue {
		if out == nil {
			return nil
		}
		return output.NewQueue(out, output.DropWhenBlocked, l.onChange)
	}
	return l.files.Switch(begin, func(queue *output.Queue) error {
		_, cause := queue.Close(nil)
		return cause
	})
}

// close ends the log, and returns an error if any line was lost.
func (l *accessLog) close() error {
	if cause := l.replace(nil); cause != nil {
		lost, _ := l.files.Status()
		return fmt.Errorf("the access log lacks %s: %w", diag.Count(lost, "line"), cause)
	}
	return nil
}

// escapeField escapes text so that it cannot forge a field or a line.
func escapeField(text string) string {
	return cmp.Or(strings.ReplaceAll(identity.HeaderValue(text), " ", "%20"), "-")
}
