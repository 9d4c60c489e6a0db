package proxycore

import (
	"container/list"
	"net/http"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/cache"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Requester is who a request is from, or whom a prefetch is for.
type Requester struct {
	Client, UserAgent string
	// DenyLocal is true if its requests must not reach loopback or link-local addresses.
	DenyLocal bool
}

// Request is what a client asks for. It must not change once it is handed over.
type Request struct {
	Requester
	ID runlog.ID
	// Hop is the place of this proxy in the request's way, counted from 1.
	Hop    int
	Method string
	// URL is canonical. If it is a bare path, that is on Site.
	URL, Site string
	// Key is the URL with its host, spelt as upstream will see it.
	Key     string
	Referer string
	// Header is what upstream is to get.
	Header   http.Header
	Prefetch bool
	// Kind is what the request's headers show it to be.
	Kind kinds.Kind

	cacheReq   *cache.Request
	missReason string
	// alone is set once joining another's fetch has come to nothing.
	alone bool
	fetch *Fetch
	// waiting is its place in fetch.waiting, or nil.
	waiting *list.Element
	pinned  *cache.Entry
	// hints are those that the client was given.
	hints       []hinting.Hint
	predictions []runlog.Prediction
	// queued counts the prefetches that were queued for it.
	queued int32
	// hinted is when a prefetch that is queued was last hinted.
	hinted time.Time
}

// FromUser reports whether a user asks for the object, and not a prefetcher.
func (r *Request) FromUser() bool {
	return r.Method == http.MethodGet && !r.Prefetch && !r.isForRules()
}

func (r *Request) isForRules() bool {
	_, target := weburl.Split(r.URL)
	return strings.HasPrefix(target, hinting.RulesPath+"?")
}

// Gateway reports whether the request named only a path, as to an origin.
func (r *Request) Gateway() bool {
	host, _ := weburl.Split(r.URL)
	return host == ""
}

func (r *Request) prepare() {
	r.cacheReq = cache.NewRequest(r.Key, r.Method, r.Header, r.Gateway())
	r.cacheReq.DenyLocal = r.DenyLocal
}

// unconditional returns a copy of r without the conditions that could get it a 304.
func (r *Request) unconditional() *Request {
	own := &Request{
		Requester: r.Requester, Method: r.Method, URL: r.URL, Site: r.Site, Key: r.Key, Referer: r.Referer,
		Header: r.Header.Clone(), Prefetch: r.Prefetch, Kind: r.Kind, ID: r.ID,
	}
	delete(own.Header, "If-None-Match")
	delete(own.Header, "If-Modified-Since")
	own.prepare()
	return own
}

// prefetchHeaders are copied to a prefetch, to say who the client is and which variant
// it takes. This is an allowlist, since a credential can be in any header.
var prefetchHeaders = append(
	[]string{"Accept", "Accept-Encoding", "User-Agent", identity.ForwardedFor}, identity.FingerprintHeaders...)

// prefetchOf returns the request for a URL that was hinted to r.
func (r *Request) prefetchOf(url string) *Request {
	if !r.Gateway() { // speculation rules name only paths
		url = weburl.OnHost(r.Site, url)
	}
	prefetch := &Request{
		Requester: r.Requester, Method: http.MethodGet, URL: url, Key: weburl.OnHost(r.Site, url), Prefetch: true,
		Header: http.Header{"Sec-Purpose": {"prefetch"}},
	}
	prefetch.Site, _ = weburl.Split(prefetch.Key)
	for _, name := range prefetchHeaders {
		if lines, ok := r.Header[name]; ok {
			prefetch.Header[name] = lines
		}
	}
	prefetch.prepare()
	return prefetch
}
