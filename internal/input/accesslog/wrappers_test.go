package accesslog_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const iso = "2023-11-14T22:13:25.123456789Z"

func quoted(text string) string {
	data, _ := json.Marshal(text) // a string always has a JSON form
	return string(data)
}

func docker(stream, text string) string {
	return `{"log":` + quoted(text) + `,"stream":"` + stream + `","time":"` + iso + `"}`
}

func prefix(text string) func(string) string { return func(line string) string { return text + line } }

var wrappers = []func(line string) string{
	func(line string) string { return docker("stdout", line+"\n") },
	func(line string) string { return docker("stderr", line+"\r\n") },
	func(line string) string { return `{"time": 1, "stream": "stdout", "log": ` + quoted(line) + `}` },
	func(line string) string {
		return `{"_PID":"1","MESSAGE":` + quoted(line) + `,"SYSLOG_IDENTIFIER":"web"}`
	},
	func(line string) string { return `{"textPayload":` + quoted(line) + `,"severity":"INFO"}` },
	func(line string) string { return "Nov 14 22:13:25 h d[1]: " + docker("stdout", line+"\n") },
	func(line string) string { return "\x1b[32m" + line + "\x1b[0m" },
	prefix(iso + " "), prefix(iso + " stdout F "), prefix("[pod/web-5d/nginx] "),
	prefix("[pod/web/nginx] " + iso + " "),
	prefix("web-1  | "), prefix("proxy | " + iso + " "), prefix("web.1.x7@node    | "),
	prefix("\x1b[36mweb_1  |\x1b[0m "), prefix("\x1b[36;1mweb-1  | \x1b[0m"),
	prefix("Nov  4 22:13:25 h nginx: "), prefix("<190>Nov 14 22:13:25 nginx[7]: "), prefix("<6>"),
	prefix("Nov 14 22:13:25.123456 h daemon.info docker/ab12[7]: "), prefix("2023-11-14T23:13:25+0100 h web[7]: "),
	prefix("Tue 2023-11-14 22:13:25 UTC h web[7]: "), prefix("1700000005.123456 h web[7]: "),
	prefix("<134>2023-11-14T22:13:25Z cache-mad22 site[9]: "), prefix("<190>1 " + iso + " h nginx 7 - - \ufeff"),
	prefix("<190>1 " + iso + ` h nginx - - [a@1 b="c\] \"d"][e] `),
}

func TestAnyFormatReadsTheSameInAnyWrapper(t *testing.T) {
	logs := []fileCase{
		{text: `192.0.2.1 - -` + get + ` "-" "A | B"`},
		{text: `192.0.2.1 - -` + get, settings: []string{`trace.Format=%h %l %u %t "%r" %>s %b`}},
		{text: `2023-11-14T22:13:20Z c /a`, settings: []string{`trace.Format=$time_iso8601 $remote_addr $uri`}},
		{text: `{"time": 1700000000, "ip": "c", "url": "/a", "message": "served"}`},
		{text: `{"t":1700000000,"c":"c","u":"/a"}`, settings: []string{"trace.Fields=time=t,client=c,url=u"}},
		{text: "#Fields: date time c-ip cs-uri\n2023-11-14 22:13:20 c /a"},
		{text: "time,client,url\n2023-11-14T22:13:20Z,c,/a"},
		{text: "time client url\n2023-11-14T22:13:20Z c /a\n2023-11-14T22:13:21Z c /b"},
		{text: `1700000000.250 200 ::1 TCP_MISS/200 5 GET http://a.test/ - NONE/- -`},
		{text: `2023-11-14T22:13:20.5Z lb 192.0.2.1:28 10.0.0.1:80 0.1 0.2 0.3 200 200 0 29 "GET /a HTTP/1.1" "A" - -`},
		{text: haproxy + `"GET /a HTTP/1.1"`},
		{text: envoy + `- 0 7 900 890 "192.0.2.1" "A" "id" "a.test" "10.0.0.1:80"`},
	}
	for _, log := range logs {
		want, _, err := read(t, log.text+"\n", log.settings...)
		require.NoError(t, err)
		require.Contains(t, want[len(want)-1], " GET ", log.text)
		for _, wrap := range wrappers {
			var text strings.Builder
			for line := range strings.SplitSeq(log.text+"\nready for connections\n"+log.text, "\n") {
				text.WriteString(wrap(line) + "\n")
			}
			got, _, err := read(t, text.String(), log.settings...)
			require.NoError(t, err)
			assert.Equal(t, slices.Concat(want, []string{"message"}, want), got, text.String())
		}
	}
}

var wrappedLines = []lineCase{
	{`{"MESSAGE":[99,32,45,32,45]}`, "message"},
	{docker("stderr", `2023/11/14 22:13:20 [error] 7#7: open() failed, request: "GET /x HTTP/1.1"`+"\n"), "message"},
	{iso + ` stdout F c - - ` + date + ` "GET /a HTTP/1.1" 200 many`, `malformed: bad size "many"`},
	{iso + ` stdout F`, "blank"},
	{`-- Boot 5c1e --`, "message"},
	{`{"jsonPayload":{"time":1700000000,"ip":"c","url":"/a"},"severity":"INFO"}`, "json 0s c GET /a 200 0"},
}

func TestWrappedFiles(t *testing.T) {
	long := "/" + strings.Repeat("x", 40_000)
	line := `c - - ` + date + ` "GET ` + long + ` HTTP/1.1" 200 7` + "\n"
	checkFiles(t, map[string]fileCase{
		"Docker's pieces": {
			text: docker("stdout", line[:16384]) + "\n" + docker("stderr", "oops\n") + "\n" +
				docker("stdout", line[16384:32768]) + "\n" + docker("stdout", line[32768:]) + "\n",
			want: []string{"continued", "message", "continued", "common 0s c GET " + long + " 200 7"},
		},
		"CRI's pieces, split at spaces": {
			text: iso + " stdout P c - \n" + iso + " stderr F oops\n" + iso + " stdout P -\n" +
				iso + " stdout F " + get + "\n" + iso + " stdout P c -\n",
			want: []string{"continued", "message", "continued", "common 0s c GET /a 200 7", "cut"},
		},
		"other programs": {
			text: "web-1 | c - -" + get + "\napp-1 | GET /a 200 3 ms\n    at main.js\nweb-1 | c GET /a\n" +
				"web-2 | c - -" + get + "\n",
			want: []string{
				"common 0s c GET /a 200 7", "message", "message", "malformed: not in any known format",
				"common 0s c GET /a 200 7",
			},
			notes: "several programs",
		},
		"a table with bars is not Compose's": {
			text: "client | time | url\nann | 1700000000 | /a\n", want: []string{"header", "csv 0s ann GET /a 200 0"},
		},
		"a damaged row that starts with a time is not a message": {
			text: "time client url\n2023-11-14T22:13:20Z c /a\n2023-11-14T22:13:20Z c\n",
			want: []string{"header", "csv 0s c GET /a 200 0", "malformed: 2 fields, where the header has 3"},
		},
	})
	_, _, err := read(t, strings.Repeat(iso+" stdout P x\n", 200))
	assert.ErrorContains(t, err, "more than 128 pieces")
}
