package trace_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

const untimed = -time.Millisecond

// timed reads requests, each as "URL,status,size,duration,upstream's time", from a client each.
func timed(t *testing.T, rows []string, assignments ...string) *trace.Trace {
	lines := []string{"start,client,url,status,size,duration_ms,upstream_ms"}
	for i, row := range rows {
		lines = append(lines, fmt.Sprintf("%d,c%d,%s", 1_700_000_000+10*i, i, row))
	}
	got, err := read(t, lines, assignments...)
	require.NoError(t, err)
	return got
}

func originMillis(t *trace.Trace) map[string]int64 {
	millis := map[string]int64{}
	for url, object := range t.Objects {
		millis[url] = object.OriginTime(untimed).Milliseconds()
	}
	return millis
}

func TestTheOriginsTimeLeavesOutSlowClients(t *testing.T) {
	got := timed(t, []string{
		"/small,200,9000,10,", "/small,200,9000,110,", "/small,304,0,30,",
		"/upstream,200,900000,5000,100",
		"/large,200,900000,5000,", "/large,200,900000,20,",
		"/large-once,200,900000,5000,",
		"/none,200,5,,",
		"/a.css,200,9000,400,", "/a.css,200,9000,2,", "/b.png,200,900000,3000,",
	})
	assert.True(t, got.HasOriginTimes)
	assert.Equal(t, map[string]int64{
		"/small": 50, "/upstream": 100, "/large": 20, "/large-once": (3*50 + 100) / 4, "/none": -1,
		"/a.css": 2, "/b.png": 2,
	}, originMillis(got))
}

func TestAStallIsCutDownButAPageThatIsAlwaysSlowIsNot(t *testing.T) {
	rows := append(slices.Repeat([]string{"/a,200,5,100,"}, 198), "/a,200,5,60000,", "/search,200,5,3000,")
	assert.Equal(t, map[string]int64{"/a": 100, "/search": 3000}, originMillis(timed(t, rows)))
}

func TestEachFormatGivesItsBestDuration(t *testing.T) {
	const (
		common = `c - - [14/Nov/2023:22:00:00 +0000] "GET /a HTTP/1.1" 200 7 "-" "Mozilla/5.0"`
		har    = `{"log":{"entries":[{"startedDateTime":"2023-11-14T22:00:00Z","request":{"method":"GET",` +
			`"url":"https://a.test/a"},"response":{"status":200,"bodySize":7},"timings":{%s}}]}}`
	)
	for line, want := range map[string]int64{
		common:                                  -1,
		common + ` rt=0.250`:                    250,
		common + ` rt=0.250 urt="0.010, 0.020"`: 30,
		common + ` rt=0.250 urt="-"`:            250,
		common + ` 90 0.250 [shop-80] [] 10.0.0.1:80 7 0.040 200 0123456789abcdef0123456789abcdef`:                  40,
		common + ` 12 "web@docker" "http://10.0.0.1:80" 35ms`:                                                       35,
		`1700000000.0 250 c TCP_MISS/200 5 GET http://a.test/a - DIRECT/192.0.2.1 -`:                                -1,
		`10.0.0.2:5 [14/Nov/2023:22:00:00.000] in a/b 1/2/3/45/99 200 7 - - ---- 1/1/1/1/0 0/0 "GET /a HTTP/1.1"`:   45,
		`[2023-11-14T22:00:00.000Z] "GET /a HTTP/1.1" 200 - 0 7 99 46 "10.0.0.2" "x" "id" "a.test" "10.0.0.1:80"`:   46,
		`2023-11-14T22:00:00.000000Z lb 10.0.0.2:5 10.0.0.1:80 0.001 0.047 0.002 200 200 0 7 "GET /a HTTP/1.1" "x"`: 47,
		`{"time":1700000000,"ip":"c","url":"/a","duration_s":2}`:                                                    -1,
		`{"time":1700000000,"ip":"c","url":"/a","duration":2}`:                                                      -1,
		`{"time":1700000000,"ip":"c","url":"/a","request_time":"0.000"}`:                                            0,
		fmt.Sprintf(har, `"connect":90,"ssl":50,"wait":100`):                                                        60,
		fmt.Sprintf(har, `"connect":-1,"ssl":-1,"wait":100`):                                                        -1,
	} {
		got, err := read(t, []string{line})
		require.NoError(t, err, line)
		assert.Equal(t, map[string]int64{"/a": want}, originMillis(got), line)
		assert.Equal(t, want >= 0, got.HasOriginTimes, line)
	}
}

func TestARequestSaysHowItWasFetchedOnlyIfTheLogDoes(t *testing.T) {
	const har = `{"log":{"entries":[{"startedDateTime":"2023-11-14T22:00:00Z","request":{"method":"GET",` +
		`"url":"https://a.test/a"},"response":{"status":200,"bodySize":%d}}]}}`
	for line, want := range map[string]trace.Fetch{
		combined("01", "a", "GET /a", "200 10", "Firefox"): trace.FetchedWhole,
		combined("01", "a", "GET /a", "304 0", "Firefox"):  trace.Revalidated,
		`{"time":1700000000,"ip":"c","url":"/a"}`:          trace.FetchUnknown,
		"session,item,time\n1,2,1700000000":                trace.FetchUnknown,
		fmt.Sprintf(har, 7):                                trace.FetchedWhole,
		fmt.Sprintf(har, 0):                                trace.FetchUnknown,
	} {
		got, err := read(t, []string{line})
		require.NoError(t, err, line)
		assert.Equal(t, want, got.Requests.At(0).Fetch, line)
	}
}

func TestAnObjectThatWasOnlyRevalidatedHasTheTypicalSizeOfItsType(t *testing.T) {
	rows := []string{"/a.css,200,10,,", "/b.css,200,20,,", "/c.css,200,90,,", "/e.css,304,0,,", "/,200,500,,"}
	assert.Equal(t, int64(20), timed(t, rows, "trace.Sizes=typical").Objects["/e.css"].Size)
	assert.Zero(t, timed(t, rows).Objects["/e.css"].Size)
}
