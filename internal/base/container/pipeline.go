package container

// Pipeline takes batches of work to another goroutine, and back for use again.
type Pipeline[B any] struct {
	// Batch is the one to fill.
	Batch       B
	full, empty chan B
	stopped     chan struct{}
}

// StartPipeline has take called for each batch, which it must leave empty.
func StartPipeline[B any](take func(*B)) *Pipeline[B] {
	const batches = 8
	c := &Pipeline[B]{full: make(chan B, batches), empty: make(chan B, batches), stopped: make(chan struct{})}
	for range batches - 1 {
		c.empty <- c.Batch
	}
	go func() {
		defer close(c.stopped)
		var batch B
		for batch = range c.full {
			take(&batch)
			c.empty <- batch
		}
	}()
	return c
}

// Send hands Batch over, and waits for an empty one.
func (c *Pipeline[B]) Send() {
	c.full <- c.Batch
	c.Batch = <-c.empty
}

// Finish hands the last batch over, and returns once all have been taken.
func (c *Pipeline[B]) Finish() {
	c.full <- c.Batch
	close(c.full)
	<-c.stopped
}
