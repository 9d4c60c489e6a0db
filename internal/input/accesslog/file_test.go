package accesslog_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

const har = `{"log": {"version": "1.2", "entries": [
{"startedDateTime": "2023-11-14T23:13:20.100+01:00", "_fromCache": "disk",
 "request": {"method": "GET", "url": "https://a.test/cached#top"},
 "response": {"status": 200, "bodySize": 0, "_transferSize": 0, "content": {"size": 900, "mimeType": "image/png"}}},
{"startedDateTime": "2023-11-14T22:13:20Z", "time": 5000, "request": {"method": "GET", "url": "https://a.test/",
  "headers": [{"name": ":referer", "value": "no"}, {"name": "user-agent", "value": "A"},
    {"name": "referer", "value": "r"}]},
 "response": {"status": 200, "bodySize": 70, "content": {"size": 900, "mimeType": "x-unknown"}}},
{"startedDateTime": "2023-11-14T22:13:21Z", "request": {"method": "GET", "url": "https://a.test/h2",
  "headers": [{"name": "sec-purpose", "value": "prefetch"}]},
 "response": {"status": 200, "bodySize": -1, "headersSize": -1, "_transferSize": 120, "content": {"size": 900}}},
{"request": {}}
], "pages": []}}`

type fileCase struct {
	text     string
	settings []string
	want     []string
	// notes is part of what must be assumed.
	notes string
}

var files = map[string]fileCase{
	"W3C whose fields change": {
		text: "#Software: Microsoft Internet Information Services 10.0\n#Date: 2023-11-14 00:00:00\n" +
			"#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query cs(User-Agent) sc-status sc-bytes " +
			"time-taken\n" +
			"2023-11-14 22:13:22 c GET /a q=1 A+B 200 7 1500\n" +
			"2023-11-14 22:13:22 c GET /a b q=1 A+B 200 7 1500\n" +
			"#Fields: time sc-bytes cs(Cookie) c-ip cs-uri\n22:13:20 7 \"a \"\"b\"\" c\" c /b\n" +
			"#Fields: time sc-bytes cs(Cookie) s-ip cs-uri\n22:13:20 7 - c /b\n",
		want: []string{
			"header", "header", "header", "iis 500ms c GET /a?q=1 200 7 by=A B",
			"malformed: 11 fields, where the header has 10",
			"header", "iis 0s c GET /b 200 7",
			`malformed: the header has no known name for the client: set trace.Fields.client to one of "time", ` +
				`"sc-bytes", "cs(Cookie)", "s-ip", "cs-uri"`,
			"malformed: not in any known format",
		},
		notes: "no statuses",
	},
	"W3C rows with no date, past midnight": {
		text: "#Date: 2023-11-14 23:59:00\n#Fields: time c-ip cs-uri\n23:59:58 c /\n00:00:02 c /\n",
		want: []string{"header", "header", "w3c 1h46m38s c GET / 200 0", "w3c 1h46m42s c GET / 200 0"},
	},
	"settings for one file leave alone what others do say": {
		text: "#Software: Microsoft\n#Fields: date time c-ip cs-uri time-taken\n2023-11-14 22:13:22 c / 2000\n" +
			`{"ts":1700000002.0,"logger":"http.log.access","request":{"remote_ip":"c","uri":"/"},"duration":2.0}` +
			"\n",
		settings: []string{
			"trace.TimeZone=Asia/Tokyo", "trace.TimeUnit=ms", "trace.DurationUnit=us", "trace.Stamp=start",
		},
		want: []string{"header", "header", "iis 0s c GET / 200 0", "caddy 0s c GET / 200 0"},
	},
	"the common format as CSV": {
		text: "n,host,ident,user,date,time,request,size,duration_ms\n" +
			"#1,c,-,-,2023-11-14,221325,GET / HTTP/1.0,512.000,\"5,000\"\n",
		settings: []string{"trace.Stamp=end"}, want: []string{"header", "csv 0s c GET / 200 512"},
	},
	"CloudFront": {
		text: "#Fields: date time x-edge-location sc-bytes c-ip cs(Host) cs-uri-stem cs(User-Agent) " +
			"x-host-header time-taken\n" +
			"2023-11-14\t22:13:22\tX\t7\tc\td1.test\t/a%2520b\tA%2520B\ta.test\t2\n",
		want: []string{"header", "cloudfront 0s c GET http://a.test/a%20b 200 7 by=A B"},
	},
	"W3C of no known server": {
		text: "#Fields: date time c-ip cs-uri time-taken\n2023-11-14 22:13:22 c /a 1.5\n" +
			"2023-11-14 22:13:22 c /a 1500\n",
		want: []string{"header", "w3c 500ms c GET /a 200 0", "w3c 500ms c GET /a 200 0"}, notes: "trace.DurationUnit",
	},
	"a spreadsheet's CSV": {
		text: "\ufeffsep=;\r\nExport of 14 November;;;\r\n\r\n URL ;Client IP;Time;Size (bytes);Note\r\n" +
			"\"/a;b\";c;14.11.2023 22:13:20,5;1.234;\"two\r\nlines\"\r\n;;;;\r\n/b;c;14.11.2023 22:13;7,0\r\n" +
			"/b;c;14.11.2023 22:13;1.2E+01\r\n/c;c;14.11.2023 22:13:20;1,5;\r\n",
		want: []string{
			"header", "header", "blank", "header", "csv 500ms c GET /a;b 200 1234", "continued", "blank",
			"csv -20s c GET /b 200 7",
			"csv -20s c GET /b 200 12", `malformed: bad size "1,5"`,
		},
		notes: "stamps end at the minute",
	},
	"a request above the header is not a title": {
		text: "Export\n1700000000,c,/a\nc - - [14/Nov \"GET /b\n1,000 rows\ntime,client,url\n1700000000,c,/c\n",
		want: []string{
			"header", "malformed: a row stands above the header", "malformed: not in any known format", "header",
			"header", "csv 0s c GET /c 200 0",
		},
	},
	"a row that is cut swallows no other": {
		text: "time,client,url\n1700000000,c,\"/a\n1700000000,c,\"/b\"\ntime,client,url\n1700000000,c,/a,b\n",
		want: []string{
			"header", "malformed: a quoted field is cut short", "csv 0s c GET /b 200 0", "header",
			"malformed: 4 fields, where the header has 3",
		},
	},
	"TSV with empty cells at its ends": {
		text: "note\thost\ttime\tmethod\turl\tresponse\tbytes\treferer\n\tc\t1700000000\tget\t/\"a\t304\t0\t\n",
		want: []string{"header", `tsv 0s c GET /"a 304 0`},
	},
	"a later date shows the order": {
		text: "date,time,client,url\n11/12/2023,22:13:20,c,/\n11/14/2023,22:13:20,c,/\n",
		want: []string{"header", "csv -48h0m0s c GET / 200 0", "csv 0s c GET / 200 0"}, notes: "trace.TimeZone",
	},
	"settings show the order and the zone": {
		text:     "time,client,url\n12/11/2023 23:13:20,c,/\n",
		settings: []string{"trace.DateOrder=dmy", "trace.TimeZone=Europe/Madrid"},
		want:     []string{"header", "csv -48h0m0s c GET / 200 0"},
	},
	"a duration is not taken off what may be a start": {
		text: "time,client,url,duration_ms\n1700000000,c,/,500\n", want: []string{"header", "csv 0s c GET / 200 0"},
		notes: "trace.Stamp=end",
	},
	"a duration is taken off an end": {
		text: "time,client,url,duration_ms\n1700000000,c,/,500\n", settings: []string{"trace.Stamp=end"},
		want: []string{"header", "csv -500ms c GET / 200 0"},
	},
	"a duration with no unit": {
		text: "end_time,client,url,duration\n1700000000,c,/,500\n1700000000,c,/,2 s\n",
		want: []string{
			"header", "malformed: the duration has no known unit: set trace.DurationUnit", "csv -2s c GET / 200 0",
		},
	},
	"a duration with its unit set": {
		text: "time,client,url,duration\n1700000000,c,/,500\n", settings: []string{"trace.DurationUnit=us"},
		want: []string{"header", "csv -500µs c GET / 200 0"},
	},
	"a number after the usual fields": {
		text: "c - -" + get + ` "-" "A" 900` + "\n", want: []string{"combined 0s c GET /a 200 7 by=A unused=900"},
	},
	"a last line that still parses": {
		text: "c - -" + get + ` "-" "A"` + "\nc - -" + get, want: []string{"combined 0s c GET /a 200 7 by=A", "cut"},
	},
	"a last line that does not": {
		text: "c - -" + get + "\nc - - [14/N", want: []string{"common 0s c GET /a 200 7", "cut"},
	},
	"a last line that may be whole": {
		text: "c - -" + get + "\nc - -" + get, want: []string{"common 0s c GET /a 200 7", "common 0s c GET /a 200 7"},
		notes: "without a line end",
	},
	"files that were joined": {
		text: "\x00\x00c - -" + get + "\n\ufefftime,client,url\n1700000000,c,/\nc - -" + get + "\n",
		want: []string{"common 0s c GET /a 200 7", "header", "csv 0s c GET / 200 0", "common 0s c GET /a 200 7"},
	},
	"a named format": {
		text: "c - -" + get + "\n", settings: []string{"trace.Format=squid"},
		want: []string{"malformed: in common format, and trace.Format names another"},
	},
	"a proxy's run log": {
		text: `{"type":"start","format":1,"role":"proxy","started":"2023-11-14T22:13:20Z"}
{"type":"upstream_fetch","client":"c#1","url":"/a","start_ms":1,"method":"GET","status":200}
{"type":"prefetch","client":"c#1","url":"/a","start_ms":1.5,"size":7,` +
			`"method":"GET","status":200,"content_type":"image/png"}
{"type":"report","client":"c#1","url":"/a","start_ms":2}
{"type":"end"}
`,
		want: []string{
			"header", "message", "proxy 1.5ms c#1 GET /a 200 7 type=image/png prefetch", "proxy 2ms c#1 GET /a 304 0",
			"header",
		},
	},
	"HAR": {
		text: har,
		want: []string{
			"har 100ms har-20231114T221320.100 GET https://a.test/cached 200 0 type=image/png by=A guess=900",
			"har 0s har-20231114T221320.100 GET https://a.test/ 200 70 from=r by=A",
			"har 1s har-20231114T221320.100 GET https://a.test/h2 200 120 by=A prefetch",
			"malformed: the time is missing",
		},
		notes: "cache",
	},
}

func TestFiles(t *testing.T) { checkFiles(t, files) }

func checkFiles(t *testing.T, cases map[string]fileCase) {
	for name, c := range cases {
		got, notes, err := read(t, c.text, c.settings...)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, got, name)
		assert.Contains(t, notes, c.notes, name)
	}
}

func TestFilesThatAreRefused(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"time,client,url\n01/01/2023 10:00:00,c,/\n01/02/2023 10:00:00,c,/\n",
			`line 3: the time "01/02/2023 10:00:00" may have the day or the month first, and no other line ` +
				`shows which: set trace.DateOrder`},
		{"time,client,url\n03.11.2024 10:00:00,c,/\n03.13.2024 10:00:00,c,/\n",
			"line 3: the time \"03.13.2024 10:00:00\" has its day and month in another order"},
		{`{"type":"start","format":1,"role":"client"}`, "for resultsgen"},
		{`{"type":"start","format":99,"role":"proxy"}`, "use a newer one"},
		{har + har, "more follows the HAR"},
		{strings.Replace(har, "5000,", "5000;", 1), "after entry 1: invalid character ';'"},
		{`{"log": {"entries": [` + strings.Repeat("[", 20_000), "exceeded max depth"},
	} {
		_, _, err := read(t, c.text)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestAHARThatIsCutKeepsItsWholeEntries(t *testing.T) {
	start, _, _ := strings.Cut(har, "/h2")
	got, _, err := read(t, start)
	require.ErrorIs(t, err, textfile.ErrTruncated)
	assert.Equal(t, files["HAR"].want[:2], got)
}

func FuzzRead(f *testing.F) {
	for _, c := range singleLines {
		f.Add(c.text, "")
	}
	for _, c := range files {
		f.Add(c.text, "")
	}
	for _, c := range slices.Concat(wrappedLines, producerLines, extraLines, evidenceLines) {
		f.Add(c.text, "")
	}
	for _, c := range moreFiles {
		f.Add(c.text, "")
	}
	for _, c := range pasted {
		f.Add(c.line, c.format)
	}
	f.Add("c,1700000000,/a\n", "trace.Fields=client=1,time=2,url=3")
	f.Add(`{"a":{"b":1700000000},"ip":"c","id":7}`, "trace.Fields=time=a.b,item=id")
	f.Fuzz(func(t *testing.T, text, format string) {
		settings := conf.Default().Trace
		if logformat.IsPasted(format) {
			settings.Format = format
		}
		if strings.HasPrefix(format, "trace.Fields") {
			all := conf.Default()
			_ = all.Set(format) // which leaves the default if it is no setting
			settings = all.Trace
		}
		var seen strings.Builder
		err := accesslog.Read(strings.NewReader(text), settings, func(e *accesslog.Entry) error {
			seen.WriteString(e.Text)
			require.Equal(t, e.Skip == accesslog.Malformed, e.Cause != nil)
			if e.Skip == "" {
				require.GreaterOrEqual(t, e.Line.Size, int64(0))
				require.GreaterOrEqual(t, e.Line.Start.UnixNano(), int64(0))
				require.NotEmpty(t, e.Line.Address)
			}
			return nil
		})
		// JSON that is indented, or in an array, is counted by its objects.
		if err == nil && strings.IndexAny(strings.TrimSpace(text), "[{") != 0 {
			require.Equal(t, text, seen.String(), "each line must be accounted for once")
		}

		var parser accesslog.Parser
		if line, err := parser.Parse(text); err == nil {
			again, err := parser.Parse(accesslog.Restamp(text, line))
			require.NoError(t, err)
			require.True(t, line.Start.Equal(again.Start), "the duration must come off exactly once")
		}
	})
}
