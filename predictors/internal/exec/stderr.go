package exec

import (
	"bytes"
	"strings"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
)

const (
	linesKept   = 4
	longestLine = 300
)

// lastWords passes on a plugin's standard error, and keeps the end of it for the
// message of a crash. Read it only once the plugin has ended.
type lastWords struct {
	log     hintsapi.Logger
	partial []byte
	lines   []string
	// panicked is the first line of a crash in Go, whose last lines say little.
	panicked string
}

func (w *lastWords) Write(p []byte) (int, error) {
	for piece := range bytes.Lines(p) {
		w.partial = append(w.partial, piece[:min(len(piece), longestLine-len(w.partial))]...)
		if bytes.HasSuffix(piece, []byte("\n")) {
			w.endLine()
		}
	}
	return len(p), nil
}

func (w *lastWords) endLine() {
	line := strings.TrimSpace(string(w.partial))
	if w.partial = w.partial[:0]; strings.Trim(line, "^~") == "" { // as Python underlines
		return
	}
	w.log.Infof("plugin: %s", line)
	if w.lines = container.AppendBounded(w.lines, line, linesKept); w.panicked == "" && strings.HasPrefix(line, "panic: ") {
		w.panicked = line
	}
}

func (w *lastWords) String() string {
	if w.endLine(); w.panicked != "" {
		return w.panicked
	}
	return strings.Join(w.lines, " | ")
}
