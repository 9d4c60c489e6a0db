// Package relay is what the surrogate and the proxy have in common as servers:
// a trained predictor with its clock, a run log, metrics, and routes of their own.
package relay

import (
	"cmp"
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Config describes a Base.
type Config struct {
	At       conf.Place
	Settings conf.Settings
	Trust    identity.Trust
	// Train and Future are paths of access logs.
	Train, Future []string
	// State is the file that keeps what the predictor has learnt. It may be empty.
	State string
	// WholeURLs says that every request will name its host.
	WholeURLs bool
	// Upstream is the server behind, or nil if there is no one server.
	Upstream *url.URL
	// OtherLog counts the lost lines of a second log, and says why it cannot be written. It may be nil.
	OtherLog func() (lost int, failing error)
	// Overloaded reports whether prefetches are being shed. It may be nil.
	Overloaded func() bool
	// Log takes the run log, and may be nil.
	Log         io.Writer
	Name, ID    string
	Diagnostics *logrus.Logger
}

// Base is the predictor, log and metrics of one server. It is safe for concurrent use.
type Base struct {
	Config
	Predictor *host.Live
	// Started is the time that the log counts from.
	Started time.Time

	routes   Routes
	log      rotatingLog
	barriers *barriers
	metrics  *metrics
	// lastSite is the host that a request named last.
	lastSite atomic.Pointer[string]
	site     *pagelinks.Site
	training training
	served   atomic.Int64
	down     atomic.Bool
	// resourceWarningMinute is when the last warning of a lack of descriptors or ports was given.
	resourceWarningMinute atomic.Int64
}

// NewID returns a random name that tells a server from any other, and from itself after a restart.
func NewID() string { return strings.ToLower(rand.Text()[:8]) }

// Open starts and trains the predictor, and starts the log.
func Open(ctx context.Context, config Config) (*Base, error) {
	s := &Base{Config: config, barriers: newBarriers()}
	s.Diagnostics = diag.OrDiscard(config.Diagnostics)
	if err := s.Settings.Validate(); err != nil {
		return nil, err
	}
	if err := s.Settings.Resolve(s.At); err != nil {
		return nil, err
	}
	if err := s.start(ctx); err != nil {
		_ = s.site.Close()
		return nil, err
	}
	return s, nil
}

func (s *Base) start(ctx context.Context) error {
	predictor, err := s.newPredictor(ctx)
	if err != nil {
		return err
	}
	state, err := s.restoreOrTrain(ctx, predictor)
	if err != nil {
		predictor.Close()
		return err
	}
	s.metrics, s.Started = newMetrics(s), time.Now()
	s.log.diagnostics = s.Diagnostics
	s.log.header = runlog.Header{
		Role: runlog.Role(s.At), Run: s.Name, ID: s.ID, Shard: shard.Whole,
		Started: s.Started.UTC(), Settings: s.Settings,
	}
	s.log.header.Machine, _ = os.Hostname() // it is only for people to read
	if s.Log != nil {
		s.log.open(s.Log)
	}
	predictor.Observe(host.Observer{
		Hit:      func(event runlog.Event) { s.RecordSince(time.Now(), event) },
		Withheld: func(reason guard.Reason) { s.metrics.withheld.WithLabelValues(string(reason)).Inc() },
	})
	s.Predictor = host.NewLive(predictor, state)
	return nil
}

// SwitchLog ends the run log, and goes on with a new one in out.
func (s *Base) SwitchLog(out io.Writer) { s.log.open(out) }

// Close stops the predictor, saves its state, and ends the log with any further warnings.
func (s *Base) Close(warnings ...string) error {
	err := s.Predictor.Close()
	_ = s.site.Close() // it was only read
	health := s.Predictor.Health()
	if health.Failure != "" {
		warnings = append(warnings, health.Failure)
		if !health.Stopped {
			s.Diagnostics.Warn(health.Failure)
		}
	}
	return cmp.Or(s.log.close(runlog.End{Warnings: append(health.Warnings(s.At), warnings...)}), err)
}

// Record logs and counts an event that has its times.
func (s *Base) Record(event runlog.Event) {
	event.Start, event.Elapsed = rounded(event.Start), rounded(event.Elapsed)
	s.metrics.count(&event)
	s.log.record(event)
}

func rounded(t runlog.Millis) runlog.Millis {
	return runlog.Millis(time.Duration(t).Round(time.Microsecond))
}

// RecordSince logs an event that has just ended.
func (s *Base) RecordSince(start time.Time, event runlog.Event) {
	event.Start, event.Elapsed = runlog.Millis(start.Sub(s.Started)), runlog.Millis(time.Since(start))
	s.Record(event)
}

// Count counts an exchange, and returns its number.
func (s *Base) Count() int64 { return s.served.Add(1) }

// Describe fills in what a request says of its client.
func (s *Base) Describe(r *http.Request) hintsapi.Exchange {
	agent := identity.HeaderValue(r.UserAgent())
	x := hintsapi.Exchange{
		Client: identity.ClientName(s.Trust.Address(r), agent) + identity.Fingerprint(r.Header),
		Method: r.Method, Referer: r.Referer(), UserAgent: agent,
	}
	if hinting.IsPrefetch(r.Header) {
		x.Kind = hintsapi.Prefetch
	}
	return x
}

// Site returns the host on which the bare path of r is.
func (s *Base) Site(r *http.Request) string {
	site := weburl.Host(r.Host)
	if site != s.latestSite() {
		s.lastSite.Store(new(site))
	}
	return site
}

func (s *Base) latestSite() string {
	if site := s.lastSite.Load(); site != nil {
		return *site
	}
	return ""
}

func (s *Base) upstreamName() string {
	if s.At == conf.AtSurrogate {
		return "the origin " + s.Upstream.String()
	}
	return "the upstream " + s.Upstream.String()
}

func (s *Base) isOverloaded() bool { return s.Overloaded != nil && s.Overloaded() }

// NoteUpstream takes the error of a request upstream, or nil. It logs when upstream
// stops or starts answering, and not for each request.
func (s *Base) NoteUpstream(err error) {
	switch down := err != nil; {
	case netconn.ResourceAdvice(err) != "":
		if minute := time.Now().Unix() / 60; s.resourceWarningMinute.Swap(minute) != minute {
			s.Diagnostics.Warnf("requests get 502: %v", netconn.WithAdvice(err))
		}
	case s.Upstream == nil || !s.down.CompareAndSwap(!down, down):
	case down:
		s.Diagnostics.Warnf("%s does not answer, so requests get 502: %v", s.upstreamName(), err)
	default:
		s.Diagnostics.Infof("%s answers again", s.upstreamName())
	}
}
