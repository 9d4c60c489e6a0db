package relay_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/proxy"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

const (
	eventually = time.Minute
	poll       = 2 * time.Millisecond
)

// The ways in which a request can reach a server.
const (
	fastPath = "fast path"
	netHTTP  = "net/http"
	overTLS  = "TLS"
	http2    = "HTTP/2"
)

var (
	roles     = []string{"surrogate", "proxy"}
	http1Ways = []string{fastPath, netHTTP, overTLS}
	allWays   = []string{fastPath, netHTTP, overTLS, http2}
)

// server is a surrogate or a proxy on a socket.
type server struct {
	t             *testing.T
	role, way     string
	address       string
	admin         http.Handler
	transport     *http.Transport
	log, messages testenv.Buffer
	stop          func()
}

type service interface {
	Serve(ctx context.Context, listener net.Listener, tlsConfig *tls.Config) error
	Admin() http.Handler
	Close() error
}

var tlsConfigs = sync.OnceValues(func() (server, client *tls.Config) {
	certified := httptest.NewTLSServer(nil)
	defer certified.Close()
	roots := certified.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs
	return &tls.Config{Certificates: certified.TLS.Certificates}, &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}
})

func newOrigin(t *testing.T, handler http.HandlerFunc) string {
	origin := httptest.NewUnstartedServer(handler)
	origin.Config.DisableGeneralOptionsHandler = true
	origin.Start()
	t.Cleanup(origin.Close)
	return origin.URL
}

// sending is an origin that sends a response byte for byte, and then hangs up.
func sending(response string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprint(conn, response)
	}
}

func start(t *testing.T, role, way, origin string, assignments ...string) *server {
	s := &server{t: t, role: role, way: way}
	settings := fixture.Settings(t, append(assignments, fmt.Sprint("server.FastPath=", way != netHTTP))...)
	var running service
	var err error
	if diagnostics := diag.New(role, &s.messages); role == "proxy" {
		running, err = proxy.New(t.Context(),
			proxy.Config{Upstream: origin, Settings: settings, Log: &s.log, Diagnostics: diagnostics})
	} else {
		running, err = surrogate.New(t.Context(),
			surrogate.Config{Origin: origin, Settings: settings, Log: &s.log, Diagnostics: diagnostics})
	}
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	serverTLS, clientTLS := tlsConfigs()
	if !s.isSecure() {
		serverTLS = nil
	}
	s.address, s.admin = listener.Addr().String(), running.Admin()
	s.transport = &http.Transport{
		TLSClientConfig: clientTLS.Clone(), ForceAttemptHTTP2: way == http2, DisableCompression: true,
	}
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- running.Serve(ctx, listener, serverTLS) }()
	s.stop = sync.OnceFunc(func() {
		s.transport.CloseIdleConnections()
		cancel()
		assert.NoError(t, <-served)
		assert.NoError(t, running.Close())
	})
	t.Cleanup(s.stop)
	return s
}

// eachServer runs a test with a surrogate and a proxy in front of an origin, in each of the ways.
func eachServer(t *testing.T, ways []string, origin http.HandlerFunc, test func(*testing.T, *server), set ...string) {
	url := newOrigin(t, origin)
	for _, role := range roles {
		for _, way := range ways {
			t.Run(role+", "+way, func(t *testing.T) { test(t, start(t, role, way, url, set...)) })
		}
	}
}

func (s *server) isSecure() bool { return s.way == overTLS || s.way == http2 }

func (s *server) request(method, path string, body io.Reader, headers ...string) *http.Request {
	scheme := map[bool]string{false: "http://", true: "https://"}[s.isSecure()]
	request, err := http.NewRequestWithContext(s.t.Context(), method, scheme+s.address+path, body)
	require.NoError(s.t, err)
	request.Header = testenv.Header(headers...)
	return request
}

type reply struct {
	*http.Response
	body string
}

func (s *server) do(request *http.Request) reply {
	response, err := s.transport.RoundTrip(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	require.Equal(s.t, s.way == http2, response.ProtoMajor == 2)
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return reply{response, string(body)}
}

func (s *server) get(path string, headers ...string) reply {
	return s.do(s.request(http.MethodGet, path, nil, headers...))
}

// raw sends text in HTTP/1, and returns the responses up to the server's hanging up. If halfClose is
// true, the client says that it will send no more.
func (s *server) raw(text string, halfClose bool) (replies []reply) {
	conn, err := net.Dial("tcp", s.address)
	require.NoError(s.t, err)
	if _, clientTLS := tlsConfigs(); s.isSecure() {
		conn = tls.Client(conn, clientTLS)
	}
	defer conn.Close()
	require.NoError(s.t, conn.SetDeadline(time.Now().Add(eventually)))
	_, err = io.WriteString(conn, text)
	require.NoError(s.t, err)
	if halfClose {
		require.NoError(s.t, conn.(interface{ CloseWrite() error }).CloseWrite())
	}
	all, err := io.ReadAll(conn)
	require.NoError(s.t, err, "after %q", all)
	for reader := bufio.NewReader(strings.NewReader(string(all))); ; {
		response, err := http.ReadResponse(reader, nil)
		if err != nil {
			return replies
		}
		body, _ := io.ReadAll(response.Body)
		replies = append(replies, reply{response, string(body)})
	}
}

func (s *server) adminText(path string) string {
	response := httptest.NewRecorder()
	s.admin.ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response.Body.String()
}

// events stops the server, and returns its log.
func (s *server) events() (events []runlog.Event) {
	s.stop()
	_, err := runlog.Read(strings.NewReader(s.log.String()), func(e runlog.Event) { events = append(events, e) })
	require.NoError(s.t, err)
	return events
}
