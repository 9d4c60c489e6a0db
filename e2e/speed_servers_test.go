//go:build linux

package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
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

// post has one client send a form of 512 bytes.
const post = `wrk.method, wrk.path, wrk.body = "POST", "/form", string.rep("x", 512)`

// loadTest is an nginx with the objects, and the load that is sent to them.
type loadTest struct {
	*testing.B
	dir, origin string
	// send is the load for candidates, and turn is how long each gets it at a time.
	send func(url, duration string) (requestsPerSecond float64)
	turn string
}

func newLoadTest(b *testing.B) loadTest {
	if runtime.NumCPU() < 2 {
		b.Skip("this needs two cores")
	}
	a := loadTest{B: b, dir: publicDir(b), turn: "4s"}
	for n := range objects {
		write(b, filepath.Join(a.dir, fmt.Sprint(n, ".html")), strings.Repeat("x", objectSize))
	}
	write(b, filepath.Join(a.dir, "walk.lua"), walk)
	onCore(b, loadCore, func() {
		a.origin = startNginxWith(b, a.dir, "open_file_cache max=1000;",
			`root .; expires 1h; access_log off; keepalive_requests 1000000000;
			location = /form { return 200 thanks; }`)
	})
	a.send = a.load
	return a
}

func onCore(b *testing.B, core int, f func()) { onCores(b, []int{core}, f) }

// onCores holds the processes that f starts to some cores, which they take over from their parent's thread.
func onCores(b *testing.B, cores []int, f func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var all, some unix.CPUSet
	require.NoError(b, unix.SchedGetaffinity(0, &all))
	for cpu, core := 0, 0; core < all.Count(); cpu++ {
		if all.IsSet(cpu) {
			if slices.Contains(cores, core) {
				some.Set(cpu)
			}
			core++
		}
	}
	require.NoError(b, unix.SchedSetaffinity(0, &some))
	defer func() { require.NoError(b, unix.SchedSetaffinity(0, &all)) }()
	f()
}

var requestRate = regexp.MustCompile(`Requests/sec: +([\d.]+)`)

// number returns what the pattern's group matches in text.
func (a loadTest) number(pattern *regexp.Regexp, text string) float64 {
	require.Regexp(a, pattern, text)
	number, err := strconv.ParseFloat(pattern.FindStringSubmatch(text)[1], 64)
	require.NoError(a, err)
	return number
}

func (a loadTest) load(url, duration string) (requestsPerSecond float64) {
	return a.loadBy("walk.lua", url, duration)
}

func (a loadTest) loadBy(script, url, duration string) (requestsPerSecond float64) {
	var output string
	wrk := testenv.Program(a, "wrk")
	onCore(a.B, loadCore, func() {
		output = start(a, a.dir, wrk, "-t1", "-c32", "-d"+duration, "-s", script, url).succeed(a)
	})
	require.NotRegexp(a, "Socket errors|Non-2xx", output)
	return a.number(requestRate, output)
}

// candidate starts a server and warms it up. Its response must then have a header that matches proof.
func (a loadTest) candidate(name, proof string, startServer func(dir string) (url string)) candidate {
	var url string
	onCore(a.B, serverCore, func() { url = startServer(publicDir(a)) })
	a.send(url, "1s")
	return candidate{name, func() float64 {
		rate := a.send(url, a.turn)
		var headers strings.Builder
		response := fetch(a, clientFor(a, a.dir), url+"/1.html")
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

// nginx starts a plain proxy, whose server has these further directives.
func (a loadTest) nginx(dir, directives string) (url string) {
	upstream := "upstream origin { server " + a.origin + "; keepalive 64; keepalive_requests 1000000000; }"
	return "http://" + startNginxWith(a, dir, upstream, directives+`access_log off; keepalive_requests 1000000000;
		location / { proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection ""; }`)
}

// quickRefresh has dg refresh its weights within the warm-up.
const quickRefresh = "--set=surrogate.predictor.Refresh=1s"

func (a loadTest) surrogate(dir string, more ...string) *process {
	return a.surrogateWith(dir, append([]string{"--predictor=dg", quickRefresh}, more...)...)
}

func (a loadTest) surrogateWith(dir string, more ...string) *process {
	args := []string{"--listen=0", "--origin=http://" + a.origin, "--log=run.jsonl"}
	return startFor(a, time.Hour, dir, "surrogate", append(args, more...)...)
}

// profile returns a table of where a surrogate's time goes under the load, and the rate.
func (a loadTest) profile(url, admin string, seconds int) (table string, requestsPerSecond float64) {
	profile, route := make(chan string), fmt.Sprint("/debug/pprof/profile?seconds=", seconds)
	go func() { profile <- fetch(a, clientFor(a, ""), "http://"+admin+route).body }()
	requestsPerSecond = a.send(url, fmt.Sprint(seconds, "s"))
	path := write(a, filepath.Join(a.dir, "profile"), <-profile)
	pprof := start(a, a.dir, testenv.Program(a, "go"), "tool", "pprof", "-top", "-cum", "-nodecount=200", path)
	return pprof.succeed(a), requestsPerSecond
}

func (a loadTest) printProfile(flags ...string) {
	var url string
	admin := freeAddress(a)
	onCore(a.B, serverCore, func() { url = a.surrogate(a.dir, append(flags, "--admin="+admin)...).url(a) })
	a.send(url, "2s")
	table, _ := a.profile(url, admin, 20)
	fmt.Print(table)
}

func BenchmarkProfileOfTheSurrogate(b *testing.B) { newLoadTest(b).printProfile() }

func BenchmarkSpeedOfTheSurrogate(b *testing.B) {
	a := newLoadTest(b)
	f := takeTurns(*turns,
		a.candidate("surrogate", "rel=prefetch", func(dir string) string { return a.surrogate(dir).url(b) }),
		a.candidate("nginx", "Etag", func(dir string) string { return a.nginx(dir, "") }),
		a.candidate("Squid", "X-Cache: MISS", a.squid("cache deny all", "access_log none")),
		a.candidate("Caddy", "Server: Caddy", func(dir string) string {
			return "http://" + startCaddy(b, dir, "reverse_proxy "+a.origin)
		}),
	)
	atLeast(0.9).print("Surrogate, requests a second, over nginx's", f.ratios("surrogate", "nginx")...)
	atLeast(1).print("The same, over Squid's", f.ratios("surrogate", "Squid")...)
	atLeast(1).print("The same, over Caddy's", f.ratios("surrogate", "Caddy")...)
	f.printMedians("%.0f requests a second")
}

func BenchmarkSpeedOfTheSurrogateWithPosts(b *testing.B) {
	a := newLoadTest(b)
	script := write(b, filepath.Join(a.dir, "post.lua"), post)
	a.turn, a.send = "2s", func(url, duration string) float64 { return a.loadBy(script, url, duration) }
	f := takeTurns(*turns,
		a.candidate("surrogate", "Etag", func(dir string) string { return a.surrogate(dir).url(b) }),
		a.candidate("nginx", "Etag", func(dir string) string { return a.nginx(dir, "") }),
	)
	atLeast(0.9).print("Surrogate, POSTs a second, over nginx's", f.ratios("surrogate", "nginx")...)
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
