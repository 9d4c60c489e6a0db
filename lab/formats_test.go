package lab_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/input/sitegen"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
	"github.com/prefetchlab/prefetchlab/lab"
	"github.com/prefetchlab/prefetchlab/results"
)

// logged is a request with only what every format can carry.
type logged struct {
	start, end  time.Time
	took        time.Duration
	client, url string
	size        int64
}

func sampleRequests(t *testing.T) (requests []logged) {
	skipIfShort(t)
	dir := t.TempDir()
	require.NoError(t, sitegen.Generate(dir, 1, sitegen.Config{Articles: 20, Visits: 40}))
	files := trace.Files(filepath.Join(dir, sitegen.LogFile))
	generated, err := trace.Read(t.Context(), files, fixture.Settings(t).Trace)
	require.NoError(t, err)
	var start time.Time
	for i, r := range slices.Collect(generated.Requests.All) {
		// No two start together, since a log in the order of ends could not say which was first.
		start = slices.MaxFunc([]time.Time{start.Add(time.Second), r.Time().Truncate(time.Second)}, time.Time.Compare)
		took := time.Duration(i*7%5) * time.Second
		requests = append(requests, logged{
			start, start.Add(took), took, r.Client.Address(), r.Object.URL, r.Object.Size,
		})
	}
	// Servers write a line when its request ends.
	slices.SortStableFunc(requests, func(a, b logged) int { return a.end.Compare(b.end) })
	return requests
}

const (
	iso       = "2006-01-02T15:04:05.000000Z"
	iisHeader = "#Software: Microsoft IIS\n" +
		"#Fields: date time cs-method cs-uri-stem c-ip sc-status sc-bytes time-taken\n"
	cloudFrontHeader = "#Fields: date time x-edge-location sc-bytes c-ip cs-method cs-uri-stem sc-status time-taken\n"
	pastedFormat     = `trace.Format=$msec;$request_time;$remote_addr;$request_uri;$body_bytes_sent`
)

var formats = []struct {
	name, setting, header string
	line                  func(logged) string
}{
	{"squid", "", "", func(r logged) string {
		return fmt.Sprintf("%d.000 %6d %s TCP_MISS/200 %d GET http://a.test%s - HIER_NONE/- -",
			r.end.Unix(), r.took.Milliseconds(), r.client, r.size, r.url)
	}},
	{"common", "", "", func(r logged) string {
		return fmt.Sprintf(`%s - - [%s] "GET %s HTTP/1.0" 200 %d`,
			r.client, r.start.In(time.FixedZone("", 3600)).Format(stamp.Common), r.url, r.size)
	}},
	{"virtual host, behind a balancer", "", "", func(r logged) string {
		return fmt.Sprintf(`a.test:443 10.0.0.1 - - [%s] "GET %s HTTP/2.0" 200 %d "-" "A" "%s" rt=%.3f`,
			r.end.Format(stamp.Common), r.url, r.size, r.client, r.took.Seconds())
	}},
	{"pasted", pastedFormat, "", func(r logged) string {
		return fmt.Sprintf("%d.000;%.3f;%s;%s;%d", r.end.Unix(), r.took.Seconds(), r.client, r.url, r.size)
	}},
	{"iis", "", iisHeader, func(r logged) string {
		return fmt.Sprintf("%s GET %s %s 200 %d %d",
			r.end.Format(time.DateTime), r.url, r.client, r.size, r.took.Milliseconds())
	}},
	{"cloudfront", "", cloudFrontHeader, func(r logged) string {
		return fmt.Sprintf("%s\tX\t%d\t%s\tGET\t%s\t200\t%.3f",
			r.end.Format("2006-01-02\t15:04:05"), r.size, r.client, r.url, r.took.Seconds())
	}},
	{"elb", "", "", func(r logged) string {
		return fmt.Sprintf(`%s lb %s:5000 10.0.0.1:80 0 %.3f 0 200 200 0 %d "GET http://a.test:80%s HTTP/1.1" "A" - -`,
			r.start.Format(iso), r.client, r.took.Seconds(), r.size, r.url)
	}},
	{"alb", "", "", func(r logged) string {
		return fmt.Sprintf(`h2 %s lb %s:5000 10.0.0.1:80 0 0 0 200 200 0 %d "GET https://a.test:443%s HTTP/2.0" `+
			`"A" c v arn "t" "d" "c" 0 %s "forward"`,
			r.end.Format(iso), r.client, r.size, r.url, r.start.Format(iso))
	}},
	{"caddy", "", "", func(r logged) string {
		return fmt.Sprintf(`{"ts":%d.0,"logger":"http.log.access",`+
			`"request":{"remote_ip":%q,"method":"GET","uri":%q},"duration":%v,"size":%d,"status":200}`,
			r.end.Unix(), r.client, r.url, r.took.Seconds(), r.size)
	}},
	{"traefik", "", "", func(r logged) string {
		return fmt.Sprintf(`{"ClientHost":%q,"DownstreamContentSize":%d,"DownstreamStatus":200,"Duration":%d,`+
			`"RequestMethod":"GET","RequestPath":%q,"StartUTC":%q,"time":%q}`,
			r.client, r.size, r.took, r.url, r.start.Format(iso), r.end.Format(iso))
	}},
	{"nginx's JSON", "", "", func(r logged) string {
		return fmt.Sprintf(`{"time_local":%q,"remote_addr":%q,"request":"GET %s HTTP/1.1","status":"200",`+
			`"body_bytes_sent":"%d","request_time":"%.3f"}`,
			r.end.Format(stamp.Common), r.client, r.url, r.size, r.took.Seconds())
	}},
	{"csv", "", "Visits\nURL;Time;Client;Bytes\n", func(r logged) string {
		return fmt.Sprintf("%s;%s;%s;%d", r.url, r.start.Format("02.01.2006 15:04:05"), r.client, r.size)
	}},
	{"tsv", "", "time\tclient\turl\tsize\n", func(r logged) string {
		return fmt.Sprintf("%d\t%s\t%s\t%d", r.start.UnixMilli(), r.client, r.url, r.size)
	}},
}

// figures simulates a trace, and leaves out of the results what tells of the files.
func figures(t *testing.T, out, setting string, paths ...string) []*results.Run {
	settings := fixture.Settings(t, strings.Fields(setting+" surrogate.Guard=0")...)
	r, err := lab.SimulateResults(t.Context(), lab.Experiment{Settings: settings, Traces: paths, Out: out})
	require.NoError(t, err)
	for _, run := range r.Runs {
		run.Settings.Trace.Format, run.Workload, run.TraceSHA256 = "", "", ""
	}
	return r.Runs
}

func TestOneWorkloadGivesTheSameResultsInEveryFormat(t *testing.T) {
	testenv.Unraced(t)
	requests := sampleRequests(t)
	var want []*results.Run
	for _, format := range formats {
		text := format.header
		for _, r := range requests {
			text += format.line(r) + "\n"
		}
		got := figures(t, "", format.setting, testenv.File(t, text))
		if want == nil {
			want = got
			require.Positive(t, want[1].PrefetchHits)
		}
		assert.Equal(t, want, got, format.name)
	}

	entries := map[string][]string{}
	for _, r := range requests {
		entries[r.client] = append(entries[r.client], fmt.Sprintf(
			`{"startedDateTime":%q,"request":{"method":"GET","url":"https://a.test%s"},`+
				`"response":{"status":200,"bodySize":%d}}`, r.start.Format(iso), r.url, r.size))
	}
	files := map[string]string{}
	for _, list := range entries {
		files[fmt.Sprint(len(files), ".har")] = `{"log":{"entries":[` + strings.Join(list, ",") + "]}}"
	}
	// A HAR has no name for its client, and the intervals' samples go by names.
	got := figures(t, "", "", testenv.Dir(t, files))
	got[1].LatencySavedInterval = want[1].LatencySavedInterval
	got[1].PageLatencySavedInterval = want[1].PageLatencySavedInterval
	got[1].NavigationLatencySavedInterval = want[1].NavigationLatencySavedInterval
	got[1].NavigationMillisSavedInterval = want[1].NavigationMillisSavedInterval
	assert.Equal(t, want, got, "a HAR for each client")
}

// A server sees every request of browsers that keep nothing, when it is made if the link takes no time.
func TestOurOwnLogsGiveTheResultsOfTheTraceThatMadeThem(t *testing.T) {
	var text string
	for _, r := range sampleRequests(t) {
		text += formats[0].line(r) + "\n"
	}
	log, out := testenv.File(t, text), filepath.Join(t.TempDir(), "out")
	figures(t, out, "trace.Pacing=trace client.EnableCache=0 client.Bandwidth=0 client.ConnectDelay=0 "+
		"client.ServerDelay=0 proxy.Count=1 origin.PageCacheControl=no-store origin.PartCacheControl=no-store", log)
	want := figures(t, "", "", log)
	for _, name := range []string{"surrogate.jsonl", "proxy*.jsonl"} {
		assert.Equal(t, want, figures(t, "", "", filepath.Join(out, "00-*", name)), name)
	}
}
