package runlog

import (
	"bufio"
	"encoding/json"
	"io"
	"sync"
	"time"
)

// flushInterval leaves room for a late timer within the promised second.
const flushInterval = 500 * time.Millisecond

// Writer writes a log. Many goroutines may record at once.
type Writer struct {
	mu      sync.Mutex
	out     *bufio.Writer
	encoder *json.Encoder
	flush   *time.Timer
	closed  bool
	err     error
	onError func(error)
}

// NewWriter starts a log. A later write that fails is passed to onError, once,
// and returned by Close.
func NewWriter(w io.Writer, header Header, onError func(error)) (*Writer, error) {
	out := bufio.NewWriterSize(w, 64<<10)
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	header.Type, header.Format = TypeStart, Version
	if err := encoder.Encode(header); err != nil {
		return nil, err
	}
	return &Writer{out: out, encoder: encoder, onError: onError}, out.Flush()
}

// Record adds an event.
func (w *Writer) Record(event Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed || w.err != nil {
		return
	}
	w.keep(w.encoder.Encode(event))
	if w.flush == nil {
		w.flush = time.AfterFunc(flushInterval, w.flushNow)
	}
}

// Close adds the last record. It leaves the underlying writer open.
func (w *Writer) Close(end End) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.flush != nil {
		w.flush.Stop()
	}
	if !w.closed && w.err == nil {
		end.Type = TypeEnd
		if w.err = w.encoder.Encode(end); w.err == nil {
			w.err = w.out.Flush()
		}
	}
	w.closed = true
	return w.err
}

func (w *Writer) flushNow() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.flush = nil
	if !w.closed && w.err == nil {
		w.keep(w.out.Flush())
	}
}

func (w *Writer) keep(err error) {
	if w.err = err; err != nil {
		w.onError(err)
	}
}
