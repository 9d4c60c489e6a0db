package surrogate

import (
	"cmp"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/prefetchlab/prefetchlab/internal/wire"
)

func (s *Surrogate) setUpProxy() {
	s.transport = &http.Transport{
		DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSHandshakeTimeout: 10 * time.Second,
		MaxIdleConnsPerHost: 1024,
		IdleConnTimeout:     time.Minute,
		// Otherwise the transport asks for gzip and unpacks it on its own.
		DisableCompression: true,
	}
	s.proxy = &httputil.ReverseProxy{
		Transport:      s.transport,
		Rewrite:        s.rewrite,
		ModifyResponse: s.addHints,
		ErrorHandler:   s.answerBadGateway,
		FlushInterval:  -1,
		BufferPool:     &bufferPool{},
		// All that it would say is that a body was cut, which the run log has.
		ErrorLog: log.New(io.Discard, "", 0),
	}
}

// rewrite aims the request at the origin, and undoes ReverseProxy's tidying.
func (s *Surrogate) rewrite(r *httputil.ProxyRequest) {
	out := r.Out.URL
	out.Scheme, out.Host, out.User = s.origin.Scheme, s.origin.Host, nil
	out.RawQuery = r.In.URL.RawQuery
	r.Out.Host = cmp.Or(s.settings.Surrogate.OriginHost, r.In.Host)
	// net/url would spell some paths anew, and even turn %2F into a slash.
	// Opaque is sent as it is, but a leading // must come after a host.
	if path := rawPath(r.In); path != out.EscapedPath() {
		if out.Opaque = path; strings.HasPrefix(path, "//") {
			out.Opaque = "//" + cmp.Or(r.Out.Host, s.origin.Host) + path
		}
	}
	for _, name := range []string{"Forwarded", wire.ForwardedFor, "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values, ok := r.In.Header[name]; ok && !httpguts.HeaderValuesContainsToken(r.In.Header["Connection"], name) {
			r.Out.Header[name] = values
		}
	}
}

// rawPath returns the path of a request as its client spelt it.
func rawPath(r *http.Request) string {
	path, _, _ := strings.Cut(r.RequestURI, "?")
	if r.URL.IsAbs() {
		_, afterScheme, _ := strings.Cut(path, "://")
		_, afterHost, _ := strings.Cut(afterScheme, "/")
		return "/" + afterHost
	}
	return path
}

func (s *Surrogate) answerBadGateway(w http.ResponseWriter, r *http.Request, err error) {
	e := exchangeOf(r)
	e.Status, e.err = http.StatusBadGateway, err
	if r.Context().Err() == nil { // else the client has left, which is not the origin's fault
		s.noteOrigin(err)
	}
	http.Error(w, "the origin did not answer", http.StatusBadGateway)
}

// noteOrigin speaks when the origin stops or starts answering, not per request.
func (s *Surrogate) noteOrigin(err error) {
	switch down := err != nil; {
	case !s.originDown.CompareAndSwap(!down, down):
	case down:
		s.diag.Warnf("the origin %s does not answer, so requests get 502: %v", s.origin, err)
	default:
		s.diag.Infof("the origin %s answers again", s.origin)
	}
}

type bufferPool struct{ pool sync.Pool }

type buffer [32 << 10]byte

func (p *bufferPool) Get() []byte {
	if b, ok := p.pool.Get().(*buffer); ok {
		return b[:]
	}
	return new(buffer)[:]
}

func (p *bufferPool) Put(b []byte) { p.pool.Put((*buffer)(b)) }
