package runlog

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
)

const (
	// flushInterval leaves room for a late timer within the promised second.
	flushInterval = 500 * time.Millisecond
	bufferSize    = 64 << 10
)

// Writer writes a log. Many goroutines may record at once.
//
// What a write leaves over is kept and tried again, so a disk that fills and is
// emptied leaves no damaged line. Events that find the buffer full meanwhile are lost.
type Writer struct {
	out io.Writer
	// onChange gets the error when writes start to fail, and nil when they work again.
	onChange func(error)

	mu      sync.Mutex
	pending bytes.Buffer
	encoder *json.Encoder
	flush   *time.Timer
	closed  bool
	// failing is the error of the latest write, and cause that for which events were lost.
	failing, cause error
	lost           int
}

// NewWriter starts a log. Any error is passed to onChange, which may be nil.
func NewWriter(out io.Writer, header Header, onChange func(error)) *Writer {
	w := &Writer{out: out, onChange: onChange}
	w.encoder = json.NewEncoder(&w.pending)
	w.encoder.SetEscapeHTML(false)
	header.Type, header.Format = TypeStart, Version
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lose(w.encoder.Encode(header))
	if w.write(); w.failing != nil {
		w.flushSoon()
	}
	return w
}

// Record adds an event.
func (w *Writer) Record(event Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.closed:
		return
	case w.failing != nil && w.pending.Len() >= bufferSize:
		w.lose(w.failing)
	default:
		w.encode(&event)
	}
	if w.failing == nil && w.pending.Len() >= bufferSize {
		w.write()
	}
	w.flushSoon()
}

func (w *Writer) encode(event *Event) {
	if text, ok := appendEvent(w.pending.AvailableBuffer(), event); ok {
		w.pending.Write(text)
	} else {
		w.lose(w.encoder.Encode(*event))
	}
}

// Lost counts the events that were lost, and says why writes fail if they still do.
func (w *Writer) Lost() (lost int, failing error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.lost, w.failing
}

// Close adds the last record, and returns an error unless the log is whole. It
// leaves the underlying writer open.
func (w *Writer) Close(end End) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.flush != nil {
		w.flush.Stop()
	}
	if !w.closed {
		if w.closed, end.Type = true, TypeEnd; w.lost > 0 {
			w.cause = fmt.Errorf("the log lacks %s: %w", diag.Count(w.lost, "record"), w.cause)
			end.Failure = cmp.Or(end.Failure, w.cause.Error())
		}
		w.lose(w.encoder.Encode(end))
		// Of the lines that are never written, the last is no event.
		if w.write(); w.failing != nil {
			w.lost += max(bytes.Count(w.pending.Bytes(), []byte("\n"))-1, 0)
		}
	}
	return cmp.Or(w.cause, w.failing)
}

func (w *Writer) lose(cause error) {
	if cause != nil {
		w.lost, w.cause = w.lost+1, cause
	}
}

func (w *Writer) flushSoon() {
	if w.flush != nil {
		return
	}
	w.flush = time.AfterFunc(flushInterval, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.flush = nil; w.closed {
			return
		}
		if w.write(); w.failing != nil {
			w.flushSoon()
		}
	})
}

func (w *Writer) write() {
	_, err := w.pending.WriteTo(w.out)
	changed := (err == nil) != (w.failing == nil)
	if w.failing = err; changed && w.onChange != nil {
		w.onChange(err)
	}
}
