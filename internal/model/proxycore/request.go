package proxycore

import (
	"net/http"

	"github.com/prefetchlab/prefetchlab/internal/web/cache"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Requester is who a request is from, or whom a prefetch is for.
type Requester struct {
	Client, UserAgent string
	// Confined is true if it must not reach the proxy's own machine.
	Confined bool
}

// Request is what a client asks for. It must not change once it is handed over.
type Request struct {
	Requester
	Method string
	// URL is canonical. If it is a bare path, that is on Site.
	URL, Site string
	// Key is the URL with its host, spelt as upstream will see it.
	Key     string
	Referer string
	// Header is what upstream is to get.
	Header   http.Header
	Prefetch bool

	cached *cache.Request
	miss   string
	// alone is set once waiting for another's transfer has come to nothing.
	alone  bool
	flight *Fetch
	pinned *cache.Entry
}

// FromUser reports whether a user asks for the object, and not a prefetcher.
func (r *Request) FromUser() bool { return r.Method == http.MethodGet && !r.Prefetch }

// Gateway reports whether the request named only a path, as to an origin.
func (r *Request) Gateway() bool {
	host, _ := weburl.Split(r.URL)
	return host == ""
}

func (r *Request) prepare() {
	r.cached = cache.NewRequest(r.Key, r.Method, r.Header, r.Gateway())
	r.cached.Confined = r.Confined
}

// unconditional returns a copy of r that asks for the body.
func (r *Request) unconditional() *Request {
	own := &Request{
		Requester: r.Requester, Method: r.Method, URL: r.URL, Site: r.Site, Key: r.Key, Referer: r.Referer,
		Header: r.Header.Clone(), Prefetch: r.Prefetch,
	}
	delete(own.Header, "If-None-Match")
	delete(own.Header, "If-Modified-Since")
	own.prepare()
	return own
}

// copiedToPrefetches say who the client is and which variant it takes. It is a
// list of what may go, since a credential can be in any header.
var copiedToPrefetches = append([]string{"Accept", "Accept-Encoding", "User-Agent", identity.ForwardedFor}, identity.FingerprintHeaders...)

// prefetchOf returns the request for a URL that was hinted to r.
func (r *Request) prefetchOf(url string) *Request {
	p := &Request{
		Requester: r.Requester, Method: http.MethodGet, URL: url, Key: weburl.OnHost(r.Site, url), Prefetch: true,
		Header: http.Header{"Sec-Purpose": {"prefetch"}},
	}
	p.Site, _ = weburl.Split(p.Key)
	for _, name := range copiedToPrefetches {
		if lines, ok := r.Header[name]; ok {
			p.Header[name] = lines
		}
	}
	p.prepare()
	return p
}
