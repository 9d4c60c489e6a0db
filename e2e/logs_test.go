package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

// slowness is far more than any rounding, so that an end cannot pass for a start.
const slowness = 2500 * time.Millisecond

// visit makes requests through a server, and knows when each must have started.
type visit struct {
	site *httptest.Server
	// sent and arrived are before and after the server in between first saw each path.
	sent    map[string]time.Time
	arrived chan time.Time
	latest  map[string]time.Time
}

var visited = []struct {
	path string
	size int
}{{"/slow", 7000}, {"/a%20%22b", 1234}, {"/picture.png", 50_000}}

func newVisit(t *testing.T) *visit {
	v := &visit{sent: map[string]time.Time{}, latest: map[string]time.Time{}, arrived: make(chan time.Time, 1)}
	v.site = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if v.arrived <- time.Now(); r.URL.Path == "/slow" {
			time.Sleep(slowness)
		}
		for _, object := range visited {
			if object.path == r.URL.EscapedPath() {
				w.Header().Set("Content-Length", fmt.Sprint(object.size))
				fmt.Fprint(w, strings.Repeat("x", object.size))
			}
		}
	}))
	t.Cleanup(v.site.Close)
	return v
}

// browse makes each request once, and then one that is marked as a prefetch.
func (v *visit) browse(t *testing.T, base string, proxy *url.URL) {
	browser := http.Client{Transport: &http.Transport{Proxy: http.ProxyURL(proxy), DisableKeepAlives: true}}
	for _, path := range []string{visited[0].path, visited[1].path, visited[2].path, "/last"} {
		request, err := http.NewRequest(http.MethodGet, base+path, nil)
		require.NoError(t, err)
		if request.Header.Set("User-Agent", `A "browser"`); path == "/last" {
			request.Header.Set("Sec-Purpose", "prefetch")
		}
		v.sent[path] = time.Now()
		response, err := browser.Do(request)
		require.NoError(t, err)
		_, err = io.Copy(io.Discard, response.Body)
		require.NoError(t, errors.Join(err, response.Body.Close()))
		require.Equal(t, http.StatusOK, response.StatusCode)
		v.latest[path] = <-v.arrived
	}
}

// check reads a log whose stamps are rounded down to precision, and whose sizes may count headers.
func (v *visit) check(t *testing.T, log string, precision time.Duration, headers int64, settings ...string) *trace.Trace {
	awaitText(t, log, "/last")
	read, err := trace.Read(t.Context(), trace.Files(log), fixture.Settings(t, settings...).Trace)
	require.NoError(t, err)
	assert.Empty(t, read.BadLines, log)
	require.Len(t, read.Requests, len(visited), log)
	for i, want := range visited {
		got := read.Requests[i]
		assert.Equal(t, want.path, got.Object.URL, log)
		assert.Equal(t, `A "browser"`, got.Client.UserAgent, log)
		assert.InDelta(t, int64(want.size)+headers/2, got.Object.Size, float64(headers/2), log)
		// A server reads its clock for the stamp and for the duration, and may be held up between the two.
		const slack = 250 * time.Millisecond
		assert.WithinRange(t, got.Time(), v.sent[want.path].Add(-precision-slack), v.latest[want.path].Add(slack), "%s in %s", want.path, log)
	}
	assert.Equal(t, 1, read.Skipped[trace.Prefetch], log)
	return read
}

func TestLogsOfARealNginxAreReadBack(t *testing.T) {
	t.Parallel()
	const custom = `log_format custom '$msec $remote_addr "$request" $status '
		'$body_bytes_sent $upstream_response_time $request_time "$http_user_agent" $http_sec_purpose';`
	const members = `'{"msec":"$msec","remote_addr":"$remote_addr","request":"$request","status":$status,"body_bytes_sent":$body_bytes_sent,'
		'"request_time":$request_time,"http_user_agent":"$http_user_agent","http_sec_purpose":"$http_sec_purpose"}';`
	dir, v := openDir(t), newVisit(t)
	address := startNginxWith(t, dir, custom+`
		log_format json escape=json `+members+`
		log_format unescaped `+members+`
		log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
			'"$http_referer" "$http_user_agent" "$http_sec_purpose" rt=$request_time';`, `
		access_log custom.log custom; access_log json.log json; access_log unescaped.log unescaped; access_log timed.log timed;
		location / { proxy_pass `+v.site.URL+`; }`)
	v.browse(t, "http://"+address, nil)
	v.check(t, filepath.Join(dir, "custom.log"), time.Millisecond, 0, "trace.Format="+custom)
	v.check(t, filepath.Join(dir, "json.log"), time.Millisecond, 0)
	v.check(t, filepath.Join(dir, "unescaped.log"), time.Millisecond, 0)
	v.check(t, filepath.Join(dir, "timed.log"), time.Second, 0)
}

func TestTheLogOfARealCaddyIsReadBack(t *testing.T) {
	t.Parallel()
	dir, v := t.TempDir(), newVisit(t)
	address := startCaddy(t, dir, "log {\noutput file access.log\n}\nreverse_proxy "+v.site.URL)
	v.browse(t, "http://"+address, nil)
	assert.EqualValues(t, "caddy", v.check(t, filepath.Join(dir, "access.log"), 0, 0).Format)
}

func TestLogsOfARealSquidAreReadBack(t *testing.T) {
	t.Parallel()
	const custom = `logformat custom %ts.%03tu|%tr|%>a|%rm|%ru|%>Hs|%<st|"%"{User-Agent}>h"|%{Sec-Purpose}>h`
	dir, v := openDir(t), newVisit(t)
	_, address := startSquid(t, dir, "log_mime_hdrs on", custom, "access_log stdio:"+dir+"/custom.log custom", "access_log stdio:"+dir+"/combined.log combined")
	v.browse(t, v.site.URL, &url.URL{Scheme: "http", Host: address})
	v.check(t, filepath.Join(dir, "access.log"), time.Millisecond, 600)
	v.check(t, filepath.Join(dir, "custom.log"), time.Millisecond, 600, "trace.Format="+custom)

	// This format has no duration, which is said.
	awaitText(t, filepath.Join(dir, "combined.log"), "/last")
	combined, err := trace.Read(t.Context(), trace.Files(filepath.Join(dir, "combined.log")), fixture.Settings(t).Trace)
	require.NoError(t, err)
	assert.Empty(t, combined.BadLines)
	assert.Equal(t, 1, combined.Skipped[trace.Prefetch])
	assert.InDelta(t, 7300, combined.Objects["/slow"].Size, 300)
	assert.Contains(t, combined.Assumptions[0], "stamps the end of each request and has no duration")
}
