package proxy_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/http1"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/proxy"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// Bounds for what should take a moment, on a machine that may be very busy.
const (
	eventually = time.Minute
	poll       = 2 * time.Millisecond
)

// site is an origin that keeps its requests.
type site struct {
	*httptest.Server
	mu       sync.Mutex
	requests []*http.Request
}

// newSite lets everything be cached for ten minutes, unless the handler says otherwise.
func newSite(t *testing.T, handler http.HandlerFunc) *site {
	s := &site{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.requests = append(s.requests, r)
		s.mu.Unlock()
		w.Header().Set("Cache-Control", "max-age=600")
		handler(w, r)
	}))
	t.Cleanup(s.Close)
	return s
}

func echoPath(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.URL.Path) }

func (s *site) asked(path string) []*http.Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.requests), func(r *http.Request) bool { return r.URL.Path != path })
}

func (s *site) host() string { return s.Listener.Addr().String() }

// rig is a proxy on a socket.
type rig struct {
	*httptest.Server
	t              *testing.T
	proxy          *proxy.Proxy
	fast           *http1.Server
	log, accessLog testenv.Buffer
	// entered counts the requests that have reached the proxy.
	entered atomic.Int64
}

func newRig(t *testing.T, upstream string, assignments ...string) *rig {
	r := unstartedRig(t)
	r.start(upstream, assignments...)
	return r
}

func unstartedRig(t *testing.T) *rig {
	r := &rig{t: t}
	r.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		r.entered.Add(1)
		r.proxy.ServeHTTP(w, request)
	}))
	return r
}

func (r *rig) start(upstream string, assignments ...string) {
	settings := fixture.Settings(r.t, append([]string{"proxy.Guard=0", "proxy.Deadline=1m"}, assignments...)...)
	r.startWith(proxy.Config{Upstream: upstream, Settings: settings})
}

func (r *rig) startWith(config proxy.Config) {
	config.Log, config.AccessLog = &r.log, &r.accessLog
	var err error
	r.proxy, err = proxy.New(r.t.Context(), config)
	require.NoError(r.t, err)
	r.fast = fixture.Start(r.Server)
	r.t.Cleanup(r.close)
}

func (r *rig) close() {
	_ = r.fast.Close() // a second time fails
	r.Close()
	require.NoError(r.t, r.proxy.Close())
}

// events closes the proxy, and returns "url:outcome" for each event of a type, sorted.
func (r *rig) events(of runlog.Type) (events []string) {
	r.Close()
	r.close()
	_, err := runlog.Read(strings.NewReader(r.log.String()), func(e runlog.Event) {
		if e.Type == of {
			events = append(events, fmt.Sprint(e.URL, ":", e.Outcome))
		}
	})
	require.NoError(r.t, err)
	slices.Sort(events)
	return events
}

// awaitRequests waits until so many have come, and a little for the last to settle.
func (r *rig) awaitRequests(n int64) {
	require.Eventually(r.t, func() bool { return r.entered.Load() >= n }, eventually, poll)
	time.Sleep(20 * time.Millisecond)
}

// awaitCached asks in a way that causes no request upstream, and uses up no prefetch.
func (r *rig) awaitCached(target string) {
	r.t.Helper()
	for start := time.Now(); r.do("HEAD "+target, "Cache-Control: only-if-cached").StatusCode != http.StatusOK; {
		require.Less(r.t, time.Since(start), eventually, "%s is never cached", target)
		time.Sleep(poll)
	}
}

// call is a request that has been sent, as written, on a connection of its own.
type call struct {
	t *testing.T
	net.Conn
	reader *bufio.Reader
	method string
}

func (r *rig) send(requestLine string, headers ...string) *call {
	conn, err := net.Dial("tcp", r.Listener.Addr().String())
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(eventually)))
	if !strings.Contains(requestLine, " HTTP/") {
		requestLine += " HTTP/1.1"
	}
	if testenv.Header(headers...)["Host"] == nil {
		headers = append(headers, "Host: site.test")
	}
	fmt.Fprintf(conn, "%s\r\n%s\r\n\r\n", requestLine, strings.Join(headers, "\r\n"))
	return &call{r.t, conn, bufio.NewReader(conn), strings.Fields(requestLine)[0]}
}

func (c *call) headers() *http.Response {
	c.t.Helper()
	response, err := http.ReadResponse(c.reader, &http.Request{Method: c.method})
	require.NoError(c.t, err)
	return response
}

// reply is a response that has been read to its end, or to err.
type reply struct {
	*http.Response
	body string
	err  error
}

func (c *call) reply() reply {
	defer c.Close()
	response, err := http.ReadResponse(c.reader, &http.Request{Method: c.method})
	if err != nil {
		return reply{Response: &http.Response{}, err: err}
	}
	body, err := io.ReadAll(response.Body)
	return reply{response, string(body), err}
}

func (r *rig) do(requestLine string, headers ...string) reply {
	r.t.Helper()
	got := r.send(requestLine, headers...).reply()
	require.NoError(r.t, got.err, requestLine)
	return got
}

// status returns the nearest proxy's Cache-Status, without its name and any time.
func (r reply) status() string {
	lines := r.Header["Cache-Status"]
	parameters := strings.Split(lines[len(lines)-1], "; ")[1:]
	parameters = slices.DeleteFunc(parameters, func(p string) bool { return strings.HasPrefix(p, "ttl=") })
	return strings.Join(parameters, "; ")
}

// skipIfShort is for tests that wait out a timeout on real sockets, or move many megabytes.
func skipIfShort(t *testing.T) {
	testenv.Long(t, "waits out a timeout on real sockets, or moves many megabytes")
}

func flush(w http.ResponseWriter) { _ = http.NewResponseController(w).Flush() }

// hold blocks a handler until release is closed, or its client leaves.
func hold(r *http.Request, release <-chan struct{}) {
	select {
	case <-release:
	case <-r.Context().Done():
	}
}
