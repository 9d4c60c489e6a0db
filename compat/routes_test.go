package compat

import (
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// probe is a request that a route should accept. The body goes only with POST.
type probe struct{ target, body string }

const hitReport = `{"address": "192.0.2.7", "url": "/next", "size": 1000, "content_type": "text/html"}`

// A router cannot be listed from outside, so a new route needs a probe here before a release can record it.
var (
	publicProbes = []probe{
		{"/page", "text"},
		{"/.prefetchlab/info", ""},
		{"/.prefetchlab/hit", hitReport},
		{"/.prefetchlab/start", `{"run": "r", "shard": {"index": 0, "count": 1}, "process": "p", "impatient": true}`},
		{"/.prefetchlab/rules?u=/next", ""},
		{"/.prefetchlab/hits.js", ""},
		{"/.prefetchlab/used", `["/next"]`},
	}
	adminProbes = []probe{
		{"/health", ""}, {"/healthz", ""}, {"/hints?url=/page", ""}, {"/metrics", ""},
		{"/debug/pprof/", ""}, {"/debug/pprof/heap", ""}, {"/debug/pprof/symbol", ""},
		{"/debug/pprof/trace?seconds=0.01", ""},
	}
)

func TestReleasedRoutes(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t)
	for program, args := range map[string][]string{
		"surrogate": {"--origin", origin.URL, "--set", "surrogate.HitScript=1"},
		"proxy":     {"--upstream", origin.URL},
	} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			s := startServer(t, program, args...)
			found := append(servedRoutes(t, "public", s.url, publicProbes),
				servedRoutes(t, "admin", s.adminURL, adminProbes)...)
			checkSnapshot(t, program+"-routes", found)
			// This one takes a second, so it gets only one method.
			profile := send(t, http.MethodGet, s.adminURL+"/debug/pprof/profile?seconds=1", "")
			assert.Equal(t, http.StatusOK, profile.status)
		})
	}
}

// servedRoutes lists each method and path that succeeds, with the type and the JSON names of its response.
func servedRoutes(t *testing.T, label, base string, probes []probe) (lines []string) {
	t.Helper()
	for _, p := range probes {
		path, _, _ := strings.Cut(p.target, "?")
		for method, body := range map[string]string{http.MethodGet: "", http.MethodHead: "", http.MethodPost: p.body} {
			reply := send(t, method, base+p.target, body)
			if reply.status/100 != 2 {
				continue
			}
			route := label + " " + path + " " + method
			mediaType, _, _ := mime.ParseMediaType(reply.header.Get("Content-Type")) // empty if there is none
			lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %d %s", route, reply.status, mediaType)))
			if strings.HasSuffix(mediaType, "json") && reply.body != "" {
				lines = append(lines, jsonNames(t, route, reply.body)...)
			}
		}
	}
	return lines
}

func TestReleasedForwardProxyAndTunnel(t *testing.T) {
	t.Parallel()
	secure := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "tunnelled")
	}))
	defer secure.Close()
	secureURL, err := url.Parse(secure.URL)
	require.NoError(t, err)
	proxyURL, err := url.Parse(startServer(t, "proxy", "--set", "proxy.ConnectPorts="+secureURL.Port()).url)
	require.NoError(t, err)

	transport := secure.Client().Transport.(*http.Transport).Clone()
	transport.Proxy, transport.DisableKeepAlives = http.ProxyURL(proxyURL), true
	assert.Equal(t, http.StatusOK, sendBy(t, transport, http.MethodGet, startOrigin(t).URL+"/page", "").status)
	assert.Equal(t, "tunnelled", sendBy(t, transport, http.MethodGet, secure.URL, "").body)
}
