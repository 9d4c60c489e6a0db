//go:build linux

package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

const (
	// The server under test has one core to itself. wrk and the origin share the other.
	serverCore, loadCore = 0, 1
	objects, objectSize  = 100, 4096
)

// walk has 50 clients go round the objects in order, which gives dg something to hint.
var walk = fmt.Sprintf(`
local requests, last = {}, 0
function init()
	for n = 0, 50*%[1]d - 1 do
		requests[n] = wrk.format("GET", "/" .. math.floor(n/50) .. ".html",
			{["X-Forwarded-For"] = "192.0.2." .. n%%50, ["User-Agent"] = "wrk"})
	end
end
function request()
	last = (last + 1) %% (50*%[1]d)
	return requests[last]
end`, objects)

// loadTest is an nginx with the objects, and the load that is sent to them.
type loadTest struct {
	*testing.B
	dir, origin string
}

func newLoadTest(b *testing.B) loadTest {
	if runtime.NumCPU() < 2 {
		b.Skip("this needs two cores")
	}
	a := loadTest{B: b, dir: publicDir(b)}
	for n := range objects {
		write(b, filepath.Join(a.dir, fmt.Sprint(n, ".html")), strings.Repeat("x", objectSize))
	}
	write(b, filepath.Join(a.dir, "walk.lua"), walk)
	onCore(b, loadCore, func() {
		a.origin = startNginxWith(b, a.dir, "open_file_cache max=1000;",
			"root .; expires 1h; access_log off; keepalive_requests 1000000000;")
	})
	return a
}

// onCore holds the processes that f starts to one core, which they take over from their parent's thread.
func onCore(b *testing.B, core int, f func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var all, one unix.CPUSet
	require.NoError(b, unix.SchedGetaffinity(0, &all))
	for cpu, found := 0, 0; one.Count() == 0; cpu++ {
		if all.IsSet(cpu) {
			found++
			if found > core {
				one.Set(cpu)
			}
		}
	}
	require.NoError(b, unix.SchedSetaffinity(0, &one))
	defer func() { require.NoError(b, unix.SchedSetaffinity(0, &all)) }()
	f()
}

var requestRate = regexp.MustCompile(`Requests/sec: +([\d.]+)`)

func (a loadTest) load(url, duration string) (requestsPerSecond float64) {
	var output string
	wrk := testenv.Program(a, "wrk")
	onCore(a.B, loadCore, func() {
		output = start(a, a.dir, wrk, "-t1", "-c32", "-d"+duration, "-s", "walk.lua", url).succeed(a)
	})
	require.NotRegexp(a, "Socket errors|Non-2xx", output)
	requestsPerSecond, _ = strconv.ParseFloat(requestRate.FindStringSubmatch(output)[1], 64)
	return requestsPerSecond
}

// candidate starts a server and warms it up. Its response must then have a header that matches proof.
func (a loadTest) candidate(name, proof string, startServer func(dir string) (url string)) candidate {
	var url string
	onCore(a.B, serverCore, func() { url = startServer(publicDir(a)) })
	a.load(url, "1s")
	return candidate{name, func() float64 {
		rate := a.load(url, "4s")
		var headers strings.Builder
		response := fetch(a, clientFor(a, ""), url+"/1.html")
		require.NoError(a, response.Header.Write(&headers))
		require.Regexp(a, proof, headers.String())
		require.Len(a, response.body, objectSize)
		return rate
	}}
}

func (a loadTest) squid(directives ...string) func(string) string {
	return func(dir string) string {
		address := freeAddress(a)
		host, port, _ := net.SplitHostPort(a.origin)
		startSquid(a, dir, append(directives, "http_port "+address+" accel",
			"cache_peer "+host+" parent "+port+" 0 no-query no-digest originserver")...)
		return "http://" + address
	}
}

// surrogate has dg refresh its weights within the warm-up.
func (a loadTest) surrogate(dir string, more ...string) (url string) {
	args := []string{
		"--listen=0", "--origin=http://" + a.origin, "--predictor=dg", "--log=run.jsonl",
		"--set=surrogate.predictor.Refresh=1s",
	}
	return startFor(a, time.Hour, dir, "surrogate", append(args, more...)...).url(a)
}

// BenchmarkProfileOfTheSurrogate prints where its time goes under the same load.
func BenchmarkProfileOfTheSurrogate(b *testing.B) {
	a, admin := newLoadTest(b), freeAddress(b)
	var url string
	onCore(b, serverCore, func() { url = a.surrogate(a.dir, "--admin="+admin) })
	a.load(url, "2s")
	profile := make(chan string)
	go func() { profile <- fetch(b, clientFor(b, ""), "http://"+admin+"/debug/pprof/profile?seconds=20").body }()
	a.load(url, "20s")
	path := write(b, filepath.Join(a.dir, "profile"), <-profile)
	pprof := start(b, a.dir, testenv.Program(b, "go"), "tool", "pprof", "-top", "-cum", "-nodecount=100", path)
	fmt.Print(pprof.succeed(b))
}

func BenchmarkSpeedOfTheSurrogate(b *testing.B) {
	a := newLoadTest(b)
	f := takeTurns(*turns,
		a.candidate("surrogate", "rel=prefetch", func(dir string) string { return a.surrogate(dir) }),
		a.candidate("nginx", "Etag", func(dir string) string {
			upstream := "upstream origin { server " + a.origin + "; keepalive 64; keepalive_requests 1000000000; }"
			return "http://" + startNginxWith(b, dir, upstream, `access_log off; keepalive_requests 1000000000;
				location / { proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection ""; }`)
		}),
		a.candidate("Squid", "X-Cache: MISS", a.squid("cache deny all", "access_log none")),
		a.candidate("Caddy", "Server: Caddy", func(dir string) string {
			return "http://" + startCaddy(b, dir, "reverse_proxy "+a.origin)
		}),
	)
	atLeast(0.8).print("Surrogate, requests a second, over nginx's", f.ratios("surrogate", "nginx")...)
	atLeast(1).print("The same, over Squid's", f.ratios("surrogate", "Squid")...)
	atLeast(1).print("The same, over Caddy's", f.ratios("surrogate", "Caddy")...)
	f.printMedians("%.0f requests a second")
}

func BenchmarkSpeedOfTheProxy(b *testing.B) {
	a := newLoadTest(b)
	f := takeTurns(*turns,
		a.candidate("proxy", "; hit", func(dir string) string {
			upstream := "--upstream=http://" + a.origin
			return startFor(b, time.Hour, dir, "proxy", "--listen=0", upstream, "--log=run.jsonl").url(b)
		}),
		a.candidate("Squid", "X-Cache: HIT", a.squid("access_log none")),
	)
	atLeast(1).print("Proxy, cache hits a second, over Squid's", f.ratios("proxy", "Squid")...)
	f.printMedians("%.0f requests a second")
}
