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
	// spareHosts are started ahead of need, since a process takes its time.
	spareHosts = 16
	// mostExternal keeps a replay from filling the machine with processes.
	mostExternal = 300
)

// Browsers gives the browsers of a replay their predictors. A nil one has none.
// Close it when done.
type Browsers struct {
	// first is the predictor of all if they pool it. Otherwise it only proves
	// that one can start. All share its health and its library.
	first    *Host
	pooled   bool
	siteHost string
	history  map[*trace.Client][]trace.Request
	start    func(future map[string][]string) (*Host, error)
	future   map[string][]string

	ctx     context.Context
	closing atomic.Bool
	// spares and inUse are for external predictors alone.
	spares     chan *Host
	inUse      map[*Host]bool
	background sync.WaitGroup
}

// NewBrowsers returns nil if the settings put no predictor in the client.
func NewBrowsers(ctx context.Context, settings conf.Settings, w *workload.Workload, around Config, log *logrus.Logger) (*Browsers, error) {
	if !settings.Predicts(conf.AtClient) {
		return nil, nil
	}
	first, err := New(ctx, settings, conf.AtClient, around, log)
	if err != nil {
		return nil, err
	}
	b := &Browsers{ctx: ctx, first: first, pooled: settings.Client.PoolPredictor, siteHost: w.Trace.Host, future: around.Future, inUse: map[*Host]bool{}}
	if b.pooled {
		if err := first.Train(ctx, w.Training, b.siteHost); err != nil {
			b.Close()
			return nil, err
		}
		return b, nil
	}
	b.history = map[*trace.Client][]trace.Request{}
	for _, r := range w.Training {
		b.history[r.Client] = append(b.history[r.Client], r)
	}
	b.start = func(future map[string][]string) (*Host, error) {
		return New(ctx, settings, conf.AtClient, Config{Future: future, OnStop: func(error) {}}, log) // a spare has served nobody
	}
	if first.external != nil && !plugin.IsOracle(first.name) {
		b.startSpares(len(w.Users))
	}
	return b, nil
}

// startSpares returns once the first few are ready.
func (b *Browsers) startSpares(needed int) {
	b.spares = make(chan *Host, spareHosts)
	ready := make(chan struct{})
	signal := sync.OnceFunc(func() { close(ready) })
	b.background.Go(func() {
		defer signal()
		defer close(b.spares)
		for range needed {
			h, err := b.start(nil)
			if err != nil {
				return // For will meet the same error
			}
			if b.spares <- h; len(b.spares) == spareHosts {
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
	if b.pooled {
		return b.first
	}
	h, err := b.open(client)
	if err != nil {
		if b.ctx.Err() == nil {
			b.first.stop(err)
		}
		return nil
	}
	if h.health = b.first.health; h.reader != nil && b.first.reader != nil {
		h.reader.library = b.first.reader.library
	}
	if h.external != nil {
		b.inUse[h] = true
	}
	_ = h.Train(b.ctx, b.history[client], b.siteHost) // the engine learns of either cause by itself
	return h
}

func (b *Browsers) open(client *trace.Client) (*Host, error) {
	if len(b.inUse) == mostExternal {
		return nil, fmt.Errorf("over %d browsers at once would each have a process: set client.PoolPredictor=true to let them share one", mostExternal)
	}
	if b.spares != nil {
		if h, ok := <-b.spares; ok {
			return h, nil
		}
	}
	return b.start(map[string][]string{client.Name: b.future[client.Name]})
}

// Release takes back what For returned, once its browser is done.
func (b *Browsers) Release(h *Host) {
	switch {
	case h == nil || b.pooled:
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
	if b == nil || b.first.reader == nil {
		return nil
	}
	return b.first.reader.library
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
	if b.spares != nil {
		for h := range b.spares {
			b.background.Go(h.Close)
		}
	}
	b.background.Wait()
	b.first.Close()
	return b.first.Health()
}
