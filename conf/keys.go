package conf

import (
	"errors"
	"strconv"
	"time"
	_ "time/tzdata" // for machines that have no zone files

	"golang.org/x/net/http/httpguts"
)

const maxDuration = 10 * 365 * 24 * time.Hour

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
	return []key{
		{"run.Seed", scalar(&s.Run.Seed, nil),
			"Seeds predictors, jitter, the choice of clients, confidence intervals and the generated workload."},

		{"trace.Format", field[string]{&t.Format, parseLogFormat, quote},
			"The log format: auto (detected), a format's name, or the server's log_format or LogFormat string."},
		{"trace.Pacing", choice(&t.Pacing, PagePacing, TracePacing),
			"page: subresources are requested when their page arrives. trace: each request is at its logged time."},
		{"trace.PartGap", between(&t.PartGap, 0, maxDuration),
			"A subresource belongs to a page if it came within this time of the page's previous request."},
		{"trace.Train", scalar(&t.Train, checkShare),
			"The share of requests, from the start, that train the predictor and are not replayed."},
		{"trace.Speed", between(&t.Speed, 1.0, 1e9),
			"Visits arrive this many times faster than logged. Transfers and pauses in a visit are not sped up."},
		{"trace.MaxGap", between(&t.MaxGap, 0, maxDuration),
			"Caps the pauses inside a visit. 0 leaves them as logged."},
		{"trace.Duration", between(&t.Duration, 0, maxDuration),
			"Drops requests that would start later than this into the replay. 0 drops nothing."},
		{"trace.Hosts", list(&t.Hosts, parseHost, quote),
			"Keeps only these hosts of a proxy's log. Empty keeps all."},
		{"trace.KeepRobots", scalar(&t.KeepRobots, nil),
			"Replays robots too. They are recognised by their User-Agent."},
		{"trace.Site", scalar(&t.Site, nil),
			"A directory that mirrors the site. Predictors read its links, and the stand-in origin serves it."},
		{"trace.Forwarded", choice(&t.Forwarded, Auto, ForwardedAlways, ForwardedNever),
			"Whether a logged X-Forwarded-For names the client: always, never, or auto (behind a load balancer)."},
		{"trace.Stamp", choice(&t.Stamp, Auto, StampAtStart, StampAtEnd),
			"Whether timestamps mark the start or the end of a request, if the log does not say."},
		{"trace.DurationUnit", choice(&t.DurationUnit, Auto, "s", "ms", "us", "ns"),
			"The unit of durations, if the log does not say: s, ms, us or ns."},
		{"trace.TimeUnit", choice(&t.TimeUnit, Auto, "days", "s", "ms", "us", "ns"),
			"The unit of numeric timestamps in named fields: s, ms, us, ns, or days (as in a spreadsheet)."},
		{"trace.DateOrder", choice(&t.DateOrder, Auto, "dmy", "mdy", "ymd"),
			"How to read a date such as 01/02/03: dmy, mdy or ymd. auto needs a day past the 12th in each file."},
		{"trace.TimeZone", scalar(&t.TimeZone, checkZone),
			"The time zone of timestamps that have none, such as Europe/Madrid. Empty is UTC."},

		{"client.EnablePrefetch", between(&c.EnablePrefetch, PrefetchNever, PrefetchWhenIdle),
			"0: never prefetch. 1: whenever a connection is free. 2: only while no user request is in progress."},
		{"client.StopPrefetch", scalar(&c.StopPrefetch, nil),
			"A user request for an object that is not cached aborts the other prefetches."},
		{"client.ClearList", scalar(&c.ClearList, nil),
			"A user request that ends an idle period empties the hint list."},
		{"client.HintsOfPrefetch", between(&c.HintsOfPrefetch, HintsOnArrival, HintsOnFirstUse),
			"Hints on a prefetched response enter the list on arrival (0) or at its first use (1)."},
		{"client.MaxLongHintL", between(&c.MaxLongHintL, 0, 1_000_000),
			"The maximum length of the hint list."},
		{"client.Bandwidth", scalar(&c.Bandwidth, checkBandwidth),
			"Bytes per second for each client, shared equally by its transfers. 0 is unlimited."},
		{"client.ConnectDelay", milliseconds(&c.ConnectDelay),
			"Milliseconds to open a connection."},
		{"client.ServerDelay", milliseconds(&c.ServerDelay),
			"Milliseconds from a request to the first byte of its response."},
		{"client.Connections", between(&c.Connections, 1, 256),
			"The maximum number of concurrent transfers per client."},
		{"client.http11", scalar(&c.HTTP11, nil),
			"Uses HTTP/1.1 with keep-alive. If off, each request is HTTP/1.0 on a new connection."},
		{"client.EnableCache", scalar(&c.EnableCache, nil),
			"Caches fetched objects. If off, only a prefetched object is kept, until its first use."},
		{"client.KeepAlive", between(&c.KeepAlive, 0, maxDuration),
			"How long an idle connection can be reused."},
		{"client.ReportHits", scalar(&c.ReportHits, nil),
			"Tells the predictor of each prefetch hit, which it would otherwise never see."},
		{"client.Timeout", between(&c.Timeout, time.Millisecond, maxDuration),
			"A request fails when the server sends nothing for this long."},
		{"client.CacheSize", byteCount(&c.CacheSize),
			"Bytes in each browser's cache, such as \"50MB\". It evicts the least recently used. 0 is unlimited."},
		{"client.Freshness", choice(&c.Freshness, FreshForever, FreshByHTTP),
			"forever: a cached object never goes stale. http: it is reused only while its headers allow."},
		{"client.Profile", field[[]ProfileShare]{&c.Profile, parseProfiles, formatProfiles},
			"An access link, in place of Bandwidth and the two delays: modem, dsl, cable, 3g, 4g or fibre. " +
				"Or a weighted mix among clients: \"4g:70 dsl:30\"."},
		{"client.Jitter", between(&c.Jitter, 0.0, 1.0),
			"Varies the delays of each transfer by up to this share, either way."},
		{"client.PrefetchShare", between(&c.PrefetchShare, 0.0, 1.0),
			"The share of clients that prefetch. The rest show what prefetching costs other users."},
		{"client.MaxHints", between(&c.MaxHints, 0, 1000),
			"The maximum number of hints per request from a browser's own predictor."},
		{"client.PoolPredictor", scalar(&c.PoolPredictor, nil),
			"All browsers share one predictor. If off, each has its own, which sees only that user's requests."},

		{"client.predictor.Name", scalar(&c.Predictor.Name, nil),
			"The predictor inside the browser. Its options go in this section."},

		{"proxy.Count", between(&p.Count, 0, 8),
			"How many proxies `run` and `simulate` chain between the client and the surrogate."},
		{"proxy.CacheSize", byteCount(&p.CacheSize),
			"Bytes in the cache, headers included. It evicts the least recently used. 0 is unlimited."},
		{"proxy.MaxObjectSize", byteCount(&p.MaxObjectSize),
			"A body of more bytes than this is passed on, but not cached."},
		{"proxy.UpstreamDelay", milliseconds(&p.UpstreamDelay),
			"Milliseconds added to each upstream request, to model a distant origin."},
		{"proxy.UpstreamBandwidth", scalar(&p.UpstreamBandwidth, checkBandwidth),
			"Bytes per second from upstream, shared equally by all fetches. 0 is unlimited."},
		{"proxy.Prefetch", scalar(&p.Prefetch, nil),
			"Prefetches into the cache what upstream and the proxy's own predictor hint."},
		{"proxy.PrefetchBandwidth", scalar(&p.PrefetchBandwidth, checkBandwidth),
			"Bytes per second for all prefetches that no client is waiting for. 0 is unlimited."},
		{"proxy.PrefetchConnections", between(&p.PrefetchConnections, 1, 10_000),
			"A prefetch starts only while fewer fetches than this are in progress. User requests never wait."},
		{"proxy.StopPrefetch", scalar(&p.StopPrefetch, nil),
			"A user request that finds that limit reached aborts the newest prefetch that no client waits for."},
		{"proxy.PrefetchHosts", list(&p.PrefetchHosts, parseHostOrWildcard, quote),
			"Hosts to prefetch from, besides the host of the response that has the hint. \"*\" allows any."},
		{"proxy.MaxLongHintL", between(&p.MaxLongHintL, 0, 100_000),
			"The maximum length of the hint list. When it is full, the oldest hint is dropped."},
		{"proxy.HintPolicy", choice(&p.HintPolicy, PassHints, StripHints, ReplaceHints, MergeHints, CachedHints),
			"The hints that clients get. pass: upstream's. strip: none. replace: the proxy's own. merge: both. " +
				"cached: both, but only those that are fresh in the cache."},
		{"proxy.ReportHits", scalar(&p.ReportHits, nil),
			"Tells upstream of each user request that hit the cache, which its predictors would otherwise not see."},
		{"proxy.MaxHints", between(&p.MaxHints, 0, 1000),
			"The maximum number of hints per response from the proxy's predictor. A merge adds none beyond it."},
		{"proxy.Guard", scalar(&p.Guard, nil),
			"Applies the safety rules of surrogate.Guard to the proxy's predictor, but lets it hint other hosts."},
		{"proxy.MinClients", between(&p.MinClients, 1, 100),
			"How many distinct clients must have requested a URL before Guard lets it be hinted."},
		{"proxy.Deadline", between(&p.Deadline, time.Millisecond, time.Minute),
			"The longest that a response waits for its hints."},
		{"proxy.Trust", networks(&p.Trust),
			"The addresses and networks whose X-Forwarded-For and hit reports are trusted."},
		{"proxy.Allow", networks(&p.Allow),
			"The addresses and networks that may use the proxy. Others get 403."},
		{"proxy.ConnectPorts", list(&p.ConnectPorts, parsePort, strconv.Itoa),
			"The ports that CONNECT may reach."},
		{"proxy.Timeout", between(&p.Timeout, time.Millisecond, 24*time.Hour),
			"A fetch fails when upstream sends nothing for this long."},
		{"proxy.UpstreamHost", scalar(&p.UpstreamHost, checkHostHeader),
			"The Host header for upstream, on requests that name only a path. Empty passes on the client's."},

		{"proxy.predictor.Name", scalar(&p.Predictor.Name, nil),
			"The predictor inside the proxy. Its options go in this section."},

		{"origin.Bandwidth", scalar(&o.Bandwidth, checkBandwidth),
			"Bytes per second that the origin can send to all clients together. 0 is unlimited."},
		{"origin.Concurrency", between(&o.Concurrency, 0, 1_000_000),
			"The maximum number of requests that the origin works on at once. 0 is unlimited."},
		{"origin.PageCacheControl", scalar(&o.PageCacheControl, checkHeader),
			"The Cache-Control header that the stand-in origin and the simulator put on pages."},
		{"origin.PartCacheControl", scalar(&o.PartCacheControl, checkHeader),
			"The Cache-Control header that the stand-in origin and the simulator put on subresources."},

		{"surrogate.MaxHints", between(&g.MaxHints, 0, 1000),
			"The maximum number of hints per response."},
		{"surrogate.Guard", scalar(&g.Guard, nil),
			"Applies the safety rules: no hint that may change state, reveal a private URL, or be of no use."},
		{"surrogate.MinClients", between(&g.MinClients, 1, 100),
			"How many distinct clients must have requested a URL before Guard lets it be hinted."},
		{"surrogate.Deadline", between(&g.Deadline, time.Millisecond, time.Minute),
			"The longest that a response waits for its hints."},
		{"surrogate.Trust", networks(&g.Trust),
			"The addresses and networks whose X-Forwarded-For and hit reports are trusted."},
		{"surrogate.OriginHost", scalar(&g.OriginHost, checkHostHeader),
			"The Host header for the origin. Empty passes on the client's."},
		{"surrogate.Emit", field[[]string]{&g.Emit, parseEmit, formatEmit},
			"How hints are sent: link, speculation-rules, or both. Empty sends none. Experiments always use link."},
		{"surrogate.PagesOnly", scalar(&g.PagesOnly, nil),
			"Puts no hints on subresources. Replayed browsers follow such hints, but today's real ones do not."},
		{"surrogate.PrefetchLifetime", scalar(&g.PrefetchLifetime, checkLifetime),
			"How long a browser may reuse a prefetched response for which the origin sets no lifetime. 0 adds none."},
		{"surrogate.InferHits", scalar(&g.InferHits, nil),
			"Tells the predictor of a hit when a client's Referer names a page that it has only prefetched."},
		{"surrogate.HitScript", scalar(&g.HitScript, nil),
			"Serves /.prefetchlab/hits.js, with which pages report their prefetch hits, and accepts the reports."},
		{"surrogate.Shed", scalar(&g.Shed, nil),
			"While the origin is slow or failing, sends no hints and answers prefetches with 503."},
		{"surrogate.SlowOrigin", between(&g.SlowOrigin, time.Millisecond, time.Hour),
			"Shed counts a response as slow if its headers take longer than this."},
		{"surrogate.Timeout", between(&g.Timeout, time.Millisecond, 24*time.Hour),
			"A request gets 504 if the origin sends no headers within this time of receiving all of it."},

		{"surrogate.predictor.Name", scalar(&g.Predictor.Name, nil),
			"The predictor. Its options go in this section; `prefetchlab predictors` lists them."},

		{"guard.Allow", list(&s.Guard.Allow, parsePattern, quote),
			"URLs that are safe to hint even if they look unsafe, such as \"/docs/*\". * stands for any text."},
		{"guard.Deny", list(&s.Guard.Deny, parsePattern, quote),
			"URLs that are never hinted, such as \"/account/*\" or \"*print=*\". It wins over Allow."},
		{"guard.MaxSize", byteCount(&s.Guard.MaxSize),
			"An object of more bytes than this is not hinted. 0 is unlimited."},
		{"guard.MaxHintBytes", between(&s.Guard.MaxHintBytes, 0, 1_000_000),
			"The maximum number of header bytes that hints add to a response."},
		{"guard.MaxHeadBytes", between(&s.Guard.MaxHeadBytes, 0, 1_000_000),
			"Hints never make a response's headers larger than this many bytes. nginx accepts about 4000."},

		{"server.HeaderTimeout", between(&s.Server.HeaderTimeout, time.Millisecond, time.Hour),
			"How long a client has for the TLS handshake, and for the headers of a request."},
		{"server.IdleTimeout", between(&s.Server.IdleTimeout, 0, maxDuration),
			"A connection with no request is closed after this long. 0 keeps it open."},
		{"server.StallTimeout", between(&s.Server.StallTimeout, time.Millisecond, 24*time.Hour),
			"A client is disconnected if its upload, or its reading of the response, stalls for this long."},
		{"server.MaxHeaderBytes", between(&s.Server.MaxHeaderBytes, 1024, 16<<20),
			"A request with more bytes of URL and headers, give or take 4096, gets 431."},
		{"server.ShutdownGrace", between(&s.Server.ShutdownGrace, 0, time.Hour),
			"How long requests in progress may continue after SIGTERM."},
		{"server.FastPath", scalar(&s.Server.FastPath, nil),
			"Serves plain HTTP/1.1 GET and HEAD without net/http, for speed. If off, net/http serves everything."},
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
