package proxy_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

// fromRemote hands the proxy a request as if from 192.0.2.1.
func (r *rig) fromRemote(method, target string, headers ...string) *httptest.ResponseRecorder {
	request, recorder := httptest.NewRequest(method, target, nil), httptest.NewRecorder()
	request.Header = testenv.Header(headers...)
	r.proxy.ServeHTTP(recorder, request)
	return recorder
}

func portOf(s *site) string {
	u, _ := url.Parse(s.URL)
	return u.Port()
}

func TestOnlyLoopbackIsServedUnlessOthersAreAllowed(t *testing.T) {
	s := newSite(t, echoPath)
	r := newRig(t, s.URL, "proxy.ConnectPorts="+portOf(s))
	for method, target := range map[string]string{"GET": "/a", "PUT": s.URL + "/a", "CONNECT": s.host()} {
		refused := r.fromRemote(method, target, "X-Forwarded-For: 127.0.0.1")
		assert.Equal(t, http.StatusForbidden, refused.Code)
		assert.Contains(t, refused.Body.String(), "proxy.Allow")
	}
	assert.Empty(t, s.asked("/a"))

	r = newRig(t, s.URL, "proxy.Allow=192.0.2.0/24")
	assert.Equal(t, http.StatusForbidden, r.do("GET /a").StatusCode)
	got := r.fromRemote("GET", "/a", "X-Forwarded-For: 203.0.113.9", "X-Forwarded-Host: forged.test")
	assert.Equal(t, "/a", got.Body.String())
	sent := s.asked("/a")[0].Header
	assert.Equal(t, "192.0.2.1", sent.Get("X-Forwarded-For"), "it is allowed, not trusted")
	assert.Empty(t, sent.Get("X-Forwarded-Host"))
	for _, target := range []string{control.HitPath, s.URL + control.HitPath} {
		assert.Equal(t, http.StatusForbidden, r.fromRemote("POST", target).Code)
	}
}

func TestARemoteClientCannotReachThisMachinesLoopback(t *testing.T) {
	s := newSite(t, echoPath)
	r := newRig(t, "", "proxy.Allow=192.0.2.1,127.0.0.1", "proxy.ConnectPorts="+portOf(s))
	r.do("GET " + s.URL + "/warm")
	for method, target := range map[string]string{
		"GET": s.URL + "/a", "POST": "http://localhost:" + portOf(s) + "/a", "CONNECT": s.host(),
	} {
		assert.Equal(t, http.StatusForbidden, r.fromRemote(method, target).Code, method)
	}
	assert.Empty(t, s.asked("/a"))
	assert.Equal(t, http.StatusForbidden, r.fromRemote("GET", s.URL+"/warm").Code, "nor what it has cached from there")
}

func TestAForwardProxyWantsAWholeHTTPURL(t *testing.T) {
	s, r := newSite(t, echoPath), newRig(t, "")
	for _, target := range []string{"/a", "https://" + s.host() + "/a", "ftp://" + s.host() + "/a"} {
		assert.Equal(t, http.StatusBadRequest, r.do("GET "+target, "Host: "+s.host()).StatusCode, target)
	}
	assert.Empty(t, s.asked("/a"))
}

func TestTunnels(t *testing.T) {
	s := newSite(t, echoPath)
	allowed := "proxy.ConnectPorts=" + portOf(s)
	strict, direct := newRig(t, ""), newRig(t, "", allowed)
	assert.Equal(t, http.StatusForbidden, strict.send("CONNECT "+s.host()).headers().StatusCode)
	child := newRig(t, strict.URL, allowed)
	assert.Equal(t, http.StatusForbidden, child.send("CONNECT "+s.host()).headers().StatusCode, "its parent refuses")

	for _, r := range []*rig{direct, newRig(t, direct.URL, allowed)} {
		c := r.send("CONNECT " + s.host())
		fmt.Fprint(c, "GET /early HTTP/1.1\r\nHost: x\r\n\r\n")
		require.Equal(t, http.StatusOK, c.headers().StatusCode)
		c.method = http.MethodGet
		inner := c.headers()
		body, err := io.ReadAll(inner.Body)
		require.NoError(t, err)
		assert.Equal(t, "/early", string(body))
		assert.Empty(t, inner.Header.Get("Via"))
		if r != direct {
			assert.Equal(t, []string{s.host() + ":fetched"}, r.events(runlog.TypeUser))
			_, err = c.reader.ReadByte()
			assert.ErrorIs(t, err, io.EOF, "closing the proxy ends its tunnels")
		}
	}
}

func TestAHalfClosedTunnelLastsWhileBytesCome(t *testing.T) {
	skipIfShort(t)
	far := strings.TrimPrefix(rawServer(t, func(conn net.Conn, _ *http.Request) {
		for range 15 {
			time.Sleep(100 * time.Millisecond)
			fmt.Fprint(conn, "x")
		}
	}), "http://")
	_, port, _ := strings.Cut(far, ":")
	c := newRig(t, "", "proxy.ConnectPorts="+port, "proxy.Timeout=1s").send("CONNECT " + far)
	require.Equal(t, http.StatusOK, c.headers().StatusCode)
	fmt.Fprint(c, "GET / HTTP/1.0\r\n\r\n")
	require.NoError(t, c.Conn.(*net.TCPConn).CloseWrite())
	got, _ := io.ReadAll(c.reader)
	assert.Len(t, got, 15)
}

func TestAHintFetchesFromAnotherHostOnlyIfThatIsAllowed(t *testing.T) {
	other := newSite(t, echoPath)
	s := newSite(t, withHints(echoPath, other.URL+"/a", "//"+other.host()+"/b", "http://site.test@"+other.host()+"/c",
		`/\`+other.host()+"/d", "HTTPS://"+other.host()+"/never", "/own"))
	for hosts, want := range map[string]int{"": 2, other.host(): 5} {
		r := newRig(t, "", "proxy.PrefetchHosts="+hosts)
		r.do("GET " + s.URL + "/")
		r.awaitCached(s.URL + "/own")
		assert.Len(t, r.events(runlog.TypeUpstreamPrefetch), want, hosts)
	}
}

func TestLoopsAreDetected(t *testing.T) {
	one, two := unstartedRig(t), unstartedRig(t)
	one.start("http://" + two.Listener.Addr().String())
	two.start(one.URL)
	for _, request := range []string{"GET /a", "POST http://site.test/a", "CONNECT site.test:443"} {
		assert.Equal(t, http.StatusLoopDetected, one.send(request).headers().StatusCode, request)
	}
	assert.Contains(t, one.do("GET "+control.InfoPath).body, "leads back to it")
	assert.Equal(t, int64(4+4+4), one.entered.Load()+two.entered.Load())
}
