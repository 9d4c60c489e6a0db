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

	"github.com/gorilla/mux"
	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Config describes a Base. The fields up to Diagnostics are those of surrogate.Config and proxy.Config.
type Config struct {
	Settings      conf.Settings
	Train, Future []string
	State         string
	Log           io.Writer
	Name          string
	Diagnostics   *logrus.Logger

	At    conf.Place
	Trust identity.Trust
	// Upstream is the server behind. It is nil for a forward proxy, whose requests name their hosts.
	Upstream *url.URL
	// Forward serves every request that is not for one of the Router's routes.
	Forward http.HandlerFunc
	// DescribeUpstream completes the server's Info with what lies behind it.
	DescribeUpstream func(r *http.Request, info *control.Info)
	// OnHit gets each hit report that the predictor has been told of. It may be nil.
	OnHit func(r *http.Request, hit control.Hit)
	// AccessLogStatus counts the lost lines of an access log, and says why it cannot be written. It may be nil.
	AccessLogStatus func() (lost int, failing error)
	// Overloaded reports whether prefetches are being shed. It may be nil.
	Overloaded func() bool
}

// Base is the predictor, routes, log and metrics of one server. It is safe for concurrent use.
type Base struct {
	Config
	// ID is a random name that tells a server from any other, and from itself after a restart.
	ID        string
	Predictor *host.Live
	Requests  *RequestTracker
	// Core is set by a surrogate before it serves, and is nil at a proxy.
	Core *surrogatecore.Surrogate
	// Router has the server's own routes, which all start with hinting.RoutePrefix.
	Router *mux.Router
	// Started is the time that the log counts from.
	Started time.Time

	log      rotatingLog
	barriers *barriers
	metrics  *metrics
	withheld *withheldHints
	// lastSite is the host that a request named last.
	lastSite atomic.Pointer[string]
	// mirror is the copy of the site that trace.Site names, or nil.
	mirror       *pagelinks.Site
	training     training
	served       atomic.Int64
	upstreamDown atomic.Bool
	warnedOfVia  atomic.Bool
	// resourceWarningMinute is when the last warning of a lack of descriptors or ports was given.
	resourceWarningMinute atomic.Int64
}

// Open starts and trains the predictor, starts the log, and warns if upstream is down.
func Open(ctx context.Context, config Config) (*Base, error) {
	b := &Base{
		Config: config, ID: strings.ToLower(rand.Text()[:8]), barriers: newBarriers(), withheld: newWithheldHints(),
	}
	b.Diagnostics = diag.OrDiscard(config.Diagnostics)
	b.Requests, b.Router = newRequestTracker(b.Settings.Server.StallTimeout), b.newRouter()
	if err := b.Settings.Validate(); err != nil {
		return nil, err
	}
	if err := b.Settings.Resolve(b.At); err != nil {
		return nil, err
	}
	if err := b.start(ctx); err != nil {
		_ = b.mirror.Close()
		return nil, err
	}
	if b.Upstream != nil {
		b.NoteUpstream(netconn.Reachable(ctx, b.Upstream))
	}
	return b, nil
}

func (b *Base) start(ctx context.Context) error {
	predictor, err := b.newPredictor(ctx)
	if err != nil {
		return err
	}
	state, err := b.restoreOrTrain(ctx, predictor)
	if err != nil {
		predictor.Close()
		return err
	}
	b.metrics, b.Started = newMetrics(b), time.Now()
	b.metrics.registry.MustRegister(b.lostMessagesMetric())
	b.log.onChange = b.WriteErrorReporter("the log")
	b.log.header = runlog.Header{
		Role: runlog.Role(b.At), Run: b.Name, ID: b.ID, Shard: shard.Whole,
		Started: b.Started.UTC(), Settings: b.Settings,
	}
	b.log.header.Machine, _ = os.Hostname() // it is only for people to read
	if b.Log != nil {
		b.log.open(b.Log)
	}
	predictor.Observe(host.Observer{
		Hit: func(event runlog.Event) { b.RecordSince(time.Now(), event) },
		Withheld: func(url string, reason guard.Reason) {
			b.metrics.withheld.WithLabelValues(string(reason)).Inc()
			b.withheld.add(url, reason)
		},
	})
	b.Predictor = host.NewLive(predictor, state)
	return nil
}

// SwitchLog ends the run log, and goes on with a new one in out.
func (b *Base) SwitchLog(out io.Writer) { b.log.open(out) }

// Close stops the predictor, saves its state, and ends the log with any further warnings.
func (b *Base) Close(warnings ...string) error {
	err := b.Predictor.Close()
	_ = b.mirror.Close() // it was only read
	health := b.Predictor.Health()
	if health.Failure != "" {
		warnings = append(warnings, health.Failure)
		if !health.Stopped {
			b.Diagnostics.Warn(health.Failure)
		}
	}
	if lost, _ := b.messageStatus(); lost > 0 {
		warnings = append(warnings, "standard error lacks "+diag.Count(lost, "message"))
	}
	return cmp.Or(b.log.close(runlog.End{Warnings: append(health.Warnings(b.At), warnings...)}), err)
}

// Record logs and counts an event that has its times.
func (b *Base) Record(event runlog.Event) {
	event.Start, event.Elapsed = rounded(event.Start), rounded(event.Elapsed)
	b.metrics.count(&event)
	if len(event.SentHints()) > 0 {
		b.withheld.anySent.Store(true)
	}
	// A real visitor's record lacks withheld hints: they may be another's private URLs, or links of a private page.
	if event.ID.IsZero() {
		event.Predictions = runlog.WithoutWithheld(event.Predictions)
	}
	b.log.record(event)
}

func rounded(t runlog.Millis) runlog.Millis {
	return runlog.Millis(time.Duration(t).Round(time.Microsecond))
}

// RecordSince logs an event that has just ended.
func (b *Base) RecordSince(start time.Time, event runlog.Event) {
	event.Start, event.Elapsed = runlog.Millis(start.Sub(b.Started)), runlog.Millis(time.Since(start))
	b.Record(event)
}

// Describe returns what a request says of its client, as a predictor sees it.
func (b *Base) Describe(r *http.Request) hintsapi.Exchange {
	return DescribeFrom(b.Trust.Address(r), r)
}

// DescribeFrom is Base.Describe for a caller that has the client's address.
func DescribeFrom(address string, r *http.Request) hintsapi.Exchange {
	agent := identity.HeaderValue(r.UserAgent())
	x := hintsapi.Exchange{
		Client: identity.ClientName(address, agent) + identity.Fingerprint(r.Header),
		Method: r.Method, Referer: r.Referer(), UserAgent: agent,
	}
	if hinting.IsPrefetch(r.Header) {
		x.Kind = hintsapi.Prefetch
	}
	return x
}

// Classify sets the fields of x that give its kind, from the headers that it has, and returns the kind.
// That of a prefetch is Unknown.
func Classify(x *hintsapi.Exchange) (kind kinds.Kind) {
	if x.Kind != hintsapi.Prefetch {
		kind = kinds.OfHeaders(x.RequestHeader, x.ResponseHeader)
	}
	x.Part = x.ResponseHeader != nil && kinds.IsSubresourceResponse(x.URL, x.ResponseHeader)
	kind.Mark(x)
	return kind
}

// Site returns the host that r names, and remembers it as the default for /hints.
func (b *Base) Site(r *http.Request) string {
	site := weburl.Host(r.Host)
	if site != b.latestSite() {
		b.lastSite.Store(new(site))
	}
	return site
}

func (b *Base) latestSite() string {
	if site := b.lastSite.Load(); site != nil {
		return *site
	}
	return ""
}

func (b *Base) upstreamName() string {
	if b.At == conf.AtSurrogate {
		return "the origin " + b.Upstream.String()
	}
	return "the upstream " + b.Upstream.String()
}

func (b *Base) isOverloaded() bool { return b.Overloaded != nil && b.Overloaded() }

// NoteUpstream takes the error of a request upstream, or nil. It logs when upstream
// stops or starts answering, and not for each request.
func (b *Base) NoteUpstream(err error) {
	switch down := err != nil; {
	case netconn.ResourceAdvice(err) != "":
		if minute := time.Now().Unix() / 60; b.resourceWarningMinute.Swap(minute) != minute {
			b.Diagnostics.Warnf("requests get 502: %v", netconn.WithAdvice(err))
		}
	case b.Upstream == nil || !b.upstreamDown.CompareAndSwap(!down, down):
	case down:
		b.Diagnostics.Warnf("%s does not answer, so requests get 502: %v", b.upstreamName(), err)
	default:
		b.Diagnostics.Infof("%s answers again", b.upstreamName())
	}
}
