//go:build unix

package e2e

import (
	"fmt"
	"net/http"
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

// pause separates the start and the end of the slow request from the others. Stamps in whole seconds can
// take one second off it, and the reader keeps the log's order for starts that are within another.
const pause = 2250 * time.Millisecond

// visited lists the requests of a visit. The first is slow: it starts before the others, and ends after them.
var visited = []struct {
	path string
	size int
}{{"/slow", 7000}, {"/a%20%22b", 1234}, {"/picture.png", 50_000}}

// visit makes requests through a server that logs them, to an origin of its own.
type visit struct {
	testing.TB
	origin string
	// arrivals has the time at which each request reaches the origin. release lets the slow one end.
	arrivals chan time.Time
	release  chan struct{}
	// The server in between first saw each path after sent, and before arrived.
	sent, arrived map[string]time.Time
	// checkStamps compares each request's start in the log with the wall clock.
	checkStamps bool
}

func newVisit(t testing.TB) *visit {
	v := &visit{
		TB: t, arrivals: make(chan time.Time, 1), release: make(chan struct{}),
		sent: map[string]time.Time{}, arrived: map[string]time.Time{},
	}
	v.origin = newOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		v.arrivals <- time.Now()
		if r.URL.Path == "/slow" {
			<-v.release
		}
		for _, object := range visited {
			if object.path == r.URL.EscapedPath() {
				w.Header().Set("Content-Length", fmt.Sprint(object.size))
				fmt.Fprint(w, strings.Repeat("x", object.size))
			}
		}
	})
	return v
}

// browse makes each request once, and then one that is marked as a prefetch.
func (v *visit) browse(base string, proxy *url.URL) {
	transport := &http.Transport{Proxy: http.ProxyURL(proxy), DisableKeepAlives: true}
	browser := &http.Client{Transport: transport, Timeout: timeout}
	send := func(path string, headers ...string) (await func()) {
		v.sent[path] = time.Now()
		status := make(chan int, 1)
		go func() {
			status <- fetch(v, browser, base+path, append(headers, `User-Agent: A "browser"`)...).StatusCode
		}()
		select {
		case v.arrived[path] = <-v.arrivals:
		case <-time.After(timeout):
			assert.Fail(v, "the origin got no request", path)
		}
		return func() { assert.Equal(v, http.StatusOK, <-status, path) }
	}
	awaitSlow := send(visited[0].path)
	time.Sleep(pause)
	for _, object := range visited[1:] {
		await := send(object.path)
		await()
	}
	time.Sleep(pause)
	close(v.release)
	awaitSlow()
	awaitLast := send("/last", "Sec-Purpose: prefetch")
	awaitLast()
}

func (v *visit) read(log string, settings ...string) *trace.Trace {
	awaitText(v, log, "/last")
	read, err := trace.Read(v.Context(), trace.Files(log), fixture.Settings(v, settings...).Trace)
	require.NoError(v, err)
	assert.Empty(v, read.BadLines, log)
	assert.Equal(v, 1, read.Skipped[trace.Prefetch], log)
	return read
}

// check reads a log whose stamps are rounded down to precision, and whose sizes may count up to headerBytes more.
func (v *visit) check(log string, precision time.Duration, headerBytes int64, settings ...string) *trace.Trace {
	read := v.read(log, settings...)
	require.Equal(v, len(visited), read.Requests.Len(), log)
	assert.Equal(v, "/slow", read.Requests.At(0).Object.URL, "it ended last, and started first, in %s", log)
	sizes := map[string]int64{}
	for got := range read.Requests.All {
		path := got.Object.URL
		sizes[path] = got.Object.Size
		assert.Equal(v, `A "browser"`, got.Client.UserAgent, log)
		if v.checkStamps {
			// A server reads its clock for the stamp and for the duration, and may be held up between the two.
			const slack = 250 * time.Millisecond
			earliest, latest := v.sent[path].Add(-precision-slack), v.arrived[path].Add(slack)
			assert.WithinRange(v, got.Time(), earliest, latest, "%s in %s", path, log)
		}
	}
	for _, want := range visited {
		assert.InDelta(v, int64(want.size)+headerBytes/2, sizes[want.path], float64(headerBytes/2), log)
	}
	return read
}

var loggingServers = map[string]func(*visit){
	"nginx": (*visit).throughNginx, "Caddy": (*visit).throughCaddy, "Squid": (*visit).throughSquid,
}

func TestLogsOfRealServersAreReadBack(t *testing.T) {
	t.Parallel()
	for name, through := range loggingServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			through(newVisit(t))
		})
	}
}

func BenchmarkAgreementOfLoggedStartsWithTheClock(b *testing.B) {
	for b.Loop() {
		for _, through := range loggingServers {
			v := newVisit(b)
			v.checkStamps = true
			through(v)
		}
	}
}

func (v *visit) throughNginx() {
	const custom = `log_format custom '$msec $remote_addr "$request" $status '
		'$body_bytes_sent $upstream_response_time $request_time "$http_user_agent" $http_sec_purpose';`
	const members = `'{"msec":"$msec","remote_addr":"$remote_addr","request":"$request","status":$status,'
		'"body_bytes_sent":$body_bytes_sent,"request_time":$request_time,'
		'"http_user_agent":"$http_user_agent","http_sec_purpose":"$http_sec_purpose"}';`
	dir := publicDir(v)
	address := startNginxWith(v, dir, custom+`
		log_format json escape=json `+members+`
		log_format unescaped `+members+`
		log_format timed '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
			'"$http_referer" "$http_user_agent" "$http_sec_purpose" rt=$request_time';`, `
		access_log custom.log custom; access_log json.log json;
		access_log unescaped.log unescaped; access_log timed.log timed;
		location / { proxy_pass `+v.origin+`; }`)
	v.browse("http://"+address, nil)
	v.check(filepath.Join(dir, "custom.log"), time.Millisecond, 0, "trace.Format="+custom)
	v.check(filepath.Join(dir, "json.log"), time.Millisecond, 0)
	v.check(filepath.Join(dir, "unescaped.log"), time.Millisecond, 0)
	v.check(filepath.Join(dir, "timed.log"), time.Second, 0)
}

func (v *visit) throughCaddy() {
	dir := v.TempDir()
	address := startCaddy(v, dir, "log {\noutput file access.log\n}\nreverse_proxy "+v.origin)
	v.browse("http://"+address, nil)
	assert.EqualValues(v, "caddy", v.check(filepath.Join(dir, "access.log"), 0, 0).Format)
}

func (v *visit) throughSquid() {
	const custom = `logformat custom %ts.%03tu|%tr|%>a|%rm|%ru|%>Hs|%<st|"%"{User-Agent}>h"|%{Sec-Purpose}>h`
	dir := publicDir(v)
	_, address := startSquid(v, dir, "log_mime_hdrs on", custom,
		"access_log stdio:"+dir+"/custom.log custom", "access_log stdio:"+dir+"/combined.log combined")
	v.browse(v.origin, &url.URL{Scheme: "http", Host: address})
	v.check(filepath.Join(dir, "access.log"), time.Millisecond, 600)
	v.check(filepath.Join(dir, "custom.log"), time.Millisecond, 600, "trace.Format="+custom)

	// This format has no duration, which is said.
	combined := v.read(filepath.Join(dir, "combined.log"))
	assert.InDelta(v, 7300, combined.Objects["/slow"].Size, 300)
	assert.Contains(v, combined.Assumptions[0], "stamps the end of each request and has no duration")
}
