package relay

import (
	"cmp"
	"fmt"
	"io"
	"sync"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// rotatingLog is a server's run log, which can go on in another file.
type rotatingLog struct {
	header   runlog.Header
	onChange func(error)

	mu sync.RWMutex
	// writer is nil if there is no log.
	writer *runlog.Writer
	// lostBefore counts the records that earlier files lost, and writeErr is their first error.
	lostBefore int
	writeErr   error
}

// open ends the current file, if there is one, and begins a new one in out.
func (l *rotatingLog) open(out io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.writer != nil {
		l.end(runlog.End{Continued: true})
		l.header.Continues = true
	}
	l.writer = runlog.NewWriter(out, l.header, l.onChange)
}

func (l *rotatingLog) end(end runlog.End) {
	l.writeErr = cmp.Or(l.writeErr, l.writer.Close(end))
	lost, _ := l.writer.Lost()
	l.lostBefore, l.writer = l.lostBefore+lost, nil
}

func (l *rotatingLog) record(event runlog.Event) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.writer != nil {
		l.writer.Record(event)
	}
}

func (l *rotatingLog) status() (lost int, failing error) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.writer != nil {
		lost, failing = l.writer.Lost()
	}
	return l.lostBefore + lost, writeError(failing)
}

// close returns an error if any file is not whole.
func (l *rotatingLog) close(end runlog.End) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.writer != nil {
		l.end(end)
	}
	return writeError(l.writeErr)
}

func writeError(err error) error {
	if err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	return nil
}

// WriteErrorReporter returns the function that tells the operator when writes to a log
// start to fail, with their error, and when they work again, with nil.
func (b *Base) WriteErrorReporter(logName string) func(error) {
	return func(err error) {
		if err != nil {
			b.Diagnostics.Warnf("cannot write %s, and serving without it until that changes: %v", logName, err)
		} else {
			b.Diagnostics.Infof("%s can be written again", logName)
		}
	}
}
