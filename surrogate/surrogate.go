// Package surrogate is a reverse proxy that adds a predictor's hints to the
// responses of an origin.
package surrogate

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/http1"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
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
	// State is a file that keeps what the predictor learns, from one start to the
	// next. It may be empty. If it holds a state, Train is not read.
	State string
	// Log takes the run log, in which the run is called Name. It may be nil.
	Log  io.Writer
	Name string
	// Diagnostics may be nil. At debug level it gets every header.
	Diagnostics *logrus.Logger
}

// Surrogate is an http.Handler. Close it once its server has shut down.
type Surrogate struct {
	origin    *url.URL
	settings  conf.Surrogate
	gate      *relay.RequestTracker
	base      *relay.Base
	router    relay.Router
	transport *http1.Transport
	// unhinted counts the responses that passed while the origin was strained.
	unhinted atomic.Int64
}

// New starts and trains the predictor. An origin that is down is no error,
// since it may come up later.
func New(ctx context.Context, config Config) (*Surrogate, error) {
	origin, err := netconn.ParseServer(config.Origin)
	if err != nil {
		return nil, err
	}
	base, err := relay.Open(ctx, relay.Config{
		At: conf.AtSurrogate, Settings: config.Settings, Trust: config.Settings.Surrogate.Trust, Upstream: origin, ID: relay.NewID(),
		Train: config.Train, Future: config.Future, State: config.State, Log: config.Log, Name: config.Name, Diagnostics: config.Diagnostics,
	})
	if err != nil {
		return nil, err
	}
	s := &Surrogate{origin: origin, settings: config.Settings.Surrogate, gate: relay.NewRequestTracker(config.Settings.Server), base: base}
	transport := relay.NewTransport(&net.Dialer{Timeout: 10 * time.Second})
	transport.ResponseHeaderTimeout = s.settings.Timeout
	s.transport = http1.NewTransport(transport, origin)
	s.router = base.Router(relay.Routes{Describe: s.describeOrigin, Rest: s.forward})
	s.addBrowserRoutes(s.router)
	base.NoteUpstream(netconn.Reachable(ctx, origin))
	return s, nil
}

// ServeHTTP implements http.Handler.
func (s *Surrogate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.gate.Serve(w, r, s.router.ServeHTTP)
}

// Admin returns the handler for /health, /metrics and /hints. It has no login, so
// keep it from visitors.
func (s *Surrogate) Admin() http.Handler { return s.base.Admin() }

// SwitchLog ends the run log, and goes on with a new one in log.
func (s *Surrogate) SwitchLog(log io.Writer) { s.base.SwitchLog(log) }

// Close ends the requests that are left, stops the predictor, saves its state, and ends the log.
func (s *Surrogate) Close() error {
	s.gate.Close()
	s.transport.CloseIdleConnections()
	return s.base.Close()
}

func (s *Surrogate) describeOrigin(r *http.Request, info *control.Info) {
	info.Unhinted = s.unhinted.Load()
	if err := netconn.Reachable(r.Context(), s.origin); err != nil {
		info.OriginError = fmt.Sprintf("its origin %s does not answer: %v", s.origin, err)
	}
}
