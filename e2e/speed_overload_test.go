//go:build linux

package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// overloadCase is traffic of which one dimension grows, and a command that reads it.
type overloadCase struct {
	name string
	// traffic makes about n requests, or n links. It is called with n, and with ten times that.
	traffic func(s *traffic, n int)
	n       int
	// commands are separated by semicolons, and their times added up.
	commands string
	// proof is a pattern of the larger size's output, which shows that the case is what its name says.
	proof string
}

const (
	simulateLog = "simulate --format=json access.log "
	modernLog   = simulateLog + "--preset=modern "
	proxiedLog  = simulateLog + "--set=proxy.Count=1 "
	fellBehind  = "1 client could not keep up"
	hadHits     = `"prefetch_hits": [1-9]`
)

var overloadCases = []overloadCase{
	// Pages that expired in the longer queue would be fetched again, which is more than ten times the work.
	{"A saturated upstream link", crowd, 10_000,
		proxiedLog + "--set=proxy.UpstreamBandwidth=20000 --set=origin.PageCacheControl=max-age=86400",
		"UpstreamBandwidth=20000 is overloaded"},
	{"A saturated `origin.Bandwidth`", crowd, 10_000, simulateLog + "--set=origin.Bandwidth=20000",
		"origin.Bandwidth=20000 is overloaded"},
	{"A saturated origin that sheds prefetches", crowd, 5000,
		modernLog + "--set=origin.Concurrency=10 --set=client.ServerDelay=2s --set=client.Speculation=hover",
		`(?s)were shed.*origin.Concurrency=10 is overloaded`},
	{"The readers of one fetch", readers, 5000, proxiedLog + "--set=proxy.UpstreamBandwidth=1000",
		`"upstream_requests": 1,`},
	{"Small, full caches", crowd, 5000, proxiedLog + "--set=proxy.CacheSize=100kB --set=client.CacheSize=10kB",
		`"evicted": [1-9]`},
	{"One client, in one second", oneClientOver(0), 10_000, simulateLog, fellBehind},
	{"The same, with `--preset modern`", oneClientOver(0), 10_000, modernLog, fellBehind},
	{"The same, with trace pacing", oneClientOver(0), 10_000, simulateLog + "--set=trace.Pacing=trace", fellBehind},
	{"One client, over a month", oneClientOver(30 * 24 * 3600), 10_000,
		simulateLog + "--set=client.EnableCache=0 --set=surrogate.MinClients=1", hadHits},
	{"The same, with `--preset modern` and hover", oneClientOver(30 * 24 * 3600), 5000,
		modernLog + "--set=client.Speculation=hover", hadHits},
	{"The same, with `explain` and `report`", oneClientOver(30 * 24 * 3600), 5000,
		simulateLog + "--out=out; explain out --client=11.0.0.0; report out --format=html", `"clients": 1,`},
	{"One client's requests for one `no-store` page", reloads, 10_000,
		simulateLog + "--set=client.Freshness=http --set=origin.PageCacheControl=no-store", fellBehind},
	{"One page's successors, with seven predictors", successors, 5000,
		simulateLog + "--vary=surrogate.predictor.Name=dg,ddg,markov,ppm,referrer,top10,oracle", hadHits},
	{"The same, with `knn` and `thrift`", successors, 5000, simulateLog + "--vary=surrogate.predictor.Name=knn,thrift",
		`"name": "[^"]*thrift"`},
	{"One page's links, with four predictors", links, 500, simulateLog + "--set=trace.Site=site " +
		"--set=client.EnableCache=0 --set=guard.MaxHintBytes=200 " +
		"--vary=surrogate.predictor.Name=links,words,neuron,semantic", `"prefetched": [1-9]`},
	{"One page's subresources", subresources, 10_000, modernLog, `"navigations": 5,`},
	{"Clients of one request", singleRequests, 10_000, simulateLog, `"clients": 100000,`},
	{"Distinct queries, in `inspect`", queries, 40_000, "inspect --format=json access.log", `"urls": 400000,`},
	{"The same, in `advise`", queries, 2000, "advise --format=json access.log", `"name": "hover"`},
	{"The same, in `compare`", queries, 3000, "compare --format=json --predictors=dg,markov --trials=10 access.log",
		`"predictor": "markov"`},
}

// BenchmarkSpeedUnderOverload prints how CPU time grows with ten times the traffic.
func BenchmarkSpeedUnderOverload(b *testing.B) {
	for _, c := range overloadCases {
		small, _ := c.run(b, c.n)
		large, output := c.run(b, 10*c.n)
		assert.True(b, regexp.MustCompile(c.proof).MatchString(output), "%s: the output lacks %s", c.name, c.proof)
		atMost(12).print(c.name+": CPU time at 10n over that at n", large/small)
	}
}

// run returns the commands' CPU seconds and their output.
func (c overloadCase) run(b *testing.B, n int) (seconds float64, output string) {
	s, dir := traffic{Rand: rand.New(rand.NewPCG(1, 1)), files: map[string]string{}}, b.TempDir()
	c.traffic(&s, n)
	s.write(b, dir)
	for command := range strings.SplitSeq(c.commands, ";") {
		took := costOf(b, dir, "prefetchlab", strings.Fields(command)...)
		seconds, output = seconds+took.coreSeconds, output+took.output
	}
	require.NoError(b, os.RemoveAll(dir))
	return seconds, output
}

// traffic is an access log in the making, with the files of its site if a predictor needs them.
type traffic struct {
	*rand.Rand
	requests []loggedRequest
	files    map[string]string
}

type loggedRequest struct {
	client, second int
	url, referer   string
	size           int
}

func (s *traffic) request(client, second int, url, referer string, size int) {
	s.requests = append(s.requests, loggedRequest{client, second, url, referer, size})
}

// view adds four requests: a page, a style sheet that all pages share, and two images of its own.
func (s *traffic) view(client, second int, page, referer string) {
	s.request(client, second, page, referer, 5000)
	s.request(client, second, "/site.css", page, 2000)
	s.request(client, second, page+".1.png", page, 8000)
	s.request(client, second, page+".2.png", page, 3000)
}

func numberedPage(number int) string { return fmt.Sprintf("/pages/%d.html", number) }

// browse adds page views in runs of five clicks. The site grows with them, and most clicks can be predicted.
func (s *traffic) browse(views int, clientAndSecond func(view int) (client, second int)) {
	pages, current := views/4, 0
	for i := range views {
		next, referer := (current+1+s.IntN(5)/4)%pages, numberedPage(current)
		if i%5 == 0 {
			next, referer = s.IntN(pages), ""
		}
		client, second := clientAndSecond(i)
		s.view(client, second, numberedPage(next), referer)
		current = next
	}
}

func (s *traffic) write(b *testing.B, dir string) {
	const agent = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) " +
		"Chrome/126.0.0.0 Safari/537.36"
	slices.SortStableFunc(s.requests, func(a, b loggedRequest) int { return cmp.Compare(a.second, b.second) })
	var log []byte
	for _, r := range s.requests {
		stamp, referer := time.Date(2024, 1, 1, 0, 0, r.second, 0, time.UTC).Format("02/Jan/2006:15:04:05 -0700"), "-"
		if r.referer != "" {
			referer = "http://example.com" + r.referer
		}
		log = fmt.Appendf(log, "11.%d.%d.%d - - [%s] \"GET %s HTTP/1.1\" 200 %d %q %q\n",
			r.client>>16, r.client>>8&255, r.client&255, stamp, r.url, r.size, referer, agent)
	}
	write(b, filepath.Join(dir, "access.log"), string(log))
	require.NoError(b, os.MkdirAll(filepath.Join(dir, "site", "pages"), 0o755))
	for url, content := range s.files {
		write(b, filepath.Join(dir, "site", url), content)
	}
}

// crowd has ten visits begin each second.
func crowd(s *traffic, n int) {
	s.browse(n/4, func(view int) (int, int) { return view / 5, view/50 + view%5*8 })
}

func oneClientOver(seconds int) func(*traffic, int) {
	return func(s *traffic, n int) {
		s.browse(n/4, func(view int) (int, int) { return 0, view * seconds / (n / 4) })
	}
}

func readers(s *traffic, n int) {
	for client := range n {
		s.request(client, client*5/n, "/news.html", "/index.html", 10_000)
	}
}

func reloads(s *traffic, n int) {
	for range n / 4 {
		s.view(0, 0, "/status.html", "/index.html")
	}
}

func successors(s *traffic, n int) {
	for client := range n / 8 {
		s.view(client, client, "/index.html", "")
		s.view(client, client+9, numberedPage(s.IntN(n/8)), "/index.html")
	}
}

// links has the same few visits at each size, to a page with n links.
func links(s *traffic, n int) {
	var index strings.Builder
	for i := range n {
		fmt.Fprintf(&index, "<a href=%q>Story %d</a>\n", numberedPage(i), i)
		s.files[numberedPage(i)] = "<p>A story"
	}
	s.files["/index.html"] = index.String()
	for i := range 40 {
		s.view(i/4, 20*i, "/index.html", "")
		s.view(i/4, 20*i+9, numberedPage(s.IntN(n)), "/index.html")
	}
}

func subresources(s *traffic, n int) {
	for client := range 5 {
		s.request(client, 5000*client, "/gallery.html", "", 5000)
		for i := range n / 5 {
			s.request(client, 5000*client+1, fmt.Sprintf("/images/%d.png", i), "/gallery.html", 2000)
		}
	}
}

func singleRequests(s *traffic, n int) {
	for client := range n {
		s.request(client, client/10, numberedPage(s.IntN(100)), "/index.html", 5000)
	}
}

// queries repeats no URL, and no parameter's name.
func queries(s *traffic, n int) {
	referer := ""
	for i := range n / 2 {
		if i%5 == 0 {
			referer = ""
		}
		page := fmt.Sprintf("/search?q=word%d&filter%d=1", i, i)
		s.request(i/5, 4*i, page, referer, 5000)
		s.request(i/5, 4*i, fmt.Sprint("/site.css?v=", i), page, 2000)
		referer = page
	}
}
