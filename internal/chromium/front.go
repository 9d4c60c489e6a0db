package chromium

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/http2/hpack"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	model "github.com/prefetchlab/prefetchlab/internal/model/browser"
	"github.com/prefetchlab/prefetchlab/internal/server/origin"
	"github.com/prefetchlab/prefetchlab/internal/server/packetlink"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// maxExchanges bounds the records of a visit whose pages never stop making requests.
const maxExchanges = 100_000

// trustedPeer is an address from which the surrogate takes X-Forwarded-For, as it does from our own client.
const trustedPeer = "127.0.0.1:0"

// exchange is a request as the server saw it.
type exchange struct {
	url string
	// destination is its Sec-Fetch-Dest.
	destination string
	prefetch    bool
	// sitesOwn marks a prefetch that the site made by itself. It is not counted as one.
	sitesOwn bool
	// prerendered marks a request of a page that is being prerendered.
	prerendered bool
	// hints are the URLs that its response hinted.
	hints []string
	// end is when the response was handed to TCP or, for a prefetch, when the browser had all of it.
	start, end  time.Time
	status      int
	contentType string
	// bytes are those of the body and the compressed headers.
	bytes, body int64
	aborted     bool
	// used is true once an event has accounted for it.
	used bool
}

// front stands between one visit's browser and the surrogate. It names the logged client, and records each exchange.
type front struct {
	net.Listener
	surrogate http.Handler
	host      string
	client    *trace.Client
	roundTrip time.Duration
	// support is that of the logged browser. Chromium is not shown the hints that it would ignore.
	support model.Support
	// navigation is the request number of the latest click.
	navigation atomic.Int64
	// active counts the requests that are under way, but for a page's own fetches, which may never end.
	active atomic.Int64

	mu        sync.Mutex
	conns     map[string]*net.TCPConn
	exchanges []*exchange
	headers   *hpack.Encoder
	// headerBytes counts what headers has written.
	headerBytes byteCounter
}

// Accept keeps each connection, to ask the kernel what has been delivered.
func (f *front) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.conns[conn.RemoteAddr().String()] = tcp
	}
	return conn, err
}

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{
		destination: r.Header.Get("Sec-Fetch-Dest"), start: time.Now(),
		prefetch: hinting.IsPrefetch(r.Header), prerendered: hinting.IsPartOfPrerender(r.Header),
	}
	x.url, _ = weburl.Canonical(r.RequestURI)
	f.mu.Lock()
	conn := f.conns[r.RemoteAddr]
	if len(f.exchanges) < maxExchanges {
		f.exchanges = append(f.exchanges, x)
	}
	f.mu.Unlock()
	if x.prefetch || x.destination != "empty" {
		f.active.Add(1)
		defer f.active.Add(-1)
	}

	r = r.Clone(r.Context())
	r.RemoteAddr = trustedPeer
	f.nameClient(r.Header)
	r.Header.Set(origin.NavigationHeader, strconv.FormatInt(f.navigation.Load(), 10))
	whole := false
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		x.end, x.aborted = time.Now(), !whole
		if x.prefetch && whole {
			go f.awaitDelivery(x, conn)
		}
	}()
	f.surrogate.ServeHTTP(&recorder{ResponseWriter: w, front: f, x: x, request: r.Context()}, r)
	whole = true
}

// nameClient puts the logged client in the place of the real browser, as a replay's request has it.
// The surrogate names a client by these headers, and chooses the form of its hints by them.
func (f *front) nameClient(h http.Header) {
	h.Set(identity.ForwardedFor, f.client.Address())
	// A log that says HeadlessChrome would be taken for a robot's.
	h.Set("User-Agent", cmp.Or(f.client.UserAgent, strings.Replace(h.Get("User-Agent"), "Headless", "", 1)))
	for _, name := range identity.FingerprintHeaders {
		h.Del(name)
	}
	if version := f.support.Chromium; version > 0 {
		h.Set("Sec-Ch-Ua", `"Chromium";v="`+strconv.Itoa(version)+`"`)
	}
}

// awaitDelivery moves an exchange's end to when the browser had its last byte, which no timing entry may tell.
func (f *front) awaitDelivery(x *exchange, conn *net.TCPConn) {
	const interval = 4 * time.Millisecond
	time.Sleep(interval) // HTTP/2 writes on another goroutine
	written, acknowledged, err := packetlink.Progress(conn)
	for err == nil && acknowledged < written {
		time.Sleep(interval)
		_, acknowledged, err = packetlink.Progress(conn)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if arrival := time.Now().Add(-f.roundTrip / 2); arrival.After(x.end) {
		x.end = arrival
	}
}

// recorded returns copies of the exchanges so far.
func (f *front) recorded() (exchanges []*exchange) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, x := range f.exchanges {
		exchanges = append(exchanges, new(*x))
	}
	return exchanges
}

// recorder notes a response in its exchange.
type recorder struct {
	http.ResponseWriter
	front   *front
	x       *exchange
	request context.Context
	// answered is true once the final status is written.
	answered bool
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (r *recorder) WriteHeader(status int) {
	const frameHeader = 9
	f := r.front
	r.answered = status >= http.StatusOK
	if status == http.StatusEarlyHints && !f.support.EarlyHints {
		return
	}
	f.mu.Lock()
	before := f.headerBytes
	_ = f.headers.WriteField(hpack.HeaderField{Name: ":status", Value: strconv.Itoa(status)}) // a count cannot fail
	for name, values := range r.Header() {
		for _, value := range values {
			_ = f.headers.WriteField(hpack.HeaderField{Name: strings.ToLower(name), Value: value})
		}
	}
	if r.request.Err() == nil { // or else the browser has left, and gets nothing
		r.withholdUnsupported()
		r.x.hints = hinting.URLsOf(hinting.TakeLinksAndRules(r.Header().Clone(), r.x.url, f.host))
		r.x.contentType = r.Header().Get("Content-Type")
		r.x.status, r.x.bytes = status, r.x.bytes+frameHeader+int64(f.headerBytes-before)
	}
	f.mu.Unlock()
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) withholdUnsupported() {
	if !r.front.support.Link {
		hinting.TakeHints(r.Header(), r.x.url, r.front.host)
	}
	if !r.front.support.Rules {
		hinting.TakeRules(r.Header())
	}
}

func (r *recorder) Write(p []byte) (int, error) {
	if !r.answered {
		r.WriteHeader(http.StatusOK)
	}
	n, err := r.ResponseWriter.Write(p)
	r.front.mu.Lock()
	defer r.front.mu.Unlock()
	r.x.body, r.x.bytes = r.x.body+int64(n), r.x.bytes+int64(n)
	return n, err
}

type byteCounter int64

func (c *byteCounter) Write(p []byte) (int, error) {
	*c += byteCounter(len(p))
	return len(p), nil
}
