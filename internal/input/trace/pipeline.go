package trace

import (
	"context"
	"crypto/sha256"
	"io"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

// batch is some entries of a log, and the text that was read meanwhile.
type batch struct {
	entries []accesslog.Entry
	text    []byte
}

// batches collects entries, and as an io.Writer text, and sends each batch on when it is full.
type batches struct{ *container.Pipeline[batch] }

func (b batches) sendIfFull() {
	const maxEntries, maxText = 512, 1 << 20
	if len(b.Batch.entries) >= maxEntries || len(b.Batch.text) >= maxText {
		b.Send()
	}
}

func (b batches) Write(text []byte) (int, error) {
	b.Batch.text = append(b.Batch.text, text...)
	b.sendIfFull()
	return len(text), nil
}

// readPipelined parses a log on this goroutine, while another hashes its text and calls each,
// in order. It returns the SHA-256 hash.
func (r *reader) readPipelined(ctx context.Context, text io.Reader, each func(*accesslog.Entry)) ([]byte, error) {
	hash := sha256.New()
	work := batches{container.StartPipeline(func(b *batch) {
		hash.Write(b.text)
		for i := range b.entries {
			each(&b.entries[i])
		}
		b.entries, b.text = b.entries[:0], b.text[:0]
	})}
	if r.hashes {
		text = io.TeeReader(text, work)
	}
	err := accesslog.Read(text, r.settings, func(e *accesslog.Entry) error {
		work.Batch.entries = append(work.Batch.entries, *e)
		work.sendIfFull()
		return ctx.Err()
	})
	work.Finish()
	return hash.Sum(nil), err
}
