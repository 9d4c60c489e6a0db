package conf

import (
	"errors"
	"time"
	_ "time/tzdata" // for machines that have no zone files

	"golang.org/x/net/http/httpguts"

	"github.com/prefetchlab/prefetchlab/hintsapi"
)

const longestTime = 10 * 365 * 24 * time.Hour

// key is one setting, bound to its field in a Settings.
type key struct {
	name string
	value
	help string
}

// keys is the one list of settings. Parsing, validation, the TOML and JSON
// forms and the reference in the manual all come from it.
func (s *Settings) keys() []key {
	t, c, p, o, g := &s.Trace, &s.Client, &s.Proxy, &s.Origin, &s.Surrogate
	anyTime := hintsapi.Between(0, longestTime)
	return []key{
		{"run.Seed", scalar(&s.Run.Seed, nil),
			"Seeds predictors, jitter, the choice of clients, confidence intervals and the generated workload."},

		{"trace.Format", logFormat{&t.Format},
			"auto goes by the content. Or the name of a format, or the server's own log_format or LogFormat string."},
		{"trace.Pacing", choice(&t.Pacing, PagePacing, TracePacing),
			"page: a page's parts are requested the moment it arrives. trace: every request is made at its logged time."},
		{"trace.PartGap", scalar(&t.PartGap, anyTime),
			"A part belongs to a page if it came this soon after the page's previous request."},
		{"trace.Train", scalar(&t.Train, checkShare),
			"The share of requests, from the start, that train the predictor and are not replayed."},
		{"trace.Speed", scalar(&t.Speed, hintsapi.Between(1.0, 1e9)),
			"Divides the time at which each visit starts. The link is never sped up."},
		{"trace.MaxGap", scalar(&t.MaxGap, anyTime),
			"Caps the pauses inside a visit. 0 leaves them as logged."},
		{"trace.Duration", scalar(&t.Duration, anyTime),
			"Drops what would start later than this into the replay. 0 drops nothing."},
		{"trace.Hosts", hostList{&t.Hosts, false},
			"Keeps only these hosts of a proxy's log. Empty keeps all."},
		{"trace.KeepRobots", scalar(&t.KeepRobots, nil),
			"Replays robots too. They are known by their User-Agent."},
		{"trace.Site", scalar(&t.Site, nil),
			"A directory that mirrors the site. Predictors read its links, and the stand-in origin serves it."},
		{"trace.Forwarded", choice(&t.Forwarded, Auto, ForwardedAlways, ForwardedNever),
			"Whether a logged X-Forwarded-For names the client: always, never, or auto, if the log is from behind a load balancer."},
		{"trace.Stamp", choice(&t.Stamp, Auto, StampAtStart, StampAtEnd),
			"Whether a time is the start or the end of its request, where the log does not say. The duration comes off an end."},
		{"trace.DurationUnit", choice(&t.DurationUnit, Auto, "s", "ms", "us", "ns"),
			"The unit of a duration, where the log does not say: s, ms, us or ns."},
		{"trace.TimeUnit", choice(&t.TimeUnit, Auto, "days", "s", "ms", "us", "ns"),
			"The unit of a time in named fields that is a bare number: s, ms, us, ns, or a spreadsheet's days."},
		{"trace.DateOrder", choice(&t.DateOrder, Auto, "dmy", "mdy", "ymd"),
			"How to read a date such as 01/02/03: dmy, mdy or ymd. auto needs a day past the 12th in each file."},
		{"trace.TimeZone", scalar(&t.TimeZone, checkZone),
			"The zone of times that name none, such as Europe/Madrid. Empty is UTC."},

		{"client.EnablePrefetch", scalar(&c.EnablePrefetch, hintsapi.Between(PrefetchNever, PrefetchWhenIdle)),
			"0: never prefetch. 1: whenever a connection is free. 2: only while no user request is open."},
		{"client.StopPrefetch", scalar(&c.StopPrefetch, nil),
			"A user request for an object that is not stored aborts the other prefetches."},
		{"client.ClearList", scalar(&c.ClearList, nil),
			"A user request that ends an idle period empties the hint list."},
		{"client.HintsOfPrefetch", scalar(&c.HintsOfPrefetch, hintsapi.Between(HintsOnArrival, HintsOnFirstUse)),
			"Hints on a prefetched response enter the list on arrival (0) or at its first use (1)."},
		{"client.MaxLongHintL", scalar(&c.MaxLongHintL, hintsapi.Between(0, 1_000_000)),
			"The most hints that the hint list holds."},
		{"client.Bandwidth", scalar(&c.Bandwidth, checkBandwidth),
			"Bytes a second for each client, shared equally by its transfers. 0 is unlimited."},
		{"client.ConnectDelay", milliseconds{&c.ConnectDelay},
			"Milliseconds that a new connection takes."},
		{"client.ServerDelay", milliseconds{&c.ServerDelay},
			"Milliseconds from a request to its first byte."},
		{"client.Connections", scalar(&c.Connections, hintsapi.Between(1, 256)),
			"The most transfers that a client has at once."},
		{"client.http11", scalar(&c.HTTP11, nil),
			"HTTP/1.1 on kept connections. Without it, each request is HTTP/1.0 on a new one."},
		{"client.EnableCache", scalar(&c.EnableCache, nil),
			"Keeps fetched objects. Without it, only a prefetched object is kept, until its first use."},
		{"client.KeepAlive", scalar(&c.KeepAlive, anyTime),
			"How long after its last transfer a connection can be used again."},
		{"client.ReportHits", scalar(&c.ReportHits, nil),
			"Tells the predictor of each prefetch hit, which it would otherwise never see."},
		{"client.Timeout", scalar(&c.Timeout, hintsapi.Between(time.Millisecond, longestTime)),
			"A request fails when the target is silent for this long."},
		{"client.CacheSize", byteCount{&c.CacheSize},
			"Bytes that each browser stores, such as \"50MB\". The object used longest ago goes first. 0 is unlimited."},
		{"client.Freshness", choice(&c.Freshness, FreshForever, FreshByHTTP),
			"forever: a stored object never goes stale. http: it is reused only while its headers allow."},
		{"client.Profile", profileMix{&c.Profile},
			"A named link, in place of Bandwidth and the two delays: modem, dsl, cable, 3g, 4g or fibre. Or a mix among clients: \"4g:70 dsl:30\"."},
		{"client.Jitter", scalar(&c.Jitter, hintsapi.Between(0.0, 1.0)),
			"Varies the delays of each transfer by up to this share, either way."},
		{"client.PrefetchShare", scalar(&c.PrefetchShare, hintsapi.Between(0.0, 1.0)),
			"The share of clients that prefetch. The others show what prefetching costs bystanders."},
		{"client.MaxHints", scalar(&c.MaxHints, hintsapi.Between(0, 1000)),
			"The most hints that a browser takes from its own predictor for one request."},
		{"client.PoolPredictor", scalar(&c.PoolPredictor, nil),
			"All browsers share one predictor. Without it, each has its own, which knows that user's requests only."},

		{"client.predictor.Name", scalar(&c.Predictor.Name, nil),
			"The predictor inside the browser. Its options go in this section."},

		{"proxy.Count", scalar(&p.Count, hintsapi.Between(0, 8)),
			"How many proxies run and simulate put in a row, between the client and the surrogate."},
		{"proxy.CacheSize", byteCount{&p.CacheSize},
			"Bytes that the cache holds, headers included. The response used longest ago goes first. 0 is unlimited."},
		{"proxy.MaxObjectSize", byteCount{&p.MaxObjectSize},
			"A larger body streams through, and is not stored."},
		{"proxy.UpstreamDelay", milliseconds{&p.UpstreamDelay},
			"Milliseconds added to each request upstream, to model a far origin."},
		{"proxy.UpstreamBandwidth", scalar(&p.UpstreamBandwidth, checkBandwidth),
			"Bytes a second from upstream, shared equally by all transfers. 0 is unlimited."},
		{"proxy.Prefetch", scalar(&p.Prefetch, nil),
			"Fetches what upstream and its own predictor hint into the cache."},
		{"proxy.PrefetchBandwidth", scalar(&p.PrefetchBandwidth, checkBandwidth),
			"The budget: bytes a second for all prefetches that no client waits for. 0 is unlimited."},
		{"proxy.PrefetchConnections", scalar(&p.PrefetchConnections, hintsapi.Between(1, 10_000)),
			"A prefetch starts only while fewer transfers than this come from upstream. Clients never wait for a place."},
		{"proxy.StopPrefetch", scalar(&p.StopPrefetch, nil),
			"A user request that finds those places taken aborts the newest prefetch that no client waits for."},
		{"proxy.PrefetchHosts", hostList{&p.PrefetchHosts, true},
			"Hosts that a hint may make it fetch from, besides that of the response. \"*\" allows any."},
		{"proxy.MaxLongHintL", scalar(&p.MaxLongHintL, hintsapi.Between(0, 100_000)),
			"The most hints that wait to be prefetched. The oldest makes way."},
		{"proxy.HintPolicy", choice(&p.HintPolicy, PassHints, StripHints, ReplaceHints, MergeHints, CachedHints),
			"What clients get. pass: upstream's hints. strip: none. replace: its own. merge: both. cached: those of both that are fresh in its cache."},
		{"proxy.ReportHits", scalar(&p.ReportHits, nil),
			"Tells upstream of each user request that the cache answered, which predictors there would otherwise never see."},
		{"proxy.MaxHints", scalar(&p.MaxHints, hintsapi.Between(0, 1000)),
			"The most hints from its own predictor for one response. A merge adds none past this many."},
		{"proxy.Guard", scalar(&p.Guard, nil),
			"Holds its own predictor to the safety rules, as at the surrogate, but lets it hint other hosts."},
		{"proxy.MinClients", scalar(&p.MinClients, hintsapi.Between(1, 100)),
			"As at the surrogate."},
		{"proxy.Deadline", scalar(&p.Deadline, hintsapi.Between(time.Millisecond, time.Minute)),
			"As at the surrogate."},
		{"proxy.Trust", networkList{&p.Trust},
			"As at the surrogate."},
		{"proxy.Allow", networkList{&p.Allow},
			"The addresses and networks that it serves. Others get 403."},
		{"proxy.ConnectPorts", portList{&p.ConnectPorts},
			"The ports that CONNECT may reach."},
		{"proxy.Timeout", scalar(&p.Timeout, hintsapi.Between(time.Millisecond, 24*time.Hour)),
			"A transfer fails when upstream is silent for this long."},
		{"proxy.UpstreamHost", scalar(&p.UpstreamHost, checkHostHeader),
			"The Host header for upstream, on requests that name only a path. Empty passes on the client's."},

		{"proxy.predictor.Name", scalar(&p.Predictor.Name, nil),
			"The predictor inside the proxy. Its options go in this section."},

		{"origin.Bandwidth", scalar(&o.Bandwidth, checkBandwidth),
			"Bytes a second that the server can send to all clients together. 0 is unlimited."},
		{"origin.Concurrency", scalar(&o.Concurrency, hintsapi.Between(0, 1_000_000)),
			"The most requests that the origin works on at once. 0 is unlimited."},
		{"origin.PageCacheControl", scalar(&o.PageCacheControl, checkHeader),
			"The Cache-Control header that the stand-in and the simulator put on pages."},
		{"origin.PartCacheControl", scalar(&o.PartCacheControl, checkHeader),
			"The same for parts."},

		{"surrogate.MaxHints", scalar(&g.MaxHints, hintsapi.Between(0, 1000)),
			"The most hints on one response."},
		{"surrogate.Guard", scalar(&g.Guard, nil),
			"Applies the safety rules: no hint that may change state, give away a private link, or be of no use to a browser."},
		{"surrogate.MinClients", scalar(&g.MinClients, hintsapi.Between(1, 100)),
			"How many distinct clients must have requested a URL before Guard lets it be hinted."},
		{"surrogate.Deadline", scalar(&g.Deadline, hintsapi.Between(time.Millisecond, time.Minute)),
			"The longest that a response waits for its hints."},
		{"surrogate.Trust", networkList{&g.Trust},
			"The addresses and networks whose X-Forwarded-For and hit reports are believed."},
		{"surrogate.OriginHost", scalar(&g.OriginHost, checkHostHeader),
			"The Host header for the origin. Empty passes on the client's."},
		{"surrogate.Emit", emitList{&g.Emit},
			"How hints are sent: link, speculation-rules, or both. Empty sends none. Experiments always use link."},
		{"surrogate.PagesOnly", scalar(&g.PagesOnly, nil),
			"Puts no hints on the response for a part. Replayed browsers follow those, and today's real ones do not."},
		{"surrogate.PrefetchLifetime", scalar(&g.PrefetchLifetime, checkLifetime),
			"Lets a browser reuse a prefetched response for this long, if the origin states no lifetime. 0 adds none."},
		{"surrogate.InferHits", scalar(&g.InferHits, nil),
			"Tells the predictor of a hit when a client's Referer names a page that it has only prefetched."},
		{"surrogate.HitScript", scalar(&g.HitScript, nil),
			"Serves /.prefetchlab/hits.js, with which pages report their prefetch hits, and takes its reports."},
		{"surrogate.Shed", scalar(&g.Shed, nil),
			"While the origin is slow or failing, sends no hints and answers prefetches with 503."},
		{"surrogate.SlowOrigin", scalar(&g.SlowOrigin, hintsapi.Between(time.Millisecond, time.Hour)),
			"A response is slow if its headers take longer than this."},
		{"surrogate.Timeout", scalar(&g.Timeout, hintsapi.Between(time.Millisecond, 24*time.Hour)),
			"A request gets 504 if the origin sends no headers for this long after it has all of it."},

		{"surrogate.predictor.Name", scalar(&g.Predictor.Name, nil),
			"The predictor. Its options go in this section; `prefetchlab predictors` lists them."},

		{"guard.Allow", patternList{&s.Guard.Allow},
			"URLs that are safe to hint, whatever words or tokens they seem to hold, such as \"/docs/*\". * stands for any text."},
		{"guard.Deny", patternList{&s.Guard.Deny},
			"URLs that are never hinted, such as \"/account/*\" or \"*print=*\". It wins over Allow."},
		{"guard.MaxSize", byteCount{&s.Guard.MaxSize},
			"A larger object is not hinted. 0 is unlimited."},
		{"guard.MaxHintBytes", scalar(&s.Guard.MaxHintBytes, hintsapi.Between(0, 1_000_000)),
			"The most header bytes that hints add to a response."},
		{"guard.MaxHeadBytes", scalar(&s.Guard.MaxHeadBytes, hintsapi.Between(0, 1_000_000)),
			"Hints never bring a response's headers past this many bytes. An nginx in front takes about 4000."},

		{"server.HeaderTimeout", scalar(&s.Server.HeaderTimeout, hintsapi.Between(time.Millisecond, time.Hour)),
			"How long a client has for the TLS handshake, and for the headers of a request."},
		{"server.IdleTimeout", scalar(&s.Server.IdleTimeout, anyTime),
			"A connection with no request is closed after this long. 0 keeps it open."},
		{"server.StallTimeout", scalar(&s.Server.StallTimeout, hintsapi.Between(time.Millisecond, 24*time.Hour)),
			"A client is cut off if it sends none of its upload, or takes none of its response, for this long."},
		{"server.MaxHeaderBytes", scalar(&s.Server.MaxHeaderBytes, hintsapi.Between(1024, 16<<20)),
			"A request with more bytes of URL and headers, give or take 4096, gets 431."},
		{"server.ShutdownGrace", scalar(&s.Server.ShutdownGrace, hintsapi.Between(0, time.Hour)),
			"How long requests may go on after SIGTERM."},
		{"server.FastPath", scalar(&s.Server.FastPath, nil),
			"Handles plain HTTP/1.1 GET and HEAD without net/http, which is faster. Off, net/http gets every request."},
	}
}

func checkShare(share float64) error {
	if share < 0 || share >= 1 {
		return errors.New("want a share of at least 0 and less than 1")
	}
	return nil
}

func checkLifetime(lifetime time.Duration) error {
	if lifetime < 0 || lifetime > 10*time.Minute || lifetime%time.Second != 0 {
		return errors.New("want whole seconds, up to 10m")
	}
	return nil
}

func checkZone(name string) error {
	// Local would make a result depend on the machine.
	if _, err := time.LoadLocation(name); err != nil || name == "Local" {
		return errors.New("want the name of a time zone, such as Europe/Madrid")
	}
	return nil
}

func checkBandwidth(bytesPerSecond int) error {
	if bytesPerSecond != 0 && bytesPerSecond < 100 {
		return errors.New("want 100 or more bytes a second, or 0 for no limit")
	}
	return nil
}

func checkHostHeader(host string) error {
	if !httpguts.ValidHostHeader(host) {
		return errors.New("want a host name, such as www.example.com")
	}
	return nil
}

func checkHeader(text string) error {
	if !httpguts.ValidHeaderFieldValue(text) {
		return errors.New("want the value of a header, such as max-age=600")
	}
	return nil
}
