package surrogate_test

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/surrogate"
)

// serve runs Surrogate.Serve until the test ends, and returns its address.
func serve(t *testing.T, origin http.HandlerFunc, tlsConfig *tls.Config, assignments ...string) string {
	behind := httptest.NewServer(origin)
	t.Cleanup(behind.Close)
	config := surrogate.Config{Origin: behind.URL, Settings: fixture.Settings(t, assignments...)}
	s, err := surrogate.New(t.Context(), config)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	served := make(chan error, 1)
	go func() { served <- s.Serve(t.Context(), listener, tlsConfig) }()
	t.Cleanup(func() {
		assert.NoError(t, <-served)
		assert.NoError(t, s.Close())
	})
	return listener.Addr().String()
}

// untilClosed sends text, and returns all that the server says before it closes the connection.
func untilClosed(t *testing.T, address, text string) string {
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(20*time.Second))) // below the default of each timeout
	_, err = io.WriteString(conn, text)
	require.NoError(t, err)
	answer, err := io.ReadAll(conn)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
	return string(answer)
}

func TestServeObeysTheServerSettings(t *testing.T) {
	testenv.Long(t, "waits for timeouts")
	const request = "GET / HTTP/1.1\r\nHost: site.test\r\n"
	for _, path := range []string{"server.FastPath=true", "server.FastPath=false"} {
		t.Run(path, func(t *testing.T) {
			t.Parallel()
			address := serve(t, hello, nil, path, "server.HeaderTimeout=1s", "server.IdleTimeout=1s",
				"server.MaxHeaderBytes=4096")
			var clients sync.WaitGroup
			clients.Go(func() { assert.NotContains(t, untilClosed(t, address, request), "hello") })
			clients.Go(func() { assert.Contains(t, untilClosed(t, address, request+"\r\n"), "hello") })
			large := request + "X: " + strings.Repeat("x", 10_000) + "\r\n\r\n"
			assert.Contains(t, untilClosed(t, address, large), " 431 ")
			clients.Wait()
		})
	}
}

func TestWithTheFastPathOffNoGoroutineIsInIt(t *testing.T) {
	for setting, want := range map[string]bool{"server.FastPath=true": true, "server.FastPath=false": false} {
		t.Run(setting, func(t *testing.T) {
			dumpStacks := func(w http.ResponseWriter, _ *http.Request) { _ = pprof.Lookup("goroutine").WriteTo(w, 1) }
			stacks := untilClosed(t, serve(t, dumpStacks, nil, setting, "server.IdleTimeout=1s"),
				"GET / HTTP/1.1\r\nHost: site.test\r\n\r\nGET / HTTP/1.0\r\n\r\n")
			assert.Equal(t, want, strings.Contains(stacks, "http1.(*conn)"), "the server")
			assert.Equal(t, want, strings.Contains(stacks, "http1.(*Transport)"), "the transport")
		})
	}
}

func TestServeSpeaksHTTP2OverTLS(t *testing.T) {
	certified := httptest.NewUnstartedServer(nil)
	certified.EnableHTTP2 = true
	certified.StartTLS()
	defer certified.Close()
	address := serve(t, hello, &tls.Config{Certificates: certified.TLS.Certificates})
	response, err := certified.Client().Get("https://" + address)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Equal(t, "HTTP/2.0 hello", response.Proto+" "+string(body))
}
