package trace

import (
	"context"
	"crypto/sha256"
	"io"
	"sync"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/accesslog"
)

// batch is some entries of a log, and the text that was read meanwhile.
type batch struct {
	entries []accesslog.Entry
	text    []byte
}

// conveyor takes batches to another goroutine, and back for use again.
type conveyor struct {
	batch
	full, empty chan batch
}

func (c *conveyor) sendIfFull() {
	const mostEntries, mostText = 512, 1 << 20
	if len(c.entries) >= mostEntries || len(c.text) >= mostText {
		c.full <- c.batch
		c.batch = <-c.empty
	}
}

func (c *conveyor) Write(text []byte) (int, error) {
	c.text = append(c.text, text...)
	c.sendIfFull()
	return len(text), nil
}

// readAlongside parses a log on this goroutine. Another hashes its text and calls each, in order.
func readAlongside(ctx context.Context, text io.Reader, settings conf.Trace, each func(*accesslog.Entry)) (sha256Sum []byte, err error) {
	const batches = 8
	c := &conveyor{full: make(chan batch, batches), empty: make(chan batch, batches)}
	for range batches - 1 {
		c.empty <- batch{}
	}
	hash := sha256.New()
	var taking sync.WaitGroup
	taking.Go(func() {
		for b := range c.full {
			hash.Write(b.text)
			for i := range b.entries {
				each(&b.entries[i])
			}
			c.empty <- batch{b.entries[:0], b.text[:0]}
		}
	})
	err = accesslog.Read(io.TeeReader(text, c), settings, func(e *accesslog.Entry) error {
		c.entries = append(c.entries, *e)
		c.sendIfFull()
		return ctx.Err()
	})
	c.full <- c.batch
	close(c.full)
	taking.Wait()
	return hash.Sum(nil), err
}
