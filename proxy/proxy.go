// Package proxy is a shared HTTP cache that prefetches what is hinted to it, and
// can host a predictor of its own. It is a forward proxy, or a gateway to one
// upstream server.
package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/url"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/internal/server/relay"
)

// Config describes a proxy.
type Config struct {
	// Upstream is the URL, with no path, of the server that gets every request: a
	// proxy, a surrogate or an origin. If it is empty, each request goes to the
	// host that it names.
	Upstream string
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
	// AccessLog takes users' requests in Squid's format. It may be nil.
	AccessLog io.Writer
	// Diagnostics may be nil. At debug level it gets every header.
	Diagnostics *logrus.Logger
}

// Proxy is a running cache. Give it to a listener with Serve, or use it as an http.Handler.
type Proxy struct {
	settings conf.Proxy
	// name stands for this process in Via and Cache-Status.
	name      string
	base      *relay.Base
	upstream  *upstream
	engine    *engine
	reporter  *reporter
	accessLog *accessLog
}

// New starts and trains the predictor. An upstream that is down is no error,
// since it may come up later.
func New(ctx context.Context, config Config) (*Proxy, error) {
	var server *url.URL
	var err error
	if config.Upstream != "" {
		if server, err = netconn.ParseServer(config.Upstream); err != nil {
			return nil, err
		}
	}
	p := &Proxy{settings: config.Settings.Proxy, accessLog: new(accessLog)}
	p.base, err = relay.Open(ctx, relay.Config{
		Settings: config.Settings, Train: config.Train, Future: config.Future, State: config.State,
		Log: config.Log, Name: config.Name, Diagnostics: config.Diagnostics,
		At: conf.AtProxy, Trust: p.settings.Trust, Upstream: server,
		Forward: p.forward, DescribeUpstream: p.describeUpstream, OnHit: p.passReport,
		AccessLogStatus: p.accessLog.files.Status,
	})
	if err != nil {
		return nil, err
	}
	p.name = p.base.Pseudonym()
	p.accessLog.onChange = p.base.WriteErrorReporter("the access log")
	p.accessLog.switchTo(config.AccessLog)
	p.upstream = newUpstream(p.base)
	p.reporter = newReporter(p.upstream)
	p.engine = newEngine(p.settings, p.base, p.upstream, p.reporter)
	return p, nil
}

// Serve serves on listener until ctx ends, with every setting of [server], and over TLS
// unless tlsConfig is nil. It closes listener, which must not do TLS itself. Call Close
// once it has returned.
func (p *Proxy) Serve(ctx context.Context, listener net.Listener, tlsConfig *tls.Config) error {
	return relay.ServeSite(ctx, listener, tlsConfig, p, &p.base.Settings, p.base.Diagnostics)
}

// ServeHTTP implements http.Handler, for a server of the caller's own. Of the settings of
// [server], only StallTimeout then limits clients.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.base.Requests.Serve(w, r, p.serve)
}

// Admin returns the handler for /health, /metrics and /hints. It has no login, so
// keep it from the proxy's clients.
func (p *Proxy) Admin() http.Handler { return p.base.Admin() }

// SwitchLog ends the run log, and goes on with a new one in log.
func (p *Proxy) SwitchLog(log io.Writer) { p.base.SwitchLog(log) }

// SwitchAccessLog has the access log go on in log.
func (p *Proxy) SwitchAccessLog(log io.Writer) { p.accessLog.switchTo(log) }

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	r = p.base.ReadReplayHeaders(r)
	if refused := p.check(r); refused != nil {
		p.refuse(w, r, refused)
		return
	}
	if relay.AnswerUnforwardable(w, r) {
		return
	}
	r = p.upstream.withReceivedProtocol(r)
	switch {
	case r.Method == http.MethodConnect:
		p.tunnel(w, r)
	case r.URL.IsAbs():
		p.forward(w, r)
	default:
		p.base.Route(w, r)
	}
}

// Close ends every transfer and tunnel, and then the logs.
func (p *Proxy) Close() error {
	p.base.Requests.Close()
	p.engine.close()
	warnings := p.reporter.close()
	p.upstream.close()
	accessLogErr := p.accessLog.close()
	if accessLogErr != nil {
		warnings = append(warnings, accessLogErr.Error())
	}
	return cmp.Or(p.base.Close(warnings...), accessLogErr)
}

func (p *Proxy) describeUpstream(r *http.Request, info *control.Info) {
	info.Direct = p.upstream.server == nil
	if info.Direct {
		return
	}
	var err error
	if info.Upstream, err = p.upstream.info(r.Context(), r.Header["Via"]); err != nil {
		info.OriginError = err.Error()
	}
}

func (p *Proxy) passReport(r *http.Request, hit control.Hit) { p.reporter.send(r.Header, hit, true) }
