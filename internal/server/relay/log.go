package relay

import (
	"cmp"
	"fmt"
	"io"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// rotatingLog is a server's run log, which can go on in another file.
type rotatingLog struct {
	header      runlog.Header
	diagnostics *logrus.Logger

	mu sync.RWMutex
	// writer is nil if there is no log.
	writer *runlog.Writer
	// lostBefore counts the records that earlier files lost, and writeErr is their first error.
	lostBefore int
	writeErr   error
}

// open ends any file before, and begins one.
func (l *rotatingLog) open(out io.Writer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.writer != nil {
		l.end(runlog.End{Continued: true})
		l.header.Continues = true
	}
	l.writer = runlog.NewWriter(out, l.header, func(err error) {
		if err != nil {
			l.diagnostics.Warnf("cannot write the log, and serving without it until that changes: %v", err)
		} else {
			l.diagnostics.Info("the log can be written again")
		}
	})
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
