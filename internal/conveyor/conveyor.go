// Package conveyor lets a second core take over a share of one job, in order.
package conveyor

// Conveyor takes batches of work to another goroutine, and back for use again.
type Conveyor[B any] struct {
	// Batch is the one to fill.
	Batch       B
	full, empty chan B
	stopped     chan struct{}
}

// Start has take called for each batch, which it must leave empty.
func Start[B any](take func(*B)) *Conveyor[B] {
	const batches = 8
	c := &Conveyor[B]{full: make(chan B, batches), empty: make(chan B, batches), stopped: make(chan struct{})}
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
func (c *Conveyor[B]) Send() {
	c.full <- c.Batch
	c.Batch = <-c.empty
}

// Finish hands the last batch over, and returns once all have been taken.
func (c *Conveyor[B]) Finish() {
	c.full <- c.Batch
	close(c.full)
	<-c.stopped
}
