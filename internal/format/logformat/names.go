package logformat

import "time"

const (
	// header is what nginx, W3C, Traefik, Caddy and others put before the name of a request's header.
	header = "(http|cs|request|requestheaders|headers|req|)"
	span   = "(duration|elapsed|elapsedtime|latency|responsetime|requesttime|requestduration|timetaken)"
)

// names has the fields of each role in the order in which they are preferred.
var names = []struct {
	Field
	keys string
}{
	{Field{Role: Time, Edge: Start}, "start(utc|local|time|timestamp|) started(at|datetime|) requestcreationtime"},
	{Field{Role: Time, Edge: End, Fixed: true}, "msec"},
	{Field{Role: Time}, "(timestamp|time|ts|epoch|unixtime)(ns|us|ms) ts timestamp(utc|s|) epoch unixtime"},
	{Field{Role: Time, Edge: End}, "time(iso8601|local) end(time|timestamp|)"},
	{Field{Role: Time}, "datetime(utc|) time(utc|s|)"},
	{Field{Role: Date}, "date(utc|)"},

	{Field{Role: Duration, Edge: End, Unit: time.Second}, "requesttime"},
	{Field{Role: Duration, Edge: End}, "timetaken"},
	{Field{Role: Duration, Unit: time.Second}, span + "(s|sec|secs|seconds)"},
	{Field{Role: Duration, Unit: time.Millisecond}, span + "(ms|msec|millis|milliseconds)"},
	{Field{Role: Duration, Unit: time.Microsecond}, span + "(us|usec|micros|microseconds)"},
	{Field{Role: Duration, Unit: time.Nanosecond}, span + "(ns|nanos|nanoseconds)"},
	{Field{Role: Duration}, span},

	{Field{Role: Client}, `(request|)clientip cip (request|)remote(addr|ip) client(host|addr|address|ipaddress) (request|real|)ip ip(address|addr)
		remote(address|host|) (src|source)(ip|addr|address) client(id|) address cdns (visitor|user|session)(id|)`},
	{Field{Role: Forwarded}, header + "(xforwardedfor|cfconnectingip|trueclientip|xrealip) forwarded(for|) xff proxyaddxforwardedfor"},

	{Field{Role: Method}, header + "method verb"},
	{Field{Role: URL}, "(request|http|cs|req)(uri|url)"},
	{Field{Role: URL, RequestLine: true}, "request(line|)"},
	{Field{Role: URL}, "url uri csuristem (request|url|http|)path documenturi page(url|) resource"},
	{Field{Role: Query}, "(csuri|request|http|url|uri|)(query|querystring|args)"},
	{Field{Role: Host}, "(x|)hostheader requestaddr " + header + "host vhost virtualhost servername domain"},
	{Field{Role: Site}, "(s|)sitename site sn"},

	{Field{Role: Status}, "(downstream|sc|http|response|elb|)status(code|) (response|http|)code response"},
	{Field{Role: Size}, "bodybytes(sent|) downstreamcontentsize (response|body|content|)size(bytes|) (response|)bytes"},
	{Field{Role: Size, WithHeaders: true}, "bytessent sentbytes scbytes"},
	{Field{Role: Size}, "sccontentlen (senthttp|)contentlength length"},
	{Field{Role: ContentType}, "(senthttp|sc|rs|downstream|respheaders|response|upstreamhttp|)contenttype mime(type|)"},

	{Field{Role: Referer}, header + "(referer|referrer)"},
	{Field{Role: UserAgent}, header + "useragent agent ua"},
	{Field{Role: Purpose}, header + "(secpurpose|purpose|xpurpose|xmoz)"},
}

var byName = func() map[string]Field {
	fields := map[string]Field{}
	for _, group := range names {
		for _, key := range expand(group.keys) {
			if _, taken := fields[key]; !taken {
				group.Rank = len(fields) + 1
				fields[key] = group.Field
			}
		}
	}
	return fields
}()
