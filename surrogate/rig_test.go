package surrogate_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/http1"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type rig struct {
	t             *testing.T
	origin, front *httptest.Server
	fastPath      *http1.Server
	surrogate     *surrogate.Surrogate
	log, messages testenv.Buffer
}

func hello(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") }

func newRig(t *testing.T, origin http.HandlerFunc, train []string, assignments ...string) *rig {
	r := &rig{t: t, origin: httptest.NewServer(origin)}
	diagnostics := diag.New("surrogate", &r.messages)
	diagnostics.SetLevel(logrus.DebugLevel)
	settings := fixture.Settings(
		t,
		append([]string{"surrogate.Guard=0", "surrogate.Deadline=1m", "surrogate.SlowOrigin=1m"}, assignments...)...)
	var err error
	r.surrogate, err = surrogate.New(t.Context(), surrogate.Config{
		Origin: r.origin.URL, Settings: settings, Train: train, Log: &r.log, Diagnostics: diagnostics,
	})
	require.NoError(t, err)
	r.front = httptest.NewUnstartedServer(r.surrogate)
	r.fastPath = fixture.Start(r.front)
	t.Cleanup(r.close)
	return r
}

// close waits until the predictor has heard of every exchange.
func (r *rig) close() {
	require.NoError(r.t, r.fastPath.Shutdown(context.Background()))
	r.front.Close()
	require.NoError(r.t, r.surrogate.Close())
	r.origin.Close()
}

// open sends a request as written, since net/http's client would tidy it.
func (r *rig) open(requestLine, body string, headers ...string) *http.Response {
	conn, err := net.Dial("tcp", r.front.Listener.Addr().String())
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	if body != "" {
		headers = append(headers, fmt.Sprint("Content-Length: ", len(body)))
	}
	fmt.Fprintf(conn, "%s HTTP/1.1\r\n%s\r\n\r\n%s", requestLine,
		strings.Join(append(headers, "Host: site.test"), "\r\n"), body)
	reader := bufio.NewReader(conn)
	for {
		response, err := http.ReadResponse(reader, nil)
		require.NoError(r.t, err)
		if response.StatusCode >= http.StatusOK {
			return response
		}
	}
}

func (r *rig) send(requestLine, body string, headers ...string) (*http.Response, string) {
	response := r.open(requestLine, body, headers...)
	text, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	return response, string(text)
}

// events closes the rig, and returns its log.
func (r *rig) events() (events []runlog.Event) {
	r.close()
	_, err := runlog.Read(strings.NewReader(r.log.String()), func(e runlog.Event) { events = append(events, e) })
	require.NoError(r.t, err)
	return events
}

func (r *rig) admin(target string) (status int, body string) {
	request, response := httptest.NewRequest(http.MethodGet, target, nil), httptest.NewRecorder()
	r.surrogate.Admin().ServeHTTP(response, request)
	return response.Code, response.Body.String()
}

// visit makes the requests of one client, and waits until the predictor has heard of them.
func (r *rig) visit(address string, urls ...string) {
	for _, url := range urls {
		r.settle(func() { r.send("GET "+url, "", "X-Forwarded-For: "+address) })
	}
}

// settle waits until the request that f makes is counted, which is after the predictor's call is queued.
func (r *rig) settle(f func()) {
	requests := func() string {
		_, metrics := r.admin("/metrics")
		return strings.Join(regexp.MustCompile(`prefetchlab_requests_total\{.*`).FindAllString(metrics, -1), "")
	}
	before := requests()
	f()
	require.Eventually(r.t, func() bool { return requests() != before }, time.Minute, time.Millisecond)
}

func (r *rig) hints(url string, headers ...string) []string {
	response, _ := r.send("GET "+url, "", headers...)
	return hinting.URLsOf(hinting.TakeHints(response.Header.Clone(), "/", ""))
}
