// Package netconn dials and resets connections, and explains why a machine can open no more.
package netconn

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/url"
	"time"
)

// ParseServer reads the URL of a server, which has no path.
func ParseServer(raw string) (*url.URL, error) {
	u, err := url.Parse(raw)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		u.User != nil || u.Path != "" && u.Path != "/" || u.RawQuery != "" {
		return nil, fmt.Errorf("%q is not the URL of a server: want http://host:port or https://host:port, with no path", raw)
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

// Dial connects to a server, over TLS if its URL says so.
func Dial(ctx context.Context, server *url.URL, timeout time.Duration) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: timeout}
	port := server.Port()
	if port == "" {
		port = server.Scheme // which package net knows as a service
	}
	address := net.JoinHostPort(server.Hostname(), port)
	if server.Scheme == "https" {
		return (&tls.Dialer{NetDialer: dialer}).DialContext(ctx, "tcp", address)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// Reachable checks that a server takes connections, and sends it no request.
func Reachable(ctx context.Context, server *url.URL) error {
	conn, err := Dial(ctx, server, 5*time.Second)
	if err == nil {
		_ = conn.Close()
	}
	return err
}

// Reset ends a connection with an error. A plain close would pass for the end of
// a body that has no stated length.
func Reset(conn net.Conn) {
	if outer, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = outer.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}
