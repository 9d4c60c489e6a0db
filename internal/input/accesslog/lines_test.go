package accesslog_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

const (
	date = `[14/Nov/2023:23:13:20 +0100]`
	get  = ` ` + date + ` "GET /a HTTP/1.1" 200 7`
)

// brief formats a line, with its start counted from the date above.
func brief(l accesslog.Line) string {
	text := fmt.Sprintf("%s %v %s %s %s %d %d", l.Format, l.Start.Sub(time.Unix(1_700_000_000, 0)), l.Address, l.Method,
		l.URL, l.Status, l.Size)
	for _, more := range [][2]string{
		{"for", l.Forwarded}, {"type", l.ContentType}, {"from", l.Referer}, {"by", l.UserAgent},
		{"kind", l.Kind.String()}, {"unused", l.Unused},
	} {
		if more[1] != "" {
			text += fmt.Sprintf(" %s=%s", more[0], more[1])
		}
	}
	if l.SizeGuess > 0 {
		text += fmt.Sprint(" guess=", l.SizeGuess)
	}
	if l.Prefetch {
		text += " prefetch"
	}
	return text
}

// read returns what each line of a file is, and all that was assumed.
func read(t *testing.T, text string, assignments ...string) (lines []string, notes string, err error) {
	var all accesslog.Notes
	err = accesslog.Read(strings.NewReader(text), fixture.Settings(t, assignments...).Trace,
		func(e *accesslog.Entry) error {
			require.Len(t, lines, e.Number-1)
			switch {
			case e.Cause != nil:
				lines = append(lines, "malformed: "+e.Cause.Error())
			case e.Skip != "":
				lines = append(lines, string(e.Skip))
			default:
				lines, all = append(lines, brief(e.Line)), all|e.Line.Notes
			}
			return nil
		})
	return lines, strings.Join(append(all.Assumptions(), all.Warnings()...), "\n"), err
}

type lineCase struct{ text, want string }

var singleLines = []lineCase{
	// Squid
	{`1700000000.0 0 c TCP_MISS/200 5 GET http://a.test/pa1700000001.0 5 d TCP_MISS/200 1 GET http://a.test/2 - ` +
		`NONE/- -`,
		"malformed: two lines have run together"},
	{`1700000000.0 0 c TCP_MISS/200 5 GET / - NONE/- - [X-Forwarded-For: 192.0.2.1\r\nX-Real-IP: 10.0.0.1\r\n] []`,
		"squid 0s c GET / 200 5 for=192.0.2.1"},
	{`1700000000.250    200 10.0.0.1 TCP_MISS_ABORTED/200 512 GET http://a.test/x? - HIER_DIRECT/192.0.2.1 image/png`,
		"squid 50ms 10.0.0.1 GET http://a.test/x? 200 512 type=image/png"},
	{`01700000000.250 200 10.0.0.1 TAG_NONE/000 -1 CONNECT a.test:443 - HIER_NONE/-`,
		"squid 250ms 10.0.0.1 CONNECT a.test:443 0 0"},
	{`1700000002 1500 ::1 TCP_HIT/200 5 GET http://a.test/a b - NONE/- text/html`,
		"squid 500ms ::1 GET http://a.test/a b 200 5 type=text/html"},
	{`1700000000.000 -5 c TCP_HIT/200 5 GET http://a.test/ ann NONE/- -`, "squid 0s c GET http://a.test/ 200 5"},
	{`1700000000.000 0 c TCP_MISS/200 5 GET http://a.test/ - DIRECT/h - [User-Agent: A %5b1%5d\r\nSec-Purpose: ` +
		`prefetch;prerender\r\n] [HTTP/1.1 200 OK\r\n]`,
		"squid 0s c GET http://a.test/ 200 5 by=A [1] prefetch"},
	{`1700000000.000 0 c NONE_NONE/000 0 - error:transaction-end-before-headers - HIER_NONE/- -`, "no_request"},
	{`1700000000250 1 c TCP_MISS/200 5 GET /a - -`,
		`malformed: the time "1700000000250" is outside the years 1970 to 2199`},
	{`1700000000.250 1 c TCP_MISS/200 5 GET http://a.te`, "malformed: the line ends before the user"},
	{`c - - ` + date + ` "GET http://a.test/ HTTP/1.1" 200 7 "-" "A" TCP_MISS:HIER_DIRECT`,
		"combined 0s c GET http://a.test/ 200 7 by=A"},

	// Who
	{`host.example - -` + get, "common 0s host.example GET /a 200 7"},
	{`42 - -` + get, "common 0s 42 GET /a 200 7"},
	{`::1 - Ann Other` + get, "common 0s ::1 GET /a 200 7"},
	{`[2001:db8::1]:5000 - -` + get, "common 0s 2001:db8::1 GET /a 200 7"},
	{`192.0.2.1, 10.0.0.1, 10.0.0.2 - -` + get, "common 0s 192.0.2.1 GET /a 200 7"},
	{`unknown,192.0.2.1:5000 - -` + get, "common 0s 192.0.2.1 GET /a 200 7"},
	{`www.test:443 192.0.2.1 - ann` + get, "vhost_common 0s 192.0.2.1 GET http://www.test/a 200 7"},
	{`localhost:81 192.0.2.1, 10.0.0.1 - -` + get, "vhost_common 0s 192.0.2.1 GET http://localhost:81/a 200 7"},
	{`192.0.2.1 www.test -` + get, "vhost_common 0s 192.0.2.1 GET http://www.test/a 200 7"},
	{`192.0.2.1 www.test - -` + get, "vhost_common 0s 192.0.2.1 GET http://www.test/a 200 7"},
	{`192.0.2.1 10.0.0.1 - -` + get, "common 0s 10.0.0.1 GET /a 200 7 for=192.0.2.1"},
	{`www.test - - -` + get,
		`malformed: want client, ident and user before the date, after a host or none, not "www.test - - -"`},
	{`www.test 192.0.2.1 -` + get, "vhost_common 0s 192.0.2.1 GET http://www.test/a 200 7"},
	{`10.0.0.1 (192.0.2.1, 10.0.0.2) - -` + get, "common 0s 10.0.0.1 GET /a 200 7 for=192.0.2.1"},
	{`10.0.0.1 (-) - -` + get, "common 0s 10.0.0.1 GET /a 200 7"},
	{`access.log.1:192.0.2.1 - -` + get, "common 0s 192.0.2.1 GET /a 200 7"},

	// The request
	{`c - - ` + date + ` "-" 408 0 "-" "-"`, "no_request"},
	{`c - - ` + date + ` "" 400 0`, "no_request"},
	{`c - - ` + date + ` "\x16\x03\x01 \x00" 400 157`, "no_request"},
	{`c - - ` + date + " \"\x80\x01 \x03\" 400 157", "no_request"},
	{`c - - ` + date + ` "GET /old" 200 -`, "common 0s c GET /old 200 0"},
	{`c - - ` + date + ` "GET /a b"c HTTP/1.0" 304 -`, `common 0s c GET /a b"c 304 0`},
	{`c - - ` + date + ` "GET /\x22q\" 200 \\ HTTP/2.0" 200 7`, `common 0s c GET /"q" 200 \ 200 7`},
	{`c - - ` + date + " \"GET /caf\xe9/\\xE9 HTTP/1.1\" 200 7", "common 0s c GET /caf\xe9/\xe9 200 7"},
	{`c - - ` + date + ` "GET /fo` + `d - -` + get, "malformed: two lines have run together"},
	{`c - - ` + date + ` "GET / HTTP/1.1" 200`, "malformed: the size is missing"},
	{`c - - ` + date + ` "GET / HTTP/1.1" 200 99999999999999`,
		"malformed: the size 99999999999999 is over the limit of 64 GiB"},
	{`c - - [31/Feb/2023:00:00:00 +0000] "GET /" 200 1`, `malformed: bad time "31/Feb/2023:00:00:00 +0000"`},

	// After the size
	{`c - -` + get + ` "-" "A" "192.0.2.9:50123"`, "combined 0s c GET /a 200 7 for=192.0.2.9 by=A"},
	{`c - -` + get + ` "-" "A" "10.0.0.1:8080"`, `combined 0s c GET /a 200 7 by=A unused="10.0.0.1:8080"`},
	{`c - -` + get + ` "http://r/" "A \"B\" "C"D"`, `combined 0s c GET /a 200 7 from=http://r/ by=A "B" "C"D`},
	{`c - -` + get + ` "-" "A" "192.0.2.9, 10.0.0.1" 0.1`,
		"combined 0s c GET /a 200 7 for=192.0.2.9 by=A unused=0.1"},
	{`c - -` + get + ` "-" "A" "id=7" 10.0.0.1:8080 "prefetch"`,
		`combined 0s c GET /a 200 7 by=A unused="id=7" prefetch`},
	{`c - -` + get + ` "-" "A" rt=1.250 uct="0.1" host=www.test`,
		`combined -1.25s c GET http://www.test/a 200 7 by=A unused=uct="0.1"`},
	{`c - -` + get + ` "-" "Mozi`, "malformed: a quoted field is cut short"},
	{`Nov 14 22:00:00 web newsyslog[7]: logfile turned over`, "message"},
	{`2023/11/14 22:13:20 [error] 7#7: *1 open() "/x" failed (2: )`, "malformed: not in any known format"},

	// AWS
	{`2023-11-14T22:13:20.500000Z lb 192.0.2.1:2817 10.0.0.1:80 0.1 0.2 0.3 200 200 0 29 "GET http://a.test:80/ ` +
		`HTTP/1.1" "A" - -`,
		"elb 500ms 192.0.2.1 GET http://a.test:80/ 200 29 by=A"},
	{`2023-11-14T22:13:20.500000Z lb 192.0.2.1:2817 10.0.0.1:80 0.1 0.2 0.3 - - 57 502 "- - - " "-" - -`,
		"no_request"},
	{`h2 2023-11-14T22:13:21.000000Z lb 2001:db8::1:80 - 0.1 0.2 -1 200 - 0 29 "GET https://a.test:443/ ` +
		`HTTP/2.0" "A" c v arn "trace"`,
		"alb 700ms 2001:db8::1 GET https://a.test:443/ 200 29 by=A"},

	// JSON
	{`{"timestamp":"2023-11-14T22:13:20Z","time_ms":120,"ip":"c","request":"POST /a HTTP/1.1","request_uri":"/a"}`,
		"json 0s c POST /a 200 0"},
	{`{"time":1700000000,"remote_addr":"c","path":"/a","request_query":"id=1"}`, "json 0s c GET /a?id=1 200 0"},
	{`{"ts":1700000001.5,"logger":"http.log.access.log0","request":{"remote_addr":"[::1]:5","method":"GET",` +
		`"host":"a.test:443","uri":"/?q","headers":{"Sec-Purpose":["prefetch"],"Content-Type":["x/y"]}},` +
		`"duration":1e-1,"size":3,"status":200}`,
		"caddy 1.4s ::1 GET http://a.test/?q 200 3 prefetch"},
	{`{"ts":1700000001.5,"logger":"http.handlers.reverse_proxy","request":{"remote_ip":"::1","method":"GET",` +
		`"uri":"/"},"status":200}`,
		"message"},
	{`{"level":"info","ts":1700000001.5,"msg":"serving"}`, "message"},
	{`{"ClientAddr":"10.0.0.1:5","ClientHost":"192.0.2.1","DownstreamStatus":200,"DownstreamContentSize":3,` +
		`"Duration":2000000000,"RequestMethod":"GET","RequestPath":"/","StartUTC":"2023-11-14T22:13:20.5Z",` +
		`"time":"2023-11-14T22:13:22Z"}`,
		"traefik 500ms 192.0.2.1 GET / 200 3"},
	{`{"time":"2023-11-14T22:13:22+00:00","remote_addr":"c","uri":"/decoded","request":"GET /\x22` + "\xe9" +
		`\\x HTTP/1.1","status":"200","body_bytes_sent":"3","bytes_sent":"99","request_time":"0.500"}`,
		"json 1.5s c GET /\"\xe9\\x 200 3"},
	{`{"msec":"1700000000.1","remote_addr":"c","request":"","status":"400"}`, "no_request"},
	{`{"when":1700000000,"client":"c","url":"/"}`,
		`malformed: no member has a known name for the time: set trace.Fields.time to one of "when", "client", "url"`},
	{`{"time":1700000000,"client":"c","url":"/`, "malformed: not a whole JSON object"},
}

func TestSingleLines(t *testing.T) {
	for _, c := range slices.Concat(singleLines, wrappedLines, producerLines, extraLines, evidenceLines) {
		got, _, err := read(t, c.text+"\n")
		require.NoError(t, err)
		assert.Equal(t, []string{c.want}, got, c.text)
	}
}

func TestALineOf100KB(t *testing.T) {
	path := "/" + strings.Repeat("x", 100_000)
	got, _, err := read(t, `c - - `+date+` "GET `+path+` HTTP/1.1" 200 7`+"\n")
	require.NoError(t, err)
	assert.Equal(t, []string{"common 0s c GET " + path + " 200 7"}, got)
}

var pasted = []struct{ format, line, want string }{
	{`log_format timed escape=default '$remote_addr - [$time_local] '  # who and when
		'"$request" $status ${body_bytes_sent} $upstream_response_time $request_time "$http_sec_purpose"';`,
		`c - ` + date + ` "GET /a b\x22 HTTP/1.1" 200 7 0.1, 0.2 0.500 "prefetch"`,
		`pasted -500ms c GET /a b" 200 7 prefetch`},
	{`$msec|$http_x_forwarded_for|$request_method ` +
		`$scheme://$host$uri$is_args$args|$status|$bytes_sent|$http_user_agent`,
		`1700000000.250|192.0.2.1, 10.0.0.1|GET https://a.test/p?q=1|304|7|A B`,
		"pasted 250ms 192.0.2.1 GET http://a.test/p?q=1 304 7 for=192.0.2.1 by=A B"},
	{`log_format j escape=json '{"t":"$time_iso8601","c":"$remote_addr","u":"$request_uri","n":$body_bytes_sent}';`,
		`{"t":"2023-11-14T22:13:20+00:00","c":"c","u":"/\"\u0001","n":7}`, "pasted 0s c GET /\"\x01 200 7"},
	{`LogFormat "%v:%p %h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-agent}i\" %D" vhost`,
		`a.test:80 c - Ann Other` + get + ` "-" "A \"B\"" 900000`, `pasted 0s c GET http://a.test/a 200 7 by=A "B"`},
	{`%a\t[%{end:%m/%d/%Y %T}t.%{msec_frac}t %{%z}t]\t%m %U%q %s %b %T %{ms}T %{Content-Type}o`,
		"c\t[11/14/2023 23:13:21.500 +0100]\tGET /a b?q 200 - 1 1250 text/html; charset=x",
		"pasted 250ms c GET /a b?q 200 0 type=text/html; charset=x"},
	{
		`"%h %{%d/%m/%y %H:%M:%S}t \"%r\"" short`, `c 01/12/23 22:13:20 "GET /a HTTP/1.1"`,
		"pasted 408h0m0s c GET /a 200 0",
	},
	{`logformat mine %ts.%03tu %6tr %>a %Ss/%03>Hs %<st %rm %ru "%{User-Agent}>h" %mt`,
		`1700000000.250    200 c TCP_MISS/200 7 GET http://a.test/ "A B" image/png`,
		"pasted 50ms c GET http://a.test/ 200 7 type=image/png by=A B"},
	{"# ours\n" +
		"log_format up '$remote_addr [$time_local] \"$request\" $upstream_status $status $body_bytes_sent " +
		"$upstream_addr';\naccess_log x up;",
		`c ` + date + ` "GET /a HTTP/1.1" 502, 200 200 7 10.0.0.1:80, 10.0.0.2:80`, "pasted 0s c GET /a 200 7"},
	{`$remote_addr,$msec,$request_uri,$status`, `c,1700000000.0,/a,1,b,200`, "pasted 0s c GET /a,1,b 200 0"},
	{
		"LogFormat \"%{c}a %a %t \\\"%r\\\" %s %>s\" x\nCustomLog a.log x", `p c ` + date +
			` "GET /a HTTP/1.1" 401 200`, "pasted 0s c GET /a 200 0",
	},
	{`%h %t "%r" %>s %^FB %b`, `c` + ` ` + date + ` "GET /a HTTP/1.1" 200 1234 7`, "pasted 0s c GET /a 200 7"},
	{`$remote_addr $msec $uri?$args "$http_sec_fetch_dest" $http_next_router_prefetch`,
		`c 1700000000.0 /?- "empty" 1`, "pasted 0s c GET / 200 0 kind=background prefetch"},
	{`$time_iso8601 $remote_addr $request_uri`, `2023-11-14T22:13:20+00:00 c /a`, "pasted 0s c GET /a 200 0"},
	{`Nov 14 $x web nginx: $remote_addr [$time_local] $uri`, `Nov 14 22:13:20 web nginx: c ` + date + ` /a`,
		"pasted 0s c GET /a 200 0"},
	{`<Valve className="org.apache.catalina.valves.AccessLogValve" pattern="%a %t &quot;%r&quot; %s %b %D %S"/>`,
		`c` + get + ` 250 AB12`, "pasted -250ms c GET /a 200 7"},
	{`pattern="%a [%{begin:yyyy-MM-dd HH:mm:ss.SSS}t] %U %D"`, `c [2023-11-14 22:13:20.500] /a 250`,
		"pasted 500ms c GET /a 200 0"},
	{`log-format "%ci:%cp [%tr] %ft %ST %B %hr %hs %{+Q}r %[req.hdr(sec-fetch-dest)]"`,
		`192.0.2.1:5 [14/Nov/2023:22:13:20.500] www 200 7 {a.test|Mozilla/5.0 (X)} "GET /a HTTP/1.1" font`,
		"pasted 500ms 192.0.2.1 GET http://a.test/a 200 7 by=Mozilla/5.0 (X) kind=subresource"},
	{`[%START_TIME%] %DOWNSTREAM_REMOTE_ADDRESS% %REQ(:METHOD)% %REQ(X-ENVOY-ORIGINAL-PATH?:PATH)% ` +
		`%RESPONSE_CODE% %DURATION% %BYTES_SENT% "%REQ(REFERER)%"\n`,
		`[2023-11-14T22:13:20.500Z] 192.0.2.1:5 GET /a 200 900 7 "r"`, "pasted 500ms 192.0.2.1 GET /a 200 7 from=r"},
	{`%h %t %{json.escape(req.url)}V %{server.datacenter}V %{req.http.User-Agent}V`, `c ` + date + ` /a MAD A B`,
		"pasted 0s c GET /a 200 0 by=A B"},
	{`%h %l %u %t "%r" %>s %b`, `a.test:443 c - -` + get, "malformed: does not fit trace.Format"},
	{`%h %t "%r" %>s %b`, `c ` + date + ` "GET /a HTTP/1.1" many 7`, "malformed: does not fit trace.Format"},
}

func TestPastedFormats(t *testing.T) {
	for _, c := range pasted {
		got, _, err := read(t, c.line+"\n", "trace.Format="+c.format)
		require.NoError(t, err)
		assert.Equal(t, []string{c.want}, got, c.format)
	}
}
