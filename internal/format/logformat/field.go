package logformat

import (
	"regexp"
	"strings"
	"time"
)

// Role is what a field says about a request.
type Role int

// The roles of fields.
const (
	Ignored Role = iota
	// Time has the date too, unless a Date stands beside it.
	Time
	Date
	Duration
	Client
	Forwarded
	Method
	// URL may be a whole request line, a URL, or a path with or without its query.
	URL
	Query
	Host
	// Site tells sites apart, and is no host name.
	Site
	Status
	Size
	ContentType
	Referer
	UserAgent
	// Purpose is a header that may mark a prefetch.
	Purpose
	// Roles is the number of roles.
	Roles
)

// Edge says whether a timestamp marks the start or the end of a request.
type Edge int

// The values of Edge.
const (
	UnknownEdge Edge = iota
	Start
	End
)

// Field is one field of a log.
type Field struct {
	Role Role
	// Rank orders the fields of one role. The lowest that has a value is used.
	Rank int
	// Edge is what a Time marks. On a Duration, it is what the timestamps of the server that uses this name mark.
	Edge Edge
	// Unit is the unit of a Duration, or 0 if its name does not say.
	Unit time.Duration
	// Fixed is true of a Time whose server writes UTC or counts from 1970, whatever the settings say.
	Fixed bool
	// RequestLine is true of a URL that may have the method before it.
	RequestLine bool
	// WithHeaders is true of a Size that includes the response headers.
	WithHeaders bool
}

// Last returns f with a rank behind every other field of its role.
func (f Field) Last() Field {
	f.Rank += len(byName)
	return f
}

// Named returns the Field for a column or variable name, ignoring case and punctuation.
func Named(name string) Field { return byName[Key(name)] }

// Key normalises a name to its letters and digits, in lower case.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r >= 'a' && r <= 'z' || r >= '0' && r <= '9':
			return r
		case r >= 'A' && r <= 'Z':
			return r - 'A' + 'a'
		case r == 'µ' || r == 'μ':
			return 'u'
		}
		return -1
	}, name)
}

// Missing returns the name of the first required role for which has is false, or "".
func Missing(has func(Role) bool) string {
	switch {
	case !has(URL):
		return "URL"
	case !has(Time) && !has(Date):
		return "time"
	case !has(Client) && !has(Forwarded):
		return "client"
	}
	return ""
}

const (
	// headerPrefix is what nginx, W3C, Traefik, Caddy and others put before the name of a request's header.
	headerPrefix  = "(http|cs|request|requestheaders|headers|req|)"
	durationNames = "(duration|elapsed|elapsedtime|latency|responsetime|requesttime|requestduration|timetaken)"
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
	{Field{Role: Duration, Unit: time.Second}, durationNames + "(s|sec|secs|seconds)"},
	{Field{Role: Duration, Unit: time.Millisecond}, durationNames + "(ms|msec|millis|milliseconds)"},
	{Field{Role: Duration, Unit: time.Microsecond}, durationNames + "(us|usec|micros|microseconds)"},
	{Field{Role: Duration, Unit: time.Nanosecond}, durationNames + "(ns|nanos|nanoseconds)"},
	{Field{Role: Duration}, durationNames},

	{Field{Role: Client}, `(request|)clientip cip (request|)remote(addr|ip) client(host|addr|address|ipaddress)
		(request|real|)ip ip(address|addr) remote(address|host|) (src|source)(ip|addr|address)
		client(id|) address cdns (visitor|user|session)(id|)`},
	{Field{Role: Forwarded}, headerPrefix + "(xforwardedfor|cfconnectingip|trueclientip|xrealip) " +
		"forwarded(for|) xff proxyaddxforwardedfor"},

	{Field{Role: Method}, headerPrefix + "method verb"},
	{Field{Role: URL}, "(request|http|cs|req)(uri|url)"},
	{Field{Role: URL, RequestLine: true}, "request(line|)"},
	{Field{Role: URL}, "url uri csuristem (request|url|http|)path documenturi page(url|) resource"},
	{Field{Role: Query}, "(csuri|request|http|url|uri|)(query|querystring|args)"},
	{Field{Role: Host}, "(x|)hostheader requestaddr " + headerPrefix + "host vhost virtualhost servername domain"},
	{Field{Role: Site}, "(s|)sitename site sn"},

	{Field{Role: Status}, "(downstream|sc|http|response|elb|)status(code|) (response|http|)code response"},
	{Field{Role: Size}, "bodybytes(sent|) downstreamcontentsize (response|body|content|)size(bytes|) (response|)bytes"},
	{Field{Role: Size, WithHeaders: true}, "bytessent sentbytes scbytes"},
	{Field{Role: Size}, "sccontentlen (senthttp|)contentlength length"},
	{Field{Role: ContentType}, "(senthttp|sc|rs|downstream|respheaders|response|upstreamhttp|)contenttype mime(type|)"},

	{Field{Role: Referer}, headerPrefix + "(referer|referrer)"},
	{Field{Role: UserAgent}, headerPrefix + "useragent agent ua"},
	{Field{Role: Purpose}, headerPrefix + "(secpurpose|purpose|xpurpose|xmoz)"},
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

var choices = regexp.MustCompile(`\(([^()]*)\)`)

// expand returns each name of a list in which "a(b|c)" stands for "ab ac".
func expand(list string) (names []string) {
	for name := range strings.FieldsSeq(list) {
		at := choices.FindStringSubmatchIndex(name)
		if at == nil {
			names = append(names, name)
			continue
		}
		for choice := range strings.SplitSeq(name[at[2]:at[3]], "|") {
			names = append(names, expand(name[:at[0]]+choice+name[at[1]:])...)
		}
	}
	return names
}
