package sim

import (
	"slices"

	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

const recordBatchSize = 256

// Joiner sets what the servers know against the clients' records.
type Joiner interface {
	// AddServer gets the servers' records of requests that used a proxy's prefetch, or whose hints were withheld.
	// A surrogate's have only their Client, URL, ID and withheld Predictions, which it must not keep.
	AddServer(event runlog.Event)
}

// records passes events to the goroutine of Recorders.Client and Recorders.Join, in order.
type records struct {
	pipeline *container.Pipeline[batch]
	joins    bool
}

// batch is recycled, with the memory of the predictions that its records refer to.
type batch struct {
	records  []record
	withheld []runlog.Prediction
}

type record struct {
	source source
	event  runlog.Event
}

type source uint8

const (
	fromClient source = iota
	fromServer
)

func (r *records) start(to Recorders) {
	client := orDiscard(to.Client)
	r.joins = to.Join != nil
	r.pipeline = container.StartPipeline(func(b *batch) {
		for i := range b.records {
			if next := &b.records[i]; next.source == fromClient {
				client(next.event)
			} else {
				to.Join.AddServer(next.event)
			}
		}
		b.records, b.withheld = b.records[:0], b.withheld[:0]
	})
}

func (r *records) add(from source, event *runlog.Event) {
	b := &r.pipeline.Batch
	b.records = slices.Grow(b.records, 1)[:len(b.records)+1]
	last := &b.records[len(b.records)-1]
	last.source, last.event = from, *event
	if len(b.records) == recordBatchSize {
		r.pipeline.Send()
	}
}

// addWithheld passes on only what a Joiner reads of a surrogate's record. The whole would cost allocations.
func (r *records) addWithheld(client, url string, id runlog.ID, predictions []runlog.Prediction) {
	b := &r.pipeline.Batch
	first := len(b.withheld)
	for _, p := range predictions {
		if p.Withheld != "" {
			b.withheld = append(b.withheld, p)
		}
	}
	r.add(fromServer, &runlog.Event{Client: client, URL: url, ID: id, Predictions: b.withheld[first:]})
}

func (r *records) finish() { r.pipeline.Finish() }
