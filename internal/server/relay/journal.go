package relay

import (
	"cmp"
	"fmt"
	"io"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// journal is a server's run log, which can go on in another file.
type journal struct {
	header      runlog.Header
	diagnostics *logrus.Logger

	mu sync.RWMutex
	// writer is nil if there is no log.
	writer *runlog.Writer
	// lostBefore and damage are of the earlier files.
	lostBefore int
	damage     error
}

// open ends any file before, and begins one.
func (j *journal) open(out io.Writer) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.writer != nil {
		j.end(runlog.End{Continued: true})
		j.header.Continues = true
	}
	j.writer = runlog.NewWriter(out, j.header, func(err error) {
		if err != nil {
			j.diagnostics.Warnf("cannot write the log, and serving without it until that changes: %v", err)
		} else {
			j.diagnostics.Info("the log can be written again")
		}
	})
}

func (j *journal) end(end runlog.End) {
	j.damage = cmp.Or(j.damage, j.writer.Close(end))
	lost, _ := j.writer.Lost()
	j.lostBefore, j.writer = j.lostBefore+lost, nil
}

func (j *journal) record(event runlog.Event) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if j.writer != nil {
		j.writer.Record(event)
	}
}

func (j *journal) trouble() (lost int, failing error) {
	j.mu.RLock()
	defer j.mu.RUnlock()
	if j.writer != nil {
		lost, failing = j.writer.Lost()
	}
	return j.lostBefore + lost, unwritten(failing)
}

// close returns an error if any file is not whole.
func (j *journal) close(end runlog.End) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.writer != nil {
		j.end(end)
	}
	return unwritten(j.damage)
}

func unwritten(err error) error {
	if err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	return nil
}
