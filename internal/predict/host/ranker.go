package host

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Ranker runs a predictor on logged requests, with no guard, no limit on its hints and no prefetches.
// It is not safe for concurrent use. Close it when done.
type Ranker struct {
	// Timer, unless it is nil, is told how long each call took, with any periodic function that fell due.
	// The predictor then gets its own copy of each string, as in a server, so its memory includes them.
	Timer func(method string, took time.Duration)

	h        *Host
	start    func() (*Host, error)
	workload *workload.Workload
	siteHost string
}

// NewRanker starts the predictor that the settings name for a place, for the requests of a workload.
func NewRanker(
	ctx context.Context, settings conf.Settings, at conf.Place, w *workload.Workload, log *logrus.Logger,
) (*Ranker, error) {
	r := &Ranker{workload: w, siteHost: w.Trace.Host, start: func() (*Host, error) {
		return New(ctx, settings, at, Config{Site: w.Site, OnStop: func(error) {}}, log)
	}}
	var err error
	r.h, err = r.start()
	return r, err
}

// Train is Learn for some of the workload's training requests, which may be of another site.
func (r *Ranker) Train(ctx context.Context, requests trace.Requests) error {
	siteHost, restore := r.h.useTrainingSite(r.workload)
	defer restore()
	r.siteHost = siteHost
	defer func() { r.siteHost = r.workload.Trace.Host }()
	for request := range requests.All {
		r.Learn(request)
		if err := cmp.Or(r.Err(), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// exchangeOf returns nil for a request that the predictor is not to hear of.
func (r *Ranker) exchangeOf(request trace.Request) (x *hintsapi.Exchange, continuesVisit bool) {
	if r.h.ignoresKinds {
		request.Kind = kinds.Unknown
	}
	x = r.h.accept(new(request.Exchange(request.Time(), hintsapi.UserRequest)))
	if x == nil {
		return nil, false
	}
	if r.Timer != nil {
		x.Client, x.URL, x.Referer = strings.Clone(x.Client), strings.Clone(x.URL), strings.Clone(x.Referer)
	}
	return x, r.h.identify(x, r.siteHost)
}

func (r *Ranker) call(method string, x *hintsapi.Exchange, f func()) (panicked bool) {
	if r.Timer == nil {
		return r.h.call(method, x, f)
	}
	start := time.Now()
	panicked = r.h.call(method, x, f)
	r.Timer(method, time.Since(start))
	return panicked
}

// Learn passes a request to UpdateStats.
func (r *Ranker) Learn(request trace.Request) {
	if x, _ := r.exchangeOf(request); x != nil {
		r.h.noteAccess(x)
		r.h.clicks.record(x)
		r.call(plugin.UpdateStats, x, func() { r.h.predictor.UpdateStats(x) })
	}
}

// Rank returns the first distinct URLs that GetHints gives for a request and that keep accepts, up to
// a limit. They are spelt as those of the trace are. It comes before Learn, as in a server.
func (r *Ranker) Rank(request trace.Request, limit int, keep func(url string) bool) (urls []string) {
	x, continuesVisit := r.exchangeOf(request)
	if x == nil {
		return nil
	}
	r.h.noteResponse(x, continuesVisit)
	var hints []hintsapi.Hint
	page := x.URL
	if r.call(plugin.GetHints, x, func() { hints = r.h.predictor.GetHints(x) }) {
		r.h.health.update(func(c *counters) { c.lost++ })
	}
	if len(hints) > 0 {
		r.h.health.update(func(c *counters) { c.hinted = true })
	}
	for _, hint := range hints {
		if len(urls) == limit {
			break
		}
		url, ok := weburl.Resolve(page, r.siteHost, weburl.Reference(hint.URL))
		url = r.h.ignored.Strip(url)
		if ok && !slices.Contains(urls, url) && keep(url) {
			urls = append(urls, url)
		}
	}
	return urls
}

// Err returns why the predictor has failed for good, or nil.
func (r *Ranker) Err() error { return r.h.health.stopped() }

// Save returns the predictor's model, or an error that wraps errors.ErrUnsupported.
func (r *Ranker) Save() (model json.RawMessage, err error) {
	defer recoverInto(&err)
	saver, saves := r.h.predictor.(hintsapi.Saver)
	if !saves {
		return nil, errors.ErrUnsupported
	}
	model, err = saver.SaveState()
	return slices.Clone(model), err
}

// Restart replaces the predictor with a new one, which is given a model from Save unless that is nil.
func (r *Ranker) Restart(model json.RawMessage) (err error) {
	defer recoverInto(&err)
	r.h.Close()
	next, err := r.start()
	if err != nil {
		return cmp.Or(r.Err(), err)
	}
	next.health = r.h.health
	if next.clicks != nil && r.h.clicks != nil {
		next.clicks.index = r.h.clicks.index
	}
	r.h = next
	if model == nil {
		return r.Err()
	}
	if err := next.predictor.(hintsapi.Saver).LoadState(model); err != nil {
		return fmt.Errorf("predictor %s refuses the model that it has saved: %w", next.name, err)
	}
	return r.Err()
}

// IsExternal reports whether the predictor runs outside this process.
func (r *Ranker) IsExternal() bool { return r.h.external != nil }

// ProcessGroup returns the id of a plugin's process group, and 0 for any other predictor.
func (r *Ranker) ProcessGroup() int {
	if process, ok := r.h.predictor.(interface{ ProcessGroup() int }); ok {
		return process.ProcessGroup()
	}
	return 0
}

// Discard drops a predictor that is not external, and returns by how many bytes the live heap has
// fallen. Only Restart and Close may follow. Any other goroutine that allocates disturbs the figure.
func (r *Ranker) Discard() int64 {
	before := liveHeap()
	// The failed type assertion that made external nil has left a pointer to the predictor in it.
	r.h.predictor, r.h.external, r.h.clock = nil, nil, plugin.Clock{}
	return max(before-liveHeap(), 0)
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // a sync.Pool keeps its content through one collection
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// Close ends the predictor, and returns how it and all those before it fared.
func (r *Ranker) Close() Health {
	r.h.Close()
	return r.h.Health()
}
