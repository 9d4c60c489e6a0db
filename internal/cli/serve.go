package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	stdlog "log"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/server/http1"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
)

// listen takes an address with no host to mean loopback: serving the network
// must be asked for by name.
func listen(flag, address string) (net.Listener, error) {
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil {
		return nil, diag.Usage(fmt.Errorf("%s %q: want host:port, such as 127.0.0.1:8080", flag, address))
	}
	address = net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port)
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("cannot listen on %s: the address is already in use; choose another with %s, or port 0 for any", address, flag)
	}
	return listener, err
}

// site is where and how a handler is served.
type site struct {
	listener net.Listener
	// tls is nil for plain HTTP.
	tls    *tls.Config
	limits conf.Server
}

// serve announces the site's URL on out, and serves until ctx ends.
func (a *App) serve(ctx context.Context, out io.Writer, at site, handler http.Handler) error {
	busy := busyConnections{conns: map[net.Conn]bool{}}
	std := &http.Server{
		ConnState:                    busy.note,
		Handler:                      handler,
		TLSConfig:                    at.tls,
		ReadHeaderTimeout:            at.limits.HeaderTimeout,
		IdleTimeout:                  at.limits.IdleTimeout,
		MaxHeaderBytes:               at.limits.MaxHeaderBytes,
		HTTP2:                        &http.HTTP2Config{WriteByteTimeout: at.limits.StallTimeout},
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     stdlog.New(complaints{a.log}, "", 0),
	}
	server, failed, scheme := http1.NewServer(std), make(chan error, 1), "http"
	if at.tls == nil {
		if at.limits.FastPath {
			at.listener = server.Intercept(at.listener)
		}
		go func() { failed <- std.Serve(at.listener) }()
	} else {
		scheme = "https"
		go func() { failed <- std.ServeTLS(at.listener, "", "") }()
	}
	fmt.Fprintf(out, "listening on %s://%s\n", scheme, at.listener.Addr())
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), at.limits.ShutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		busy.reset()
		return server.Close()
	}
	return nil
}

// complaints takes those of Go's server. What any visitor can cause is only for debugging.
type complaints struct{ log *logrus.Logger }

func (c complaints) Write(p []byte) (int, error) {
	level, text := logrus.WarnLevel, string(p)
	if strings.HasPrefix(text, "http: TLS handshake error") || strings.HasPrefix(text, "http2: ") && !strings.Contains(text, "panic") {
		level = logrus.DebugLevel
	}
	for line := range strings.Lines(text) {
		c.log.Log(level, strings.TrimSpace(line))
	}
	return len(p), nil
}

// busyConnections are those with a request under way.
type busyConnections struct {
	mu    sync.Mutex
	conns map[net.Conn]bool
}

func (b *busyConnections) note(conn net.Conn, state http.ConnState) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if state == http.StateActive {
		b.conns[conn] = true
	} else {
		delete(b.conns, conn)
	}
}

func (b *busyConnections) reset() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for conn := range b.conns {
		netconn.Reset(conn)
	}
}

// announcer is where a server says its address: on standard output, for
// scripts, unless a log goes there.
func announcer(cmd *cobra.Command, logPaths ...string) io.Writer {
	if slices.Contains(logPaths, "-") {
		return cmd.ErrOrStderr()
	}
	return cmd.OutOrStdout()
}
