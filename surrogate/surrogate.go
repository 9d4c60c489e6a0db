// Package surrogate is a reverse proxy that adds a predictor's hints to the
// responses of an origin, and changes nothing else.
package surrogate

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/mux"
	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/sim"
	"github.com/prefetchlab/prefetchlab/internal/trace"
	"github.com/prefetchlab/prefetchlab/internal/wire"
	"github.com/prefetchlab/prefetchlab/internal/workload"
)

// Config describes a surrogate.
type Config struct {
	// Origin is the URL of an HTTP or HTTPS server, with no path.
	Origin   string
	Settings conf.Settings
	// Train lists access logs to learn from before serving. If trace.Train is
	// set, only that share of them is used: a client replays the rest.
	Train []string
	// Future lists the logs that a client will replay, for the oracle.
	Future []string
	// Log takes the run log, in which the run is called Name. It may be nil.
	Log  io.Writer
	Name string
	// Diagnostics may be nil. At debug level it gets every header.
	Diagnostics *logrus.Logger
}

// Surrogate is an http.Handler. Close it once its server has shut down.
type Surrogate struct {
	origin    *url.URL
	settings  conf.Settings
	trust     wire.Trust
	diag      *logrus.Logger
	router    *mux.Router
	proxy     *httputil.ReverseProxy
	transport *http.Transport
	predictor *host.Live
	log       *runlog.Writer
	started   time.Time

	training training
	// firstUse is when the predictor's clock stood at training.resume.
	firstUse func() time.Time

	served     atomic.Int64
	originDown atomic.Bool
}

// training is what the predictor learnt from before serving.
type training struct {
	requests int
	until    time.Time
	// resume is the time at which a replay goes on from the training logs. It is
	// zero for live traffic, which has the wall clock.
	resume time.Time
}

// New starts and trains the predictor. An origin that is down is no error,
// since it may come up later.
func New(ctx context.Context, config Config) (*Surrogate, error) {
	s := &Surrogate{
		settings: config.Settings, trust: config.Settings.Surrogate.Trust,
		diag: diag.OrDiscard(config.Diagnostics), firstUse: sync.OnceValue(time.Now),
	}
	var err error
	if s.origin, err = wire.ParseServer(config.Origin); err != nil {
		return nil, err
	}
	if err := s.settings.Validate(); err != nil {
		return nil, err
	}
	if err := s.settings.Resolve(conf.AtSurrogate); err != nil {
		return nil, err
	}
	future, err := s.readFuture(ctx, config.Future)
	if err != nil {
		return nil, err
	}
	predictor, err := host.New(ctx, s.settings, conf.AtSurrogate, future, s.diag)
	if err != nil {
		return nil, err
	}
	if len(config.Train) > 0 {
		if err := s.train(ctx, predictor, config.Train); err != nil {
			return nil, err
		}
	}
	if err := s.startLog(config); err != nil {
		return nil, fmt.Errorf("cannot write the log: %w", err)
	}
	s.predictor = host.NewLive(predictor)
	s.setUpProxy()
	s.noteOrigin(wire.Reachable(ctx, s.origin))

	// Without these options the router redirects paths that the origin serves.
	s.router = mux.NewRouter().SkipClean(true).UseEncodedPath()
	s.router.HandleFunc(wire.InfoPath, s.serveInfo).Methods(http.MethodGet)
	s.router.HandleFunc(wire.HitPath, s.serveHit).Methods(http.MethodPost)
	s.router.NotFoundHandler = http.HandlerFunc(s.forward)
	return s, nil
}

// ServeHTTP implements http.Handler.
func (s *Surrogate) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.router.ServeHTTP(w, r) }

// Close stops the predictor and ends the log.
func (s *Surrogate) Close() error {
	s.predictor.Close()
	s.transport.CloseIdleConnections()
	if s.log == nil {
		return nil
	}
	if err := s.log.Close(runlog.End{Warnings: s.predictor.Faults().Warnings(conf.AtSurrogate)}); err != nil {
		return fmt.Errorf("cannot write the log: %w", err)
	}
	return nil
}

func (s *Surrogate) readFuture(ctx context.Context, paths []string) (map[string][]string, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	t, err := trace.Read(ctx, trace.Files(paths...), s.settings.Trace)
	if err != nil {
		return nil, err
	}
	return sim.Future(ctx, workload.Build(t, s.settings.Trace), s.settings)
}

func (s *Surrogate) train(ctx context.Context, predictor *host.Host, paths []string) error {
	t, err := trace.Read(ctx, trace.Files(paths...), s.settings.Trace)
	if err != nil {
		return err
	}
	t.Report(s.diag)
	requests := t.Requests
	if share := s.settings.Trace.Train; share > 0 {
		var replayed []trace.Request
		requests, replayed = t.Split(share)
		s.training.resume = replayed[0].Time()
	}
	if err := predictor.Train(ctx, requests); err != nil {
		return err
	}
	if s.training.requests = len(requests); len(requests) > 0 {
		s.training.until = requests[len(requests)-1].Time()
	}
	s.diag.Infof("trained on %d of %s", len(requests), diag.Count(len(t.Requests), "request"))
	if t.Hosts > 1 {
		s.diag.Warnf("the training logs name %d hosts, which suits a replay; for browsers, choose the site with trace.Hosts", t.Hosts)
	}
	return nil
}

func (s *Surrogate) startLog(config Config) (err error) {
	s.started = time.Now()
	if config.Log == nil {
		return nil
	}
	header := runlog.Header{Role: runlog.RoleSurrogate, Run: config.Name, Shard: runlog.Whole, Started: s.started.UTC(), Settings: s.settings}
	s.log, err = runlog.NewWriter(config.Log, header, func(err error) {
		s.diag.Warnf("cannot write the log, and serving without it: %v", err)
	})
	return err
}

// now is the predictor's clock. In a replay it goes on from the training part
// of the trace, so a visit that straddles the two stays one visit.
func (s *Surrogate) now() time.Time {
	if s.training.resume.IsZero() {
		return time.Now()
	}
	return s.training.resume.Add(time.Since(s.firstUse()))
}

func (s *Surrogate) record(event runlog.Event, start time.Time) {
	if s.log != nil {
		event.Start = runlog.Millis(start.Sub(s.started).Round(time.Microsecond))
		event.Elapsed = runlog.Millis(time.Since(start).Round(time.Microsecond))
		s.log.Record(event)
	}
}
