package runlog

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"sync"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/format/output"
)

// Writer writes a log, through an output.Queue. Many goroutines may record at once.
type Writer struct {
	queue *output.Queue
	role  Role
	// encodeErr is set if the first or last record could not be encoded.
	encodeErr error

	mu sync.Mutex
	// line is reused from event to event.
	line []byte
}

// NewWriter starts the log of a replay or a simulation, which waits for out. onChange, which may be nil, gets
// the error when writes start to fail, and nil when they work again.
func NewWriter(out io.Writer, header Header, onChange func(error)) *Writer {
	w := newWriter(output.NewQueue(out, output.WaitForOutput, onChange), header)
	w.Flush()
	return w
}

// NewServerWriter is NewWriter for a server, which loses records rather than wait for an output that is
// blocked. It does not wait for the first record to be written either.
func NewServerWriter(out io.Writer, header Header, onChange func(error)) *Writer {
	return newWriter(output.NewQueue(out, output.DropWhenBlocked, onChange), header)
}

func newWriter(queue *output.Queue, header Header) *Writer {
	w := &Writer{queue: queue, role: header.Role}
	queue.MarkGaps(func(lost int) []byte { return fmt.Appendf(nil, `{"type":%q,"lost":%d}`+"\n", TypeGap, lost) })
	header.Type, header.Format = TypeStart, Version
	var line bytes.Buffer
	w.encodeErr = newEncoder(&line).Encode(header.written())
	_, _ = queue.Write(line.Bytes()) // which counts what it loses
	return w
}

// Record adds an event.
func (w *Writer) Record(event Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.line = appendEvent(w.line[:0], &event, w.role)
	_, _ = w.queue.Write(w.line) // which counts what it loses
}

// Flush waits until the records are written, or cannot be.
func (w *Writer) Flush() { w.queue.Flush() }

// Status counts the records that were lost, and says why writes fail if they still do.
func (w *Writer) Status() (lost int, writeErr error) { return w.queue.Status() }

// Close adds the last record, and returns an error unless the log is complete. It
// leaves the underlying writer open.
func (w *Writer) Close(end End) error {
	lossErr := lossError(w.queue.Close(func(lost int, cause error) []byte {
		end.Type = TypeEnd
		if err := lossError(lost, cause); err != nil {
			end.Failure = cmp.Or(end.Failure, err.Error())
		}
		var line bytes.Buffer
		w.encodeErr = cmp.Or(w.encodeErr, newEncoder(&line).Encode(end.written()))
		return line.Bytes()
	}))
	return cmp.Or(lossErr, w.encodeErr)
}

func lossError(lost int, cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("the log lacks %s: %w", diag.Count(lost, "record"), cause)
}
