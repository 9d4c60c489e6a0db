package relay

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/weburl"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// training is what the predictor learnt from before serving.
type training struct {
	requests int
	until    time.Time
	// resume is the time at which a replay goes on from the training logs. It is
	// zero for live traffic, which has the wall clock.
	resume time.Time
	// firstUse is when the predictor's clock stood at resume.
	firstUse func() time.Time
}

// Now is the predictor's clock. In a replay it goes on from the training part
// of the trace, so a visit that straddles the two stays one visit.
func (s *Station) Now() time.Time {
	if s.training.resume.IsZero() {
		return time.Now()
	}
	return s.training.resume.Add(time.Since(s.training.firstUse()))
}

func (s *Station) trainedPredictor(ctx context.Context) (*host.Host, error) {
	future, err := s.readFuture(ctx)
	if err != nil {
		return nil, err
	}
	predictor, err := host.New(ctx, s.Settings, s.At, future, s.Diagnostics)
	if err == nil && len(s.Train) > 0 {
		err = s.train(ctx, predictor)
	}
	return predictor, err
}

func (s *Station) readFuture(ctx context.Context) (map[string][]string, error) {
	if len(s.Future) == 0 {
		return nil, nil
	}
	t, err := trace.Read(ctx, trace.Files(s.Future...), s.Settings.Trace)
	if err != nil {
		return nil, err
	}
	return sim.Fetches(ctx, workload.Build(t, s.Settings.Trace), s.Settings)
}

func (s *Station) train(ctx context.Context, predictor *host.Host) error {
	t, err := trace.Read(ctx, trace.Files(s.Train...), s.Settings.Trace)
	if err != nil {
		return err
	}
	t.Report(s.Diagnostics)
	requests := t.Requests
	if share := s.Settings.Trace.Train; share > 0 {
		var replayed []trace.Request
		requests, replayed = t.Split(share)
		s.training.resume, s.training.firstUse = replayed[0].Time(), sync.OnceValue(time.Now)
	}
	switch {
	case !s.WholeURLs && t.Hosts > 1:
		s.Diagnostics.Warnf("the training logs name %d hosts, which suits a replay; for browsers, choose the site with trace.Hosts", t.Hosts)
	case s.WholeURLs && t.Hosts == 0:
		s.Diagnostics.Warn("the training logs name no host, and a forward proxy's requests do: it learns nothing of use from them")
	case s.WholeURLs && t.Host != "":
		requests = onHost(requests, t.Host)
	}
	if err := predictor.Train(ctx, requests); err != nil {
		return err
	}
	if s.training.requests = len(requests); len(requests) > 0 {
		s.training.until = requests[len(requests)-1].Time()
	}
	s.Diagnostics.Infof("trained on %d of %s", len(requests), diag.Count(len(t.Requests), "request"))
	return nil
}

// onHost gives the bare paths of a one-site trace their host back.
func onHost(requests []trace.Request, name string) []trace.Request {
	requests = slices.Clone(requests)
	whole := map[*trace.Object]*trace.Object{}
	for i, r := range requests {
		if whole[r.Object] == nil {
			object := *r.Object
			object.URL = weburl.OnHost(name, object.URL)
			whole[r.Object] = &object
		}
		requests[i].Object = whole[r.Object]
	}
	return requests
}
