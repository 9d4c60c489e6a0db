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
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func read(t *testing.T, lines []string, assignments ...string) (*trace.Trace, error) {
	files := []trace.File{{Name: "log", Path: testenv.File(t, strings.Join(lines, "\n")+"\n")}}
	return trace.Read(t.Context(), files, fixture.Settings(t, assignments...).Trace)
}

// scan is trace.Read for a trace that may be empty.
func scan(t *testing.T, files []trace.File) (*trace.Trace, error) {
	got, _, err := trace.Inspect(t.Context(), files, fixture.Settings(t).Trace, false, nil)
	if err != nil {
		return nil, err
	}
	return got, nil
}

func combined(second, client, request, result, agent string) string {
	return client + ` - - [14/Nov/2023:22:00:` + second + ` +0000] "` + request + ` HTTP/1.1" ` + result + ` "-" "` +
		agent + `"`
}

func urls(t *trace.Trace) (urls []string) {
	for r := range t.Requests.All {
		urls = append(urls, r.Object.URL)
	}
	return urls
}

func TestEveryLineIsReplayedOrCounted(t *testing.T) {
	lines := []string{
		combined("05", "a", "GET /late", "200 10", "Firefox"),
		combined("01", "a", "GET /z", "304 999", "Firefox"),
		combined("01", "a", "GET /late", "200 30", "Cubot phone"),
		combined("02", "a", "POST /late", "200 99", "Firefox"),
		combined("02", "a", "GET /late", "404 99", "Firefox"),
		combined("02", "b", "GET /z", "200 5", "Googlebot/2.1"),
		"",
		"logfile turned over",
		"hello",
		combined("03", "a", "GET data:image/png,x", "200 5", "Firefox"),
		combined("03", "a", "GET /late", "200 40", "Firefox") + ` "-" "prefetch"`,
	}
	got, err := read(t, lines)
	require.NoError(t, err)
	assert.Equal(t, []string{"/z", "/late", "/late"}, urls(got), "sorted by time, ties as in the file")
	assert.Equal(t, 2, got.Clients, "one address with two User-Agents")
	assert.Equal(t, int64(30), got.Objects["/late"].Size, "a prefetch sets no size")
	assert.Zero(t, got.Objects["/z"].Size, "nor does a robot")
	assert.Equal(t, 11, got.Lines)
	assert.Equal(t, "1 blank, 1 malformed, 1 message, 1 method, 1 prefetch, 1 robot, 1 scheme, 1 status",
		got.SkippedText())
	assert.Equal(t, []string{"log:9: not in any known format"}, got.BadLines)
	assert.Equal(t, []string{"log:4: " + lines[3]}, got.Examples[trace.Method])

	got, err = read(t, lines, "trace.KeepRobots=1")
	require.NoError(t, err)
	assert.Equal(t, 4, got.Requests.Len())

	_, err = read(t, lines, "trace.Format=squid")
	require.ErrorContains(t, err, "nothing to replay in log")
}

func TestHostsStayApartAndALoneHostIsDropped(t *testing.T) {
	lines := []string{
		"1700000009.000 8000 c TCP_MISS/200 1 GET http://a.test/x - - image/gif",
		"1700000002.000 0 c TCP_MISS/200 2 GET http://B.test:81/x - - text/html",
	}
	got, err := read(t, lines)
	require.NoError(t, err)
	assert.Equal(t, []string{"http://a.test/x", "http://b.test:81/x"}, urls(got), "sorted by start, not by stamp")
	assert.True(t, got.Requests.At(0).Object.Subresource)

	got, err = read(t, lines, "trace.Hosts=b.test")
	require.NoError(t, err)
	assert.Equal(t, []string{"/x"}, urls(got))
	assert.Equal(t, "b.test:81", got.Host)
	assert.Equal(t, 1, got.Skipped[trace.OtherHost])

	_, err = read(t, lines, "trace.Hosts=c.test")
	require.ErrorContains(t, err, "its main hosts are a.test, b.test:81")
}

func TestALogThatBeginsToNameItsOnlyHost(t *testing.T) {
	got, err := read(t, []string{combined("01", "a", "GET /x", "304 0", "A"),
		"www.test " + combined("02", "a", "GET /x", "200 9", "A")})
	require.NoError(t, err)
	assert.Same(t, got.Requests.At(0).Object, got.Requests.At(1).Object)
	assert.Equal(t, map[string]*trace.Object{"/x": {URL: "/x", Size: 9, ContentType: "text/html"}}, got.Objects)
}

func TestLinesOutOfOrderAcrossAChangeOfZone(t *testing.T) {
	got, err := read(t, []string{
		`c - - [29/Oct/2023:02:59:00 +0200] "GET /2" 200 1`,
		`c - - [29/Oct/2023:02:01:00 +0100] "GET /3" 200 1`,
		`c - - [29/Oct/2023:02:30:00 +0200] "GET /1" 200 1`,
	})
	require.NoError(t, err)
	assert.Equal(t, []string{"/1", "/2", "/3"}, urls(got))
	assert.Equal(t, 2*time.Minute, got.Requests.At(2).Start-got.Requests.At(1).Start)
}

func TestUnderWholeSecondsASlowImageStaysBehindItsPage(t *testing.T) {
	got, err := read(t, []string{
		"#Fields: date time c-ip cs-uri time-taken",
		"2023-11-14 22:00:05 c /page 10", "2023-11-14 22:00:05 c /slow.png 800",
		"2023-11-14 22:00:05 c /earlier.zip 1100",
	})
	require.NoError(t, err)
	assert.Equal(t, []string{"/earlier.zip", "/page", "/slow.png"}, urls(got))
}

// many returns 40 lines. In format, the first verb is a second and the second a number below 20.
func many(format string) (lines []string) {
	for i := range 40 {
		lines = append(lines, fmt.Sprintf(format, i, i%20))
	}
	return lines
}

const request = ` - - [14/Nov/2023:22:00:%02[1]d +0000] "GET /%[1]d HTTP/1.1" 200 1 "-" "A"`

func TestWhoTheClientIs(t *testing.T) {
	for name, c := range map[string]struct {
		lines   []string
		setting string
		clients int
		says    string
	}{
		"behind a balancer": {
			many("10.0.0.1" + request + ` "192.0.2.%[2]d, 10.0.0.9"`), "auto", 20, "the forwarded address is taken",
		},
		"with no forwarded field": {many("10.0.0.1" + request), "auto", 1, `100% of requests come from "10.0.0.1"`},
		"behind two nodes": {
			slices.Concat(many("10.0.0.1"+request), many("10.0.0.2"+request)), "auto", 2,
			`from "10.0.0.1", "10.0.0.2", as behind`,
		},
		"told not to use it": {
			many("10.0.0.1" + request + ` "192.0.2.%[2]d"`), "never", 1, "behind a load balancer",
		},
		"behind a CDN": {
			many("10.0.0.%[1]d" + request + ` "192.0.2.%[2]d"`), "auto", 20, "the forwarded address is taken",
		},
		"the client, then a peer": {
			many("192.0.2.%[1]d 10.0.0.%[2]d" + request), "auto", 40, "the forwarded address is taken",
		},
		"a peer, then the client": {
			many("10.0.0.%[2]d 192.0.2.%[1]d" + request), "auto", 40, "not taken for the client",
		},
		"the server's own address": {
			many("192.0.2.%[1]d" + request + ` "10.0.0.1"`), "auto", 40, "not taken for the client",
		},
		"one visitor's own proxy": {
			append(many("192.0.2.%[2]d"+request), fmt.Sprintf("192.0.2.1"+request+` "10.1.1.1"`, 1)), "auto", 20,
			"not taken",
		},
		"told to use it": {
			append(many("192.0.2.%[2]d"+request), fmt.Sprintf("192.0.2.1"+request+` "10.1.1.1"`, 1)), "always", 21, "",
		},
	} {
		got, err := read(t, c.lines, "trace.Forwarded="+c.setting)
		require.NoError(t, err, name)
		assert.Equal(t, c.clients, got.Clients, name)
		assert.Contains(t, fmt.Sprint(got.Assumptions, got.Warnings, got.ResultWarnings), c.says, name)
	}
}

func TestTheColumnsThatAreUsedAreNamed(t *testing.T) {
	got, err := read(t, []string{"Time,Client,IP,URL", "1700000000,Chrome,192.0.2.1,/"})
	require.NoError(t, err)
	assert.Contains(t, got.Assumptions,
		`The columns used are "Time" for the time, "IP" for the client, "URL" for the URL`)
}

func TestWarningsThatGoIntoResults(t *testing.T) {
	const ancient = `c - - [01/Jan/1970:22:00:00 +0000] "GET /" 200 1`
	sound := many("c%[2]d" + request)
	for want, lines := range map[string][]string{
		"^\\[]$":                           sound,
		"50% of requests repeat another":   slices.Concat(sound, sound),
		"7% of the log's lines could not":  append([]string{"a", "b", "c"}, sound...),
		"100% of requests have had their":  many("17000000%02d.0 0 c%d TCP_MISS/200 1 GET http://a.test/s? - - -"),
		"2% of requests were prefetches":   append([]string{sound[0] + ` "prefetch"`}, sound...),
		"no request comes for 19675 days":  append([]string{ancient}, sound...),
		`several sites, such as "h0.test"`: many("c%[2]d" + request + ` "-" "h%[2]d.test"`),
		"one object may count as two":      slices.Concat(sound, many("h%[2]d.test c%[2]d"+request)),
	} {
		got, err := read(t, lines)
		require.NoError(t, err)
		assert.Regexp(t, want, fmt.Sprint(got.ResultWarnings))
	}
}

func TestPublicLogs(t *testing.T) {
	logs := map[string]string{
		"traces/nasa-1995-08-01.log.gz": "common: 33256 of 33996; 97 method, 643 status",
		"traces/epa-1995-08-30.log.gz":  "common: 40591 of 47748; 21 malformed, 1728 method, 5408 status",
		"traces/blog-2013-09-18.log.gz": "combined: 8667 of 14619; 3390 method, 849 no_request, 1256 robot, 457 status",
		"formats/alb.log":               "alb: 1 of 1; none",
		"formats/apache-big5.log":       "vhost_combined: 0 of 1; 1 status",
		"formats/apache-common.log.bz2": "common: 0 of 1; 1 method",
		"formats/apache-vhost.log":      "vhost_common: 0 of 1; 1 status",
		"formats/bom.har":               "har: 0 of 1; 1 method",
		"formats/caddy.json.log":        "caddy: 3 of 3; none",
		"formats/cloudfront.log":        "cloudfront: 0 of 4; 2 header, 2 status",
		"formats/firefox.har":           "har: 14 of 14; none",
		"formats/iis-2022.log":          "iis: 11 of 168; 16 header, 99 robot, 42 status",
		"formats/iis.log":               "iis: 1 of 5; 4 header",
		"formats/squid-66-clients.log":  "squid: 827 of 1000; 108 method, 65 status",
		"formats/squid-nine-fields.log": "squid: 28 of 121; 86 method, 7 status",
		"formats/traefik.json.log":      "traefik: 0 of 1; 1 robot",
	}
	for name, want := range logs {
		got, err := scan(t, trace.Files(testenv.Shared(t, name)))
		require.NoError(t, err)
		assert.Equal(t, want,
			fmt.Sprintf("%s: %d of %d; %s", got.Format, got.Requests.Len(), got.Lines, got.SkippedText()))
	}
}
