package container

// Pipeline passes batches of work from one goroutine to another, in order, and recycles them.
type Pipeline[B any] struct {
	// Batch is the batch that the producer is filling.
	Batch       B
	full, empty chan B
	stopped     chan struct{}
}

// StartPipeline starts a goroutine that calls consume for each batch. consume must leave the batch empty.
func StartPipeline[B any](consume func(*B)) *Pipeline[B] {
	const batches = 8
	p := &Pipeline[B]{full: make(chan B, batches), empty: make(chan B, batches), stopped: make(chan struct{})}
	for range batches - 1 {
		p.empty <- p.Batch
	}
	go func() {
		defer close(p.stopped)
		var batch B
		for batch = range p.full {
			consume(&batch)
			p.empty <- batch
		}
	}()
	return p
}

// Send passes Batch to the consumer, and waits for an empty batch to replace it.
func (p *Pipeline[B]) Send() {
	p.full <- p.Batch
	p.Batch = <-p.empty
}

// Finish sends the last batch, and returns once all have been consumed.
func (p *Pipeline[B]) Finish() {
	p.full <- p.Batch
	close(p.full)
	<-p.stopped
}
