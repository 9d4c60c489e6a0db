package http1

import (
	"crypto/tls"
	"net"
	"slices"
	"time"
)

// InterceptTLS is Intercept for HTTPS. HTTP/2 goes to the http.Server, which must have no TLSConfig.
func (s *Server) InterceptTLS(listener net.Listener, config *tls.Config) net.Listener {
	return s.listen(listener, overTLS(config, (*conn).serve))
}

// FilterTLS is InterceptTLS without the fast path.
func (s *Server) FilterTLS(listener net.Listener, config *tls.Config) net.Listener {
	return s.listen(listener, overTLS(config, (*conn).filter))
}

// overTLS starts TLS, and goes on with serve if the client speaks HTTP/1. The http.Server gets the bare tls.Conn
// if that is for another protocol, or has failed, which it then finds and reports by itself.
func overTLS(config *tls.Config, serve serveFunc) serveFunc {
	config = config.Clone()
	for _, protocol := range []string{"h2", "http/1.1"} {
		if !slices.Contains(config.NextProtos, protocol) {
			config.NextProtos = append(slices.Clip(config.NextProtos), protocol)
		}
	}
	return func(c *conn) net.Conn {
		batching := &batchingConn{Conn: c.socket}
		secure := tls.Server(batching, config)
		_ = secure.SetDeadline(deadlineAfter(c.server.std.ReadHeaderTimeout)) // if it fails, so does the handshake
		err := secure.HandshakeContext(c.ctx)
		_ = secure.SetDeadline(time.Time{})
		state := secure.ConnectionState()
		if err == nil && slices.Contains([]string{"", "http/1.1", "http/1.0"}, state.NegotiatedProtocol) {
			c.socket, c.tls = secure, &state
			c.reader.Reset(secure)
			return serve(c)
		}
		if !c.claimed.CompareAndSwap(false, true) { // the server has closed it
			return nil
		}
		if err == nil && state.NegotiatedProtocol == "h2" {
			batching.start(c.server.http2WriteTimeout())
		}
		return secure
	}
}

func (s *Server) http2WriteTimeout() time.Duration {
	if s.std.HTTP2 == nil {
		return 0
	}
	return s.std.HTTP2.WriteByteTimeout
}

// secureHandoffConn is a handoffConn over TLS. The http.Server takes Request.TLS from its ConnectionState.
type secureHandoffConn struct{ *handoffConn }

func (c secureHandoffConn) ConnectionState() tls.ConnectionState { return *c.from.tls }
