package trace_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

// referred returns a combined line for "SECOND CLIENT URL STATUS SIZE REFERER".
func referred(format string, args ...any) string {
	f := strings.Fields(fmt.Sprintf(format, args...))
	at, _ := time.ParseDuration(f[0] + "s")
	return fmt.Sprintf(`%s - - [%s] "GET %s HTTP/1.1" %s %s "%s" "A"`, f[1],
		time.Unix(1_700_000_000, 0).UTC().Add(at).Format("02/Jan/2006:15:04:05 -0700"), f[2], f[3], f[4], f[5])
}

func TestTrackingParametersAndWWWMakeNoOtherPage(t *testing.T) {
	lines := []string{
		referred("0 a http://www.a.test/p?id=1&utm_source=x&fbclid=y 200 5 -"),
		referred("0 a http://www.a.test/i.png 200 5 https://a.test/p?id=1&fbclid=y"),
		referred("9 b http://a.test/p?gclid=z&id=1 200 5 -"),
	}
	got, err := read(t, lines, "trace.Hosts=a.test")
	require.NoError(t, err)
	assert.Equal(t, []string{"/p?id=1", "/i.png", "/p?id=1"}, urls(got))
	assert.Equal(t, "www.a.test", got.Host)
	assert.Equal(t, "https://www.a.test/p?id=1", got.Requests.At(1).Referer)

	got, err = read(t, lines, "trace.IgnoreParams=id")
	require.NoError(t, err)
	assert.Equal(t, []string{"/p?utm_source=x&fbclid=y", "/i.png", "/p?gclid=z"}, urls(got))
}

func TestSizes(t *testing.T) {
	var lines []string
	for i, result := range []string{"200 100", "200 900", "200 110", "304 0", "200 0", "404 5000"} {
		lines = append(lines, referred("%d c%[1]d /p %s -", i, result))
	}
	for setting, want := range map[string]int64{"largest": 900, "typical": 110} {
		got, err := read(t, lines, "trace.Sizes="+setting)
		require.NoError(t, err)
		assert.Equal(t, want, got.Objects["/p"].Size)
	}
}

func TestRedirectsGoWithTheNavigationThatFollowedThem(t *testing.T) {
	lines := []string{
		referred("0 a /old 301 7 http://s.test/"), referred("1 b /other 200 5 -"),
		referred("1 a /new 302 8 http://s.test/"), referred("2 a /new/ 200 5 http://s.test/"),
		referred("2 a /logo.png 301 5 http://a.test/new/"), referred("2 a /logo2.png 200 5 http://a.test/new/"),
		referred("20 a /away 302 5 http://a.test/new/"), referred("40 a /next 200 5 http://a.test/new/"),
	}
	got, err := read(t, lines, "trace.Redirects=true")
	require.NoError(t, err)
	assert.Equal(t, []string{"/new/", "/other", "/logo2.png", "/next"}, urls(got), "it starts with its first redirect")
	assert.Equal(t, []trace.Redirect{
		{URL: "/old", Location: "/new", Status: 301, Size: 7}, {URL: "/new", Location: "/new/", Status: 302, Size: 8},
	}, got.RedirectsBefore(got.Requests.At(0)))
	assert.Empty(t, got.RedirectsBefore(got.Requests.At(3)))
	assert.Equal(t, "2 status", got.SkippedText())
	assert.Equal(t, []int{2, 4}, []int{got.Redirects, got.Files[0].Requests})

	got, err = read(t, lines)
	require.NoError(t, err)
	assert.Equal(t, "4 status", got.SkippedText())
}

// visits returns the lines of 30 visits. In each format, the first verb is the visit's second and the next its number.
func visits(formats ...string) (lines []string) {
	for n := range 30 {
		for _, format := range formats {
			lines = append(lines, referred(strings.ReplaceAll(format, "#", fmt.Sprint(n))+"%.0s", n*100, ""))
		}
	}
	return lines
}

const (
	page  = "%d c# /p# 200 900 -"
	image = "%d c# /i.png 200 100 http://a.test/p#"
)

func TestARequestThatTwoServersLoggedCountsOnce(t *testing.T) {
	withHeaders := func(line string) string { return strings.Replace(line, "00 ", "00 3", 1) }
	for name, c := range map[string]struct {
		lines    []string
		requests int
	}{
		"files":               {visits(page, withHeaders(image), image), 60},
		"pages too":           {visits(page, withHeaders(page), image, image), 60},
		"a browser's repeats": {append(visits(page, image), visits(image)[:3]...), 63},
	} {
		got, err := read(t, c.lines)
		require.NoError(t, err)
		assert.Equal(t, c.requests, got.Requests.Len(), name)
		assert.Equal(t, int64(100), got.Objects["/i.png"].Size, name)
		assert.Empty(t, got.ResultWarnings, name)
	}
}

func TestASurrogatesOwnRoutesAreNoRequestsOfTheSite(t *testing.T) {
	got, err := read(t, visits(page, "%d c# /.prefetchlab/rules 200 9 -"))
	require.NoError(t, err)
	assert.Equal(t, "30 prefetch", got.SkippedText())
	assert.Empty(t, got.ResultWarnings)
}

func TestWarningsThatProtectAVerdict(t *testing.T) {
	const future = `c - - [01/Jan/2190:22:00:00 +0000] "GET /" 200 1`
	sound := visits(page, image)
	for want, lines := range map[string][]string{
		`^\[\]$`: sound,
		"addresses of a CDN or load balancer .Cloudflare.": visits("%d 172.68.0.# /p 200 9 -"),
		"mostly come from different addresses":             visits(page, strings.Replace(image, "c#", "d#", 1)),
		`largest being "/a.iso" with 4.7 GB`:               append(sound, referred("5 c0 /a.iso 200 4700000000 -")),
		"a stamp lies in the future, at 2190":              append([]string{future}, sound...),
		`several sites, such as "a.test" and "b.test"`: slices.Concat(sound,
			visits("%d d# /p# 200 900 -", "%d d# /i.png 200 100 http://b.test/p#")),
		`such as "/leaf/\*", which nothing`:       leaves(),
		"50% of page views show only as Referers": visits(page, image, "%d c# /j.png 200 9 http://a.test/routed#"),
	} {
		got, err := read(t, lines)
		require.NoError(t, err)
		assert.Regexp(t, want, fmt.Sprint(got.ResultWarnings))
	}
}

// leaves returns visits to a page and then to two that are never a Referer.
func leaves() (lines []string) {
	for n := range 30 {
		steps := []string{"/ 200 900 -", "/i.png 200 9 REF", "/leaf/1# 200 900 REF", "/leaf/2# 200 900 REF"}
		for i, step := range steps {
			step = strings.NewReplacer("#", fmt.Sprint(n), "REF", "http://a.test/").Replace(step)
			lines = append(lines, referred("%d c%d %s", n*1000+max(i-1, 0)*(9+7*n), n, step))
		}
	}
	return lines
}

func TestAPatternWithNoEffectIsWarnedOf(t *testing.T) {
	got, err := read(t, visits(page), "trace.Exclude=/p1,/catalog/", "trace.Kinds=/p2=download,/q=download")
	require.NoError(t, err)
	assert.Equal(t, "1 excluded", got.SkippedText())
	assert.Regexp(t, `^\[no URL matches "/q" of trace.Kinds no URL matches "/catalog/" of[^"]*$`,
		fmt.Sprint(got.Warnings))
}

func TestWholeSecondsAreWarnedOfOnlyWhereTheOriginQueues(t *testing.T) {
	coarse, err := read(t, visits(page))
	require.NoError(t, err)
	fine, err := read(t, []string{"1700000001.250 0 c TCP_MISS/200 1 GET /x - - text/html"})
	require.NoError(t, err)
	limited := fixture.Settings(t, "origin.Concurrency=2")
	assert.Contains(t, fmt.Sprint(coarse.WarningsUnder(limited)), "stamps have whole seconds")
	assert.Empty(t, coarse.WarningsUnder(fixture.Settings(t)))
	assert.Empty(t, fine.WarningsUnder(limited))
}

func TestSubresourcesThatOftenFailAreWarnedOfUnderChrome(t *testing.T) {
	warnings := func(failed string, assignments ...string) string {
		var lines []string
		for i := range 30 {
			lines = append(lines, referred("%d c /%d.html 200 1 -", 10*i, i), referred("%d c %s", 10*i, failed))
		}
		got, err := read(t, lines)
		require.NoError(t, err)
		return strings.Join(got.WarningsUnder(fixture.Settings(t, assignments...)), "\n")
	}
	const chrome, font = "client.Browser=chrome", "/a.woff2 404 1 http://site.test/a.css"
	assert.Contains(t, warnings(font, chrome),
		`30 requests for subresources failed in 30 page views, such as "/a.woff2"`)
	assert.Empty(t, warnings(font))
	for _, harmless := range []string{
		"/favicon.ico 404 1 http://site.test/", "/gone.html 404 1 http://site.test/", "/a.png 404 1 -",
		"/a.png 499 0 http://site.test/", "/a.png 206 1 http://site.test/",
	} {
		assert.Empty(t, warnings(harmless, chrome), harmless)
	}
}
