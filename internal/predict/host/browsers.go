package host

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

const (
	// poolSize is how many processes are started ahead of need, since a start takes time.
	poolSize = 16
	// maxProcesses keeps a replay from filling the machine with processes.
	maxProcesses = 300
)

// Browsers gives the browsers of a replay their predictors. A nil one has none.
// Close it when done.
type Browsers struct {
	// first is the predictor of all browsers if they share one. Otherwise it only proves
	// that one can start. All share its health and its link index.
	first    *Host
	shared   bool
	workload *workload.Workload
	// history has each client's training requests, if each has a predictor of its own.
	history trace.Histories
	start   func(future map[string][]string) (*Host, error)
	future  map[string][]string

	ctx     context.Context
	closing atomic.Bool
	// pool and inUse hold predictors that are processes, and no others.
	pool       chan *Host
	inUse      map[*Host]bool
	background sync.WaitGroup
}

// NewBrowsers returns nil if the settings put no predictor in the client.
func NewBrowsers(
	ctx context.Context, settings conf.Settings, w *workload.Workload, config Config, log *logrus.Logger,
) (*Browsers, error) {
	if !settings.Predicts(conf.AtClient) {
		return nil, nil
	}
	first, err := New(ctx, settings, conf.AtClient, config, log)
	if err != nil {
		return nil, err
	}
	b := &Browsers{
		ctx: ctx, first: first, shared: settings.Client.PoolPredictor,
		workload: w, future: config.Future, inUse: map[*Host]bool{},
	}
	if b.shared {
		if err := first.TrainFor(ctx, w, w.Training); err != nil {
			b.Close()
			return nil, err
		}
		return b, nil
	}
	b.history = w.Training.Histories()
	b.start = func(future map[string][]string) (*Host, error) {
		// One that fails while it waits in the pool has served nobody, and so ends no run.
		return New(ctx, settings, conf.AtClient, Config{Future: future, OnStop: func(error) {}}, log)
	}
	if first.external != nil && !plugin.IsOracle(first.name) {
		b.fillPool(len(w.Users))
	}
	return b, nil
}

// fillPool returns once the first few are ready.
func (b *Browsers) fillPool(needed int) {
	b.pool = make(chan *Host, poolSize)
	ready := make(chan struct{})
	signal := sync.OnceFunc(func() { close(ready) })
	b.background.Go(func() {
		defer signal()
		defer close(b.pool)
		for range needed {
			h, err := b.start(nil)
			if err != nil {
				return // For will meet the same error
			}
			b.pool <- h
			if len(b.pool) == poolSize {
				signal()
			}
			if b.closing.Load() {
				return
			}
		}
	})
	<-ready
}

// For returns a client's predictor, or nil. Call it once for each client.
func (b *Browsers) For(client *trace.Client) *Host {
	if b == nil {
		return nil
	}
	if b.shared {
		return b.first
	}
	h, err := b.open(client)
	if err != nil {
		if b.ctx.Err() == nil {
			b.first.stop(err)
		}
		return nil
	}
	h.health = b.first.health
	if h.clicks != nil && b.first.clicks != nil {
		h.clicks.index = b.first.clicks.index
	}
	if h.external != nil {
		b.inUse[h] = true
	}
	_ = h.TrainFor(b.ctx, b.workload, b.history.Of(client.Name)) // the engine learns of either cause by itself
	return h
}

func (b *Browsers) open(client *trace.Client) (*Host, error) {
	if len(b.inUse) == maxProcesses {
		return nil, fmt.Errorf("over %d browsers at once would each have a process: "+
			"set client.PoolPredictor=true to let them share one", maxProcesses)
	}
	if b.pool != nil {
		if h, ok := <-b.pool; ok {
			return h, nil
		}
	}
	return b.start(map[string][]string{client.Name: b.future[client.Name]})
}

// Release takes back what For returned, once its browser is done.
func (b *Browsers) Release(h *Host) {
	switch {
	case h == nil || b.shared:
	case h.external == nil:
		h.Close()
	default:
		delete(b.inUse, h)
		b.background.Go(h.Close)
	}
}

// LinkIndex returns where the pages that browsers get are to be read, or nil if
// their predictors need no links. Any goroutine may call it.
func (b *Browsers) LinkIndex() *pagelinks.Index {
	if b == nil || b.first.clicks == nil {
		return nil
	}
	return b.first.clicks.index
}

// Close ends the predictors that are left, and returns how they all fared.
func (b *Browsers) Close() Health {
	if b == nil {
		return Health{}
	}
	b.closing.Store(true)
	for h := range b.inUse {
		b.Release(h)
	}
	if b.pool != nil {
		for h := range b.pool {
			b.background.Go(h.Close)
		}
	}
	b.background.Wait()
	b.history.Close()
	b.first.Close()
	return b.first.Health()
}
