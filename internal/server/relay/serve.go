package relay

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	stdlog "log"
	"net"
	"net/http"
	"strings"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/server/http1"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
)

// Serve serves handler on listener until ctx ends, with every setting of [server], and
// over TLS unless tlsConfig is nil. Requests then have limits.ShutdownGrace to finish.
func Serve(
	ctx context.Context, listener net.Listener, tlsConfig *tls.Config,
	handler http.Handler, limits conf.Server, log *logrus.Logger,
) error {
	return serve(ctx, listener, tlsConfig, handler, limits, log, nil)
}

// ServeSite is Serve for a server that a client may replay against. Under client.Browser=chrome it also
// takes HTTP/2 without TLS, for a replay that was started by hand with no certificate.
func ServeSite(
	ctx context.Context, listener net.Listener, tlsConfig *tls.Config,
	handler http.Handler, settings *conf.Settings, log *logrus.Logger,
) error {
	var protocols *http.Protocols
	if settings.Client.Browser == conf.ChromeBrowser {
		protocols = new(http.Protocols)
		protocols.SetHTTP1(true)
		protocols.SetHTTP2(true)
		protocols.SetUnencryptedHTTP2(true)
	}
	return serve(ctx, listener, tlsConfig, handler, settings.Server, log, protocols)
}

func serve(
	ctx context.Context, listener net.Listener, tlsConfig *tls.Config,
	handler http.Handler, limits conf.Server, log *logrus.Logger, protocols *http.Protocols,
) error {
	active := activeConns{conns: map[net.Conn]bool{}}
	std := &http.Server{
		ConnState:                    active.track,
		Handler:                      handler,
		Protocols:                    protocols,
		ReadHeaderTimeout:            limits.HeaderTimeout,
		IdleTimeout:                  limits.IdleTimeout,
		MaxHeaderBytes:               limits.MaxHeaderBytes,
		HTTP2:                        &http.HTTP2Config{WriteByteTimeout: limits.StallTimeout},
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     stdlog.New(errorLog{log}, "", 0),
	}
	defer listener.Close()
	if tlsConfig != nil && !hasCertificate(tlsConfig) {
		return errors.New("the TLS configuration has no certificate")
	}
	server, failed := http1.NewServer(std), make(chan error, 1)
	go func() {
		switch {
		case tlsConfig != nil && limits.FastPath:
			failed <- std.Serve(server.InterceptTLS(listener, tlsConfig))
		case tlsConfig != nil:
			failed <- std.Serve(server.FilterTLS(listener, tlsConfig))
		case limits.FastPath:
			failed <- std.Serve(server.Intercept(listener))
		default:
			failed <- std.Serve(server.Filter(listener))
		}
	}()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), limits.ShutdownGrace)
	defer cancel()
	if unfinished := server.Shutdown(grace); unfinished != nil {
		active.reset()
		return cmp.Or(err, server.Close())
	}
	return err
}

func hasCertificate(config *tls.Config) bool {
	return len(config.Certificates) > 0 || config.GetCertificate != nil || config.GetConfigForClient != nil
}

// errorLog takes the messages of an http.Server. Those that any visitor can cause are only for debugging.
type errorLog struct{ log *logrus.Logger }

func (e errorLog) Write(p []byte) (int, error) {
	level, text := logrus.WarnLevel, string(p)
	badHTTP2 := strings.HasPrefix(text, "http2: ") && !strings.Contains(text, "panic")
	if badHTTP2 || strings.HasPrefix(text, "http: TLS handshake error") {
		level = logrus.DebugLevel
	}
	for line := range strings.Lines(text) {
		e.log.Log(level, strings.TrimSpace(line))
	}
	return len(p), nil
}

// activeConns are the http.Server's connections with a request under way. The fast path tracks its own.
type activeConns struct {
	mu    sync.Mutex
	conns map[net.Conn]bool
}

func (a *activeConns) track(conn net.Conn, state http.ConnState) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if state == http.StateActive {
		a.conns[conn] = true
	} else {
		delete(a.conns, conn)
	}
}

func (a *activeConns) reset() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for conn := range a.conns {
		netconn.Reset(conn)
	}
}
