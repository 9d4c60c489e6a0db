package relay

import (
	"cmp"
	"context"
	"iter"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/input/workload"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// training is what the predictor learnt from before serving.
type training struct {
	// restored is true if it had a saved state instead.
	restored bool
	requests int
	until    time.Time
	// resume is the time at which a replay goes on from the training logs. It is
	// zero for live traffic, which has the wall clock.
	resume time.Time
	// firstUse returns the time of its first call, at which the predictor's clock stood at resume.
	firstUse func() time.Time
}

// Now is the predictor's clock. In a replay it goes on from the training share
// of the trace, so a visit that straddles the two stays one visit.
func (b *Base) Now() time.Time {
	if b.training.resume.IsZero() {
		return time.Now()
	}
	return b.training.resume.Add(time.Since(b.training.firstUse()))
}

func (b *Base) newPredictor(ctx context.Context) (*host.Host, error) {
	future, err := b.readFuture(ctx)
	if err != nil {
		return nil, err
	}
	// The mirror of an experiment may be on another machine, which only matters if it is needed.
	var siteErr error
	b.mirror, siteErr = pagelinks.OpenSite(b.Settings.Trace.Site, b.Settings.Surrogate.OriginHost)
	predictor, err := host.New(ctx, b.Settings, b.At, host.Config{Future: future, Site: b.mirror}, b.Diagnostics)
	if err != nil || !predictor.ReadsPages() {
		return predictor, err
	}
	if err := cmp.Or(siteErr, b.mirror.Preload(ctx)); err != nil {
		predictor.Close()
		return nil, err
	}
	return predictor, nil
}

// restoreOrTrain loads the predictor's state, or else trains it. Doing both would count
// the same logs again at each restart.
func (b *Base) restoreOrTrain(ctx context.Context, predictor *host.Host) (state *host.StateFile, err error) {
	if b.State != "" {
		if state, err = predictor.OpenState(b.State); err != nil {
			return nil, err
		}
		b.training.restored = state.Restored
	}
	switch {
	case b.training.restored && len(b.Train) > 0:
		b.Diagnostics.Warnf("loaded the state %s, so the training logs are not read: remove it to train anew", b.State)
	case b.training.restored:
		b.Diagnostics.Infof("loaded the state %s", b.State)
	case len(b.Train) > 0:
		if err = b.train(ctx, predictor); err == nil && state != nil {
			if unsaved := state.Save(); unsaved != nil { // a full disk must not keep a site down
				b.Diagnostics.Warn(unsaved)
			}
		}
	}
	return state, err
}

func (b *Base) readFuture(ctx context.Context) (map[string][]string, error) {
	if len(b.Future) == 0 {
		return nil, nil
	}
	t, err := trace.ReadWithProgress(ctx, trace.Files(b.Future...), b.Settings.Trace, b.Diagnostics)
	if err != nil {
		return nil, err
	}
	w, err := workload.Build(t, b.Settings.Trace).OfClients(workload.SampleOf(&b.Settings))
	if err != nil {
		return nil, err
	}
	return sim.Fetches(ctx, w, b.Settings)
}

func (b *Base) train(ctx context.Context, predictor *host.Host) error {
	t, err := trace.ReadWithProgress(ctx, trace.Files(b.Train...), b.Settings.Trace, b.Diagnostics)
	if err != nil {
		return err
	}
	t.Report(b.Diagnostics)
	requests := t.Requests
	if b.Settings.Trace.Train > 0 {
		var replayed trace.Requests
		requests, replayed = t.Split(b.Settings.Trace)
		b.training.resume, b.training.firstUse = replayed.At(0).Time(), sync.OnceValue(time.Now)
	}
	if requests.Len() > 0 {
		b.training.until = requests.Last().Time()
	}
	if b.training.resume.IsZero() {
		requests = endingBy(time.Now(), requests)
	}
	asSeen := iter.Seq[trace.Request](requests.All)
	switch forwardProxy := b.Upstream == nil; {
	case !forwardProxy && t.Hosts > 1:
		b.Diagnostics.Warnf("the training logs name %d hosts, which suits a replay; "+
			"for browsers, choose the site with trace.Hosts", t.Hosts)
	case forwardProxy && t.Hosts == 0:
		b.Diagnostics.Warn("the training logs name no host, and a forward proxy's requests do: " +
			"it learns nothing of use from them")
	case forwardProxy && t.Host != "":
		asSeen = withHost(asSeen, t.Host)
	}
	if predictor.Needs().Links && b.mirror == nil {
		b.Diagnostics.Warn("the predictor needs links, and the training logs have none: " +
			"set trace.Site to a mirror of the site")
	}
	progress := diag.NewProgress(b.Diagnostics, "training", "request", int64(requests.Len()))
	if err := predictor.Train(ctx, counted(asSeen, progress), t.Host); err != nil {
		return err
	}
	b.training.requests = requests.Len()
	b.Diagnostics.Infof("trained on %d of %s", requests.Len(), diag.Count(t.Requests.Len(), "request"))
	return nil
}

func counted(requests iter.Seq[trace.Request], progress *diag.Progress) iter.Seq[trace.Request] {
	const requestsPerReport = 1000
	return func(yield func(trace.Request) bool) {
		count := 0
		for r := range requests {
			if !yield(r) {
				return
			}
			count++
			if count%requestsPerReport == 0 {
				progress.Add(requestsPerReport)
			}
		}
		progress.Add(int64(count % requestsPerReport))
	}
}

// endingBy returns requests with none later than now. A predictor's clock never goes back, so one stamp in
// the future would stop it, and with it every timer and window. Pauses in the future are cut to what ends a
// visit, so that a stray stamp moves no other. If that is not enough, as for a log in the wrong time zone, all
// requests move back together.
func endingBy(now time.Time, requests trace.Requests) trace.Requests {
	const longPause = hintsapi.VisitGap + time.Second
	limit := time.Duration(now.UnixNano())
	if requests.Len() == 0 || requests.Last().Start <= limit {
		return requests
	}
	logged := requests.At(0).Start
	moved := logged
	requests = requests.Edit(func(r *trace.Request) bool {
		if r.Start > limit {
			moved += min(r.Start-logged, longPause)
		} else {
			moved = r.Start
		}
		logged, r.Start = r.Start, moved
		return true
	})
	return requests.Edit(func(r *trace.Request) bool {
		r.Start -= max(moved-limit, 0)
		return true
	})
}

// withHost puts the host back into the bare paths of a trace of one site.
func withHost(requests iter.Seq[trace.Request], name string) iter.Seq[trace.Request] {
	return func(yield func(trace.Request) bool) {
		whole := map[*trace.Object]*trace.Object{}
		for r := range requests {
			if whole[r.Object] == nil {
				object := *r.Object
				object.URL = weburl.OnHost(name, object.URL)
				whole[r.Object] = &object
			}
			r.Object = whole[r.Object]
			if !yield(r) {
				return
			}
		}
	}
}
