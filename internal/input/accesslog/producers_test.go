package accesslog_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

const (
	haproxy    = `192.0.2.1:5 [14/Nov/2023:22:13:20.500] www~ pool/a 0/0/1/38/900 200 7 - - ---- 1/1/0/0/0 0/0 `
	envoy      = `[2023-11-14T22:13:20.500Z] "GET /a HTTP/2" 200 `
	cloudflare = `{"ClientIP":"c","ClientRequestHost":"a.test","ClientRequestMethod":"GET","ClientRequestURI":"/a",` +
		`"EdgeResponseStatus":200,"OriginResponseStatus":304,"EdgeResponseBytes":7,`
	caddy  = `{"ts":1700000002.0,"logger":"http.log.access","request":{"remote_ip":"c","uri":"/"},"duration":`
	viewed = `{"time":1700000000,"ip":"c","url":"/a",`
)

var producerLines = []lineCase{
	{haproxy + `{a.test|http://r/|Mozilla/5.0 (a#7Cb)|192.0.2.9|image} {nginx/1.2|image/png} "GET /#22 HTTP/1.1"`,
		`haproxy 500ms 192.0.2.1 GET http://a.test/" 200 7 for=192.0.2.9 type=image/png from=http://r/ ` +
			`by=Mozilla/5.0 (a|b) kind=subresource unused=nginx/1.2`},
	{haproxy + `"GET https://a.test/a HTTP/2.0" 0/0/0/0/0 a.test/TLSv1.3/TLS_AES_256_GCM_SHA384`,
		"haproxy 500ms 192.0.2.1 GET https://a.test/a 200 7"},
	{`2001:db8::1:5 [14/Nov/2023:22:13:20.500] w p/a a.test 0/0/1/3/+4 200 +7 - - ---- 1/1/0/0/0 0/0 "GET /a" x`,
		"haproxy 500ms 2001:db8::1 GET http://a.test/a 200 7 unused=x"},
	{`c:5 [14/Nov/2023:22:13:20.500] w w/<NOSRV> -1/-1/-1/-1/9 -1 0 - - CR-- 1/1/0/0/0 0/0 "<BADREQ>"`, "no_request"},
	{`c:5 [14/Nov/2023:22:13:20.500] w/1: SSL handshake failure`, "no_request"},
	{haproxy + `"GET /lo`, "malformed: the request is cut short; HAProxy cuts lines at the len of its log directive"},

	{envoy + `- 3 7 900 - "192.0.2.1, 10.0.0.2" "A" "id" "a.test" "-" "http://r/" "document"`,
		"envoy 500ms 192.0.2.1 GET http://a.test/a 200 7 from=http://r/ by=A kind=navigation"},
	{envoy + `- via_upstream - "-" 3 7 900 890 "192.0.2.1" "A" "id" "a.test" "10.0.0.1:80" outbound|80||a ` +
		`10.0.0.2:5 10.0.0.2:80 10.0.0.3:5 - default`,
		"envoy 500ms 10.0.0.3 GET http://a.test/a 200 7 for=192.0.2.1 by=A"},
	{`[2023-11-14T22:13:20.500Z] "- - -" 0 - - - "-" 3 7 9 - "-" "-" "-" "-" "10.0.0.1:80"`, "no_request"},
	{envoy + `- 3 7 "A"`, "malformed: not Envoy's usual fields: paste its format into trace.Format"},
	{`{"start_time":"2023-11-14T22:13:20.5Z","method":"GET","path":"/a","response_code":200,"duration":900,` +
		`"bytes_sent":7,":authority":"a.test","downstream_remote_address":"192.0.2.1:5","x_forwarded_for":null}`,
		"json 500ms 192.0.2.1 GET http://a.test/a 200 7"},

	{`own b ` + date + ` 192.0.2.1 - ID WEBSITE.GET.OBJECT a "GET /a HTTP/1.1" 200 - 7 99 900 8 "http://r/" "A B" - ` +
		`h= - - - a.test -`, "s3 0s 192.0.2.1 GET http://a.test/a 200 7 from=http://r/ by=A B"},
	{`own b ` + date + ` - AmazonS3 ID S3.EXPIRE.OBJECT a "-" - - - 7 - - "-" "-" -`, "no_request"},

	{cloudflare + `"EdgeStartTimestamp":1700000000500000000,"EdgeEndTimestamp":1700000009000000000,` +
		`"ClientRequestReferer":"r","EdgeResponseContentType":"text/css",` +
		`"RequestHeaders":{"x-sec-purpose":"prefetch"}}`,
		"cloudflare 500ms c GET http://a.test/a 200 7 type=text/css from=r prefetch"},
	{cloudflare + `"EdgeStartTimestamp":1700000000,"EdgeResponseBodyBytes":5}`,
		"cloudflare 0s c GET http://a.test/a 200 5"},
	{cloudflare + `"EdgeStartTimestamp":"2023-11-14T22:13:20Z"}`, "cloudflare 0s c GET http://a.test/a 200 7"},
	{cloudflare + `"EdgeStartTimestamp":1700000000,"ClientRequestSource":"edgeWorkerFetch"}`, "message"},

	{`{"httpRequest":{"requestMethod":"GET","requestUrl":"https://a.test/a","status":200,"responseSize":"7",` +
		`"requestSize":"9","remoteIp":"c","serverIp":"s","latency":"0.9s","referer":"r","userAgent":"A"},` +
		`"timestamp":"2023-11-14T22:13:20Z","receiveTimestamp":"2023-11-14T22:13:29Z"}`,
		"google_cloud 0s c GET https://a.test/a 200 7 from=r by=A"},
	{`{"httpRequest":{"requestUrl":"https://a.test/a","remoteIp":"c"},"timestamp":"2023-11-14T22:13:20Z"}`,
		"google_cloud 0s c GET https://a.test/a 0 0"},

	{`{"timestamp":"2023-11-14T22:13:20+0000","client_ip":"c","host":"a.test","url":"/a","request_method":"GET",` +
		`"request_referer":"r","request_user_agent":"A","response_status":304,"response_body_size":7,` +
		`"fastly_is_edge":true}`, "fastly 0s c GET http://a.test/a 304 7 from=r by=A"},
	{viewed + `"fastly_is_edge":false}`, "message"},
	{`c "-" "-"` + get, "common 0s c GET /a 200 7"},

	{`{"@timestamp":"2023-11-14T22:13:29Z","event":{"end":"2023-11-14T22:13:21Z","duration":500000000},` +
		`"source":{"ip":"c"},"user":{"id":"u"},"url":{"original":"/a","domain":"a.test"},"host":{"name":"h"},` +
		`"http":{"request":{"method":"GET","referrer":"r","body":{"bytes":9}},` +
		`"response":{"status_code":200,"mime_type":"text/css","body":{"bytes":7}}}}`,
		"ecs 500ms c GET http://a.test/a 200 7 type=text/css from=r"},
	{`{"@timestamp":"2023-11-14T22:13:20Z","client.ip":"c","url.path":"/a","url.query":"q","log.level":"info",` +
		`"http.response.status_code":304,"user_agent.original":"A"}`, "ecs 0s c GET /a?q 304 0 by=A"},

	{`{"date":"2023-11-14","time":"22:13:22","x-edge-location":"X","c-ip":"c","cs-uri-stem":"/a%2520b",` +
		`"cs(User-Agent)":"A%20B","time-taken":"2"}`, "json 0s c GET /a%20b 200 0 by=A B"},
	{`{"timestamp(ms)":"1700000000500","c-ip":"c","cs-uri-stem":"/","cs(User-Agent)":"A%20B"}`,
		"json 500ms c GET / 200 0 by=A B"},
	{caddy + `500000000}`, "caddy 1.5s c GET / 200 0"},
	{caddy + `"500ms"}`, "caddy 1.5s c GET / 200 0"},
	{viewed + `"browser":"Mozilla/5.0"}`, "json 0s c GET /a 200 0 unused=Mozilla/5.0"},
	{`{"time":1700000000,"ip":"c","url":"/?-"}`, "json 0s c GET / 200 0"},
}

var extraLines = []lineCase{
	{`c - -` + get + ` a.test "http://r/" "A" "-"`, "combined 0s c GET http://a.test/a 200 7 from=http://r/ by=A"},
	{`c - -` + get + ` - "-" "A"`, "combined 0s c GET /a 200 7 by=A"},
	{`c - -` + get + ` "a.test" "-" "curl/8"`, "combined 0s c GET http://a.test/a 200 7 by=curl/8"},
	{`c - -` + get + ` 912 + "http://r/" "A"`, "combined 0s c GET /a 200 7 from=http://r/ by=A unused=912"},
	{`c - -` + get + ` "Mozilla/5.0" "http://r/"`, "combined 0s c GET /a 200 7 from=http://r/ by=Mozilla/5.0"},
	{`c - -` + get + ` "curl/8" "-"`, "combined 0s c GET /a 200 7 by=curl/8"},
	{`c - -` + get + ` "Mozilla/5.0"`, "combined 0s c GET /a 200 7 by=Mozilla/5.0"},
	{`c - -` + get + ` "-" "-" "Mozilla/5.0"`, "combined 0s c GET /a 200 7 by=Mozilla/5.0"},
	{`c - -` + get + ` "r.test" "-" "-"`, "combined 0s c GET /a 200 7 from=r.test"},
	{`c - -` + get + ` "-" "A" a.test`, "combined 0s c GET /a 200 7 by=A unused=a.test"},
	{`c - -` + get + ` HIT`, "common 0s c GET /a 200 7 unused=HIT"},
	{`192.0.2.1 - - a.test` + get, "common 0s 192.0.2.1 GET /a 200 7 unused=a.test"},
	{`c - - ` + date + ` "GET /?- HTTP/1.1" 200 7`, "common 0s c GET / 200 7"},
	{`1700000000.0 0 c TCP_HIT/200 5 GET /a - NONE/- - more`, "squid 0s c GET /a 200 5 unused=more"},
	{`c - -` + get + ` "-" "A" 80 0.250 [ns-web-80] [] 10.0.0.1:80, 10.0.0.2:80 0, 7 0.1, 0.1 502, 200 ` +
		strings.Repeat("ab", 16) + ` "script"`, "ingress_nginx -250ms c GET /a 200 7 by=A kind=subresource"},
	{`c - -` + get + ` "-" "A" 12 "web@docker" "http://10.0.0.1:80" 250ms`, "combined 0s c GET /a 200 7 by=A"},
	{`c 654x34x1 ann` + get + ` 250 "http://r/" "A" "2c0qst"`, "jira -250ms c GET /a 200 7 from=http://r/ by=A"},
}

var evidenceLines = []lineCase{
	{`c - -` + get + ` "-" "A" "-" "document"`, "combined 0s c GET /a 200 7 by=A kind=navigation"},
	{`c - -` + get + ` "-" "A" "empty" "navigate"`, "combined 0s c GET /a 200 7 by=A"},
	{`c - -` + get + ` "-" "A" sec_fetch_dest=empty mode="cors"`, "combined 0s c GET /a 200 7 by=A kind=background"},
	{`c - -` + get + ` "-" "A" next_router_prefetch=1`, "combined 0s c GET /a 200 7 by=A prefetch"},
	{`c - -` + get + ` "-" "A" next_router_prefetch= x_sec_purpose=-`, "combined 0s c GET /a 200 7 by=A"},
	{viewed + `"request_X-Requested-With":"XMLHttpRequest"}`, "json 0s c GET /a 200 0 kind=background"},
	{viewed + `"request_X-Requested-With":"com.example.app"}`, "json 0s c GET /a 200 0"},
	{viewed + `"request":{"headers":{"Sec-Fetch-Dest":["video"],"Next-Router-Segment-Prefetch":["/_tree"]}}}`,
		"json 0s c GET /a 200 0 kind=download prefetch"},
	{`1700000000.0 0 c TCP_HIT/200 5 GET /a - NONE/- - [Sec-Fetch-Dest: style\r\n] []`,
		"squid 0s c GET /a 200 5 kind=subresource"},
}

var moreFiles = map[string]fileCase{
	"Caddy's milliseconds": {
		text: caddy + "500}\n" + caddy + "2000}\n", notes: "trace.DurationUnit",
		want: []string{"caddy 1.5s c GET / 200 0", "caddy 0s c GET / 200 0"},
	},
	"Caddy with its unit set": {
		text: caddy + "2000}\n", settings: []string{"trace.DurationUnit=ms"}, want: []string{"caddy 0s c GET / 200 0"},
	},
	"the kinds of a HAR": {
		text: `{"log":{"entries":[{"startedDateTime":"2023-11-14T22:13:20Z","_resourceType":"xhr",` +
			`"request":{"method":"GET","url":"/a"}},{"startedDateTime":"2023-11-14T22:13:20Z","_resourceType":` +
			`"document","request":{"method":"GET","url":"/a",` +
			`"headers":[{"name":"sec-fetch-dest","value":"iframe"}]}}]}}`,
		want: []string{
			"har 0s har-20231114T221320.000 GET /a 0 0 kind=background",
			"har 0s har-20231114T221320.000 GET /a 0 0 kind=subresource",
		},
	},
	"the kinds of a run log": {
		text: `{"type":"start","format":1,"role":"proxy","started":"2023-11-14T22:13:20Z"}` + "\n" +
			`{"type":"user","client":"c","url":"/a","method":"GET","status":200,"kind":"download"}` + "\n",
		want: []string{"header", "proxy 0s c GET /a 200 0 kind=download"},
	},
	"JSON arrays": {
		text: "[\r\n  {\n \"time\": 1700000000,\n \"ip\": \"c\", \"url\": \"/]}\\\"\\\\\", \"n\": [{}]\n },\n" +
			viewed + `"n":x}` + "\n]\n[]\n[" + viewed + `"n":1}]`,
		want: []string{`json 0s c GET /]}"\ 200 0`, "malformed: not a whole JSON object", "json 0s c GET /a 200 0"},
	},
	"indented objects": {
		text: strings.Repeat("{\n \"time\": 1700000000,\n \"ip\": \"c\",\n \"url\": \"/a\"\n}\n", 2),
		want: []string{"json 0s c GET /a 200 0", "json 0s c GET /a 200 0"},
	},
	"members that trace.Fields names": {
		text: `{"m":{"at":1700000001,"who":["d"]},"ip":"c","url":"/no","a.b":"GET /a HTTP/1.1","t":500,"level":1}` +
			"\n" + `{"m":{"at":1700000001,"who":[""]},"ip":"c","a":{"b":"/b"},"t":0}` + "\n",
		settings: []string{"trace.Fields=end=m.at,client=m.who[0],url=a.b,duration_ms=t"},
		want:     []string{"json 500ms d GET /a 200 0", "json 1s - GET /b 200 0"},
	},
	"columns that trace.Fields names": {
		text:     "时间;Who asked;Seite;Host;bytes\n1700000000;c;/a;A;7\n",
		settings: []string{"trace.Fields=time=时间,ip=who asked,url=Seite,user_agent=Host"},
		want:     []string{"header", "csv 0s c GET /a 200 7 by=A"},
	},
	"columns by number": {
		text:     "a;b;c;d\n/a;x,y,z,w;c;1700000000\n/b;;c;1700000001\n",
		settings: []string{"trace.Fields=time=4,client=3,url=1"},
		want:     []string{"header", "csv 0s c GET /a 200 0", "csv 1s c GET /b 200 0"},
	},
	"columns that nothing names": {
		text: "wann,wer,was\n1700000000,c,/a\n",
		want: []string{
			`malformed: the header has no known name for the URL: set trace.Fields.url to one of "wann", "wer", "was"`,
			"malformed: not in any known format",
		},
	},
	"sessions with a day and a time in the session": {
		text: "session_id;user_id;item_id;timeframe;eventdate\n1;NA;81;500;2023-11-15\n2;7;a/b;60.000;2023-11-15\n",
		want: []string{
			"header", "csv 1h46m40.5s 1 GET /item/81 200 0 kind=navigation guess=30000",
			"csv 1h47m40s 2 GET /item/a%2Fb 200 0 kind=navigation guess=30000",
		},
		notes: "start at midnight",
	},
	"clicks with no header": {
		text: "1,2023-11-14T22:13:20.500Z,81,0\n1,2023-11-14T22:13:21.000Z,82,S\n", notes: "30 kB",
		want: []string{
			"csv 500ms 1 GET /item/81 200 0 kind=navigation guess=30000",
			"csv 1s 1 GET /item/82 200 0 kind=navigation guess=30000",
		},
	},
	"views among other actions": {
		text: "timestamp,visitorid,event,itemid,transactionid\n1700000000500,9,view,81,\n" +
			"1700000001000,9,addtocart,81,\n",
		want: []string{"header", "csv 500ms 9 GET /item/81 200 0 kind=navigation guess=30000", "message"},
	},
	"an item beside a URL": {
		text: "time,ip,session,url,item_id\n1700000000,c,s,/a,81\n", want: []string{"header", "csv 0s c GET /a 200 0"},
	},
}

func TestMoreFiles(t *testing.T) { checkFiles(t, moreFiles) }

func TestAnArrayThatIsCutKeepsItsWholeObjects(t *testing.T) {
	for _, end := range []string{"", `,{"time":17`} {
		got, _, err := read(t, "["+viewed+`"n":1}`+end)
		require.ErrorIs(t, err, textfile.ErrTruncated)
		assert.Equal(t, []string{"json 0s c GET /a 200 0"}, got)
	}
}

func TestANameThatTheLogLacksIsReported(t *testing.T) {
	_, _, err := read(t, viewed+`"n":1}`+"\n", "trace.Fields.size=m")
	require.ErrorIs(t, err, accesslog.ErrFieldNotFound)
	assert.ErrorContains(t, err, `"m" is not among "time", "ip", "url", "n"`)
}

// That a line allocates nothing depends on inlining, which not every build of the tests has.
func BenchmarkUsualLinesAllocateNothing(b *testing.B) {
	for _, line := range []string{
		`192.0.2.1 - -` + get, `192.0.2.1 - -` + get + ` "-" "Mozilla/5.0" "-"`, `192.0.2.1 - -` + get + ` "-" "A" 1`,
		iso + ` stdout F 192.0.2.1 - -` + get, haproxy + `{Mozilla/5.0} "GET /a HTTP/1.1"`,
	} {
		const lines = 1000
		text, settings := strings.Repeat(line+"\n", lines), conf.Default().Trace
		allocations := testing.AllocsPerRun(1, func() {
			require.NoError(b, accesslog.Read(strings.NewReader(text), settings, func(e *accesslog.Entry) error {
				return e.Cause
			}))
		})
		assert.Less(b, allocations, lines/10.0, line)
	}
}
