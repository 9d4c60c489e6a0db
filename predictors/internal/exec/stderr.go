package exec

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

const linesKept, maxLineLength = 4, 300

// stderrTail passes on a plugin's standard error, and keeps the end of it for the
// message of a crash. Read it only once the plugin has ended.
type stderrTail struct {
	log     hintsapi.Logger
	partial []byte
	lines   []string
	// panicked is the first line of a crash in Go, whose last lines say little.
	panicked string
}

func (w *stderrTail) Write(p []byte) (int, error) {
	for piece := range bytes.Lines(p) {
		w.partial = append(w.partial, piece[:min(len(piece), maxLineLength-len(w.partial))]...)
		if bytes.HasSuffix(piece, []byte("\n")) {
			w.endLine()
		}
	}
	return len(p), nil
}

func (w *stderrTail) endLine() {
	line := strings.TrimSpace(string(w.partial))
	w.partial = w.partial[:0]
	if strings.Trim(line, "^~") == "" { // as Python underlines
		return
	}
	w.log.Infof("plugin: %s", line)
	w.lines = container.AppendBounded(w.lines, line, linesKept)
	if w.panicked == "" && strings.HasPrefix(line, "panic: ") {
		w.panicked = line
	}
}

func (w *stderrTail) String() string {
	w.endLine()
	return cmp.Or(w.panicked, strings.Join(w.lines, " | "))
}
