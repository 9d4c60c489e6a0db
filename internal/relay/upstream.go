package relay

import (
	"cmp"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"
)

// ErrCut is what the log says of a response whose connection was cut mid-body.
var ErrCut = errors.New("the body was cut short")

// NewTransport returns a transport that changes nothing, and obeys no proxy variables.
func NewTransport(dialer *net.Dialer) *http.Transport {
	return &http.Transport{
		DialContext:         dialer.DialContext,
		TLSHandshakeTimeout: dialer.Timeout,
		MaxIdleConnsPerHost: 1024,
		IdleConnTimeout:     time.Minute,
		// An upload that is going to be refused need not be sent.
		ExpectContinueTimeout: time.Second,
		// Otherwise the transport asks for gzip and unpacks it on its own.
		DisableCompression: true,
	}
}

// NewReverseProxy returns one that streams. The caller fills in its functions.
func NewReverseProxy(transport http.RoundTripper) *httputil.ReverseProxy {
	return &httputil.ReverseProxy{
		Transport:     transport,
		FlushInterval: -1,
		BufferPool:    &Buffers,
		// All that it would say is that a body was cut, which the run log has.
		ErrorLog: log.New(io.Discard, "", 0),
	}
}

// Target returns the path and query of a request, as its client spelt them.
func Target(r *http.Request) string {
	// A request that a program made, and no server, has no RequestURI.
	target := cmp.Or(r.RequestURI, r.URL.RequestURI())
	if _, rest, absolute := strings.Cut(target, "://"); absolute && !strings.HasPrefix(target, "/") {
		end := strings.IndexAny(rest+"/", "/?")
		return "/" + strings.TrimPrefix(rest[end:], "/")
	}
	return target
}

// Aim returns the URL that has a transport ask server for target, spelt as it is.
// Package url would spell some paths anew, and even turn %2F into a slash.
func Aim(server *url.URL, host, target string) *url.URL {
	aimed, err := url.ParseRequestURI(target)
	if err != nil || aimed.IsAbs() || aimed.RequestURI() != target {
		// Opaque is sent as it is, but a leading // must come after a host.
		if aimed = (&url.URL{Opaque: target}); strings.HasPrefix(target, "//") {
			aimed.Opaque = "//" + cmp.Or(host, server.Host) + target
		}
	}
	aimed.Scheme, aimed.Host = server.Scheme, server.Host
	return aimed
}

// KeepForwarded puts back the headers that ReverseProxy drops before Rewrite.
func KeepForwarded(r *httputil.ProxyRequest) {
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values, ok := r.In.Header[name]; ok && !httpguts.HeaderValuesContainsToken(r.In.Header["Connection"], name) {
			r.Out.Header[name] = values
		}
	}
}

// Buffers are for copying bodies.
var Buffers bufferPool

type bufferPool struct{ pool sync.Pool }

type buffer [32 << 10]byte

func (p *bufferPool) Get() []byte {
	if b, ok := p.pool.Get().(*buffer); ok {
		return b[:]
	}
	return new(buffer)[:]
}

func (p *bufferPool) Put(b []byte) { p.pool.Put((*buffer)(b)) }
