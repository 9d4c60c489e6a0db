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
}

// keys is the one list of settings, in the order of the manual. Parsing, validation and
// the TOML and JSON forms all come from it. Each needs its default and help in default.toml.
func (s *Settings) keys() []key {
	return []key{
		{"run.Seed", scalar(&s.Run.Seed, nil)},

		{"trace.Format", field(&s.Trace.Format, parseLogFormat, quote)},
		{"trace.Pacing", choice(&s.Trace.Pacing, PagePacing, TracePacing)},
		{"trace.PartGap", between(&s.Trace.PartGap, 0, maxDuration)},
		{"trace.Skip", scalar(&s.Trace.Skip, checkShare)},
		{"trace.Train", scalar(&s.Trace.Train, checkShare)},
		{"trace.Validate", field(&s.Trace.Validate, parseValidate, formatValidate)},
		{"trace.Test", scalar(&s.Trace.Test, checkShare)},
		{"trace.Sample", between(&s.Trace.Sample, 0.0, 1)},
		{"trace.Speed", between(&s.Trace.Speed, 1.0, 1e9)},
		{"trace.MaxGap", between(&s.Trace.MaxGap, 0, maxDuration)},
		{"trace.Duration", between(&s.Trace.Duration, 0, maxDuration)},
		{"trace.Hosts", list(&s.Trace.Hosts, parseHost, quote)},
		{"trace.KeepRobots", scalar(&s.Trace.KeepRobots, nil)},
		{"trace.Site", scalar(&s.Trace.Site, nil)},
		{"trace.Exclude", patterns(&s.Trace.Exclude, parsePattern, quote)},
		{kindsKey, patterns(&s.Trace.Kinds, parseKindRule, formatKindRule)},
		{"trace.IgnoreParams", list(&s.Trace.IgnoreParams, parseParam, quote)},
		{"trace.Sizes", choiceOrFirst(&s.Trace.Sizes, LargestSizes, TypicalSizes)},
		{"trace.Redirects", scalar(&s.Trace.Redirects, nil)},
		{fieldsKey, field(&s.Trace.Fields, parseFieldRules, formatFieldRules)},
		{"trace.Forwarded", choice(&s.Trace.Forwarded, Auto, ForwardedAlways, ForwardedNever)},
		{"trace.Stamp", choice(&s.Trace.Stamp, Auto, StampAtStart, StampAtEnd)},
		{"trace.DurationUnit", choice(&s.Trace.DurationUnit, Auto, "s", "ms", "us", "ns")},
		{"trace.TimeUnit", choice(&s.Trace.TimeUnit, Auto, "days", "s", "ms", "us", "ns")},
		{"trace.DateOrder", choice(&s.Trace.DateOrder, Auto, "dmy", "mdy", "ymd")},
		{"trace.TimeZone", scalar(&s.Trace.TimeZone, checkZone)},

		{"client.EnablePrefetch", between(&s.Client.EnablePrefetch, PrefetchNever, PrefetchWhenIdle)},
		{"client.StopPrefetch", scalar(&s.Client.StopPrefetch, nil)},
		{"client.ClearList", scalar(&s.Client.ClearList, nil)},
		{"client.HintsOfPrefetch", between(&s.Client.HintsOfPrefetch, HintsOnArrival, HintsOnFirstUse)},
		{"client.MaxLongHintL", between(&s.Client.MaxLongHintL, 0, 1_000_000)},
		{"client.Bandwidth", scalar(&s.Client.Bandwidth, checkBandwidth)},
		{"client.ConnectDelay", milliseconds(&s.Client.ConnectDelay)},
		{"client.ServerDelay", milliseconds(&s.Client.ServerDelay)},
		{"client.Connections", between(&s.Client.Connections, 1, 256)},
		{"client.http11", scalar(&s.Client.HTTP11, nil)},
		{"client.EnableCache", scalar(&s.Client.EnableCache, nil)},
		{"client.KeepAlive", between(&s.Client.KeepAlive, 0, maxDuration)},
		{"client.ReportHits", scalar(&s.Client.ReportHits, nil)},
		{"client.Timeout", between(&s.Client.Timeout, time.Millisecond, maxDuration)},
		{"client.CacheSize", byteCount(&s.Client.CacheSize)},
		{"client.ClearCache", scalar(&s.Client.ClearCache, nil)},
		{"client.Freshness", choice(&s.Client.Freshness, FreshForever, FreshByHTTP)},
		{"client.Profile", field(&s.Client.Profile, parseProfiles, formatProfiles)},
		{"client.PhoneProfile", field(&s.Client.PhoneProfile, parseProfiles, formatProfiles)},
		{"client.Jitter", between(&s.Client.Jitter, 0.0, 1.0)},
		{"client.PrefetchShare", between(&s.Client.PrefetchShare, 0.0, 1.0)},
		{"client.MaxHints", between(&s.Client.MaxHints, 0, 1000)},
		{"client.PoolPredictor", scalar(&s.Client.PoolPredictor, nil)},
		{"client.Browser", choiceOrFirst(&s.Client.Browser, PaperBrowser, ChromeBrowser)},
		{"client.ByUserAgent", scalar(&s.Client.ByUserAgent, nil)},
		{"client.CPUSlowdown", between(&s.Client.CPUSlowdown, 0.0, 100.0)},
		{"client.RoundTrip", milliseconds(&s.Client.RoundTrip)},
		{"client.QueueDelay", milliseconds(&s.Client.QueueDelay)},
		{"client.PacketLoss", between(&s.Client.PacketLoss, 0.0, 0.5)},
		{"client.Speculation", choiceOrFirst(&s.Client.Speculation,
			NoSpeculation, SpeculateOnPointerDown, SpeculateOnHover, SpeculateInViewport, PrerenderOnHover)},
		{"client.PointerLead", milliseconds(&s.Client.PointerLead)},
		{"client.HoverLead", milliseconds(&s.Client.HoverLead)},
		{"client.HoverWaste", between(&s.Client.HoverWaste, 0.0, 50.0)},
		{"client.ViewportShare", between(&s.Client.ViewportShare, 0.0, 1.0)},
		{"client.ViewportWaste", between(&s.Client.ViewportWaste, 0.0, 50.0)},
		{"client.predictor.Name", scalar(&s.Client.Predictor.Name, nil)},

		{"proxy.Count", between(&s.Proxy.Count, 0, 8)},
		{"proxy.CacheSize", byteCount(&s.Proxy.CacheSize)},
		{"proxy.MaxObjectSize", byteCount(&s.Proxy.MaxObjectSize)},
		{"proxy.UpstreamDelay", milliseconds(&s.Proxy.UpstreamDelay)},
		{"proxy.UpstreamBandwidth", scalar(&s.Proxy.UpstreamBandwidth, checkBandwidth)},
		{"proxy.Prefetch", scalar(&s.Proxy.Prefetch, nil)},
		{"proxy.PrefetchBandwidth", scalar(&s.Proxy.PrefetchBandwidth, checkBandwidth)},
		{"proxy.PrefetchConnections", between(&s.Proxy.PrefetchConnections, 1, 10_000)},
		{"proxy.StopPrefetch", scalar(&s.Proxy.StopPrefetch, nil)},
		{"proxy.PrefetchHosts", list(&s.Proxy.PrefetchHosts, parseHostOrWildcard, quote)},
		{"proxy.MaxLongHintL", between(&s.Proxy.MaxLongHintL, 0, 100_000)},
		{"proxy.HintPolicy", choice(&s.Proxy.HintPolicy,
			PassHints, StripHints, ReplaceHints, MergeHints, CachedHints)},
		{"proxy.ReportHits", scalar(&s.Proxy.ReportHits, nil)},
		{"proxy.MaxHints", between(&s.Proxy.MaxHints, 0, 1000)},
		{"proxy.Guard", scalar(&s.Proxy.Guard, nil)},
		{"proxy.MinClients", between(&s.Proxy.MinClients, 1, 100)},
		{"proxy.Deadline", between(&s.Proxy.Deadline, time.Millisecond, time.Minute)},
		{"proxy.Trust", networks(&s.Proxy.Trust)},
		{"proxy.Allow", networks(&s.Proxy.Allow)},
		{"proxy.ConnectPorts", list(&s.Proxy.ConnectPorts, parsePort, strconv.Itoa)},
		{"proxy.Timeout", between(&s.Proxy.Timeout, time.Millisecond, 24*time.Hour)},
		{"proxy.UpstreamHost", scalar(&s.Proxy.UpstreamHost, checkHostHeader)},
		{"proxy.predictor.Name", scalar(&s.Proxy.Predictor.Name, nil)},

		{"origin.Bandwidth", scalar(&s.Origin.Bandwidth, checkBandwidth)},
		{"origin.Concurrency", between(&s.Origin.Concurrency, 0, 1_000_000)},
		{"origin.PageCacheControl", scalar(&s.Origin.PageCacheControl, checkHeader)},
		{"origin.PartCacheControl", scalar(&s.Origin.PartCacheControl, checkHeader)},

		{"surrogate.MaxHints", between(&s.Surrogate.MaxHints, 0, 1000)},
		{"surrogate.Guard", scalar(&s.Surrogate.Guard, nil)},
		{"surrogate.MinClients", between(&s.Surrogate.MinClients, 1, 100)},
		{"surrogate.Deadline", between(&s.Surrogate.Deadline, time.Millisecond, time.Minute)},
		{"surrogate.Trust", networks(&s.Surrogate.Trust)},
		{"surrogate.OriginHost", scalar(&s.Surrogate.OriginHost, checkHostHeader)},
		{"surrogate.Emit", field(&s.Surrogate.Emit, parseEmit, formatEmit)},
		{"surrogate.PagesOnly", scalar(&s.Surrogate.PagesOnly, nil)},
		{"surrogate.PrefetchLifetime", scalar(&s.Surrogate.PrefetchLifetime, checkLifetime)},
		{"surrogate.InferHits", scalar(&s.Surrogate.InferHits, nil)},
		{"surrogate.HitScript", scalar(&s.Surrogate.HitScript, nil)},
		{"surrogate.Holdout", between(&s.Surrogate.Holdout, 0.0, 1.0)},
		{"surrogate.DryRun", scalar(&s.Surrogate.DryRun, nil)},
		{"surrogate.Shed", scalar(&s.Surrogate.Shed, nil)},
		{"surrogate.SlowOrigin", between(&s.Surrogate.SlowOrigin, time.Millisecond, time.Hour)},
		{"surrogate.Timeout", between(&s.Surrogate.Timeout, time.Millisecond, 24*time.Hour)},
		{"surrogate.predictor.Name", scalar(&s.Surrogate.Predictor.Name, nil)},

		{"guard.Allow", patterns(&s.Guard.Allow, parsePattern, quote)},
		{"guard.Deny", patterns(&s.Guard.Deny, parsePattern, quote)},
		{"guard.MaxSize", byteCount(&s.Guard.MaxSize)},
		{"guard.MaxHintBytes", between(&s.Guard.MaxHintBytes, 0, 1_000_000)},
		{"guard.MaxHeadBytes", between(&s.Guard.MaxHeadBytes, 0, 1_000_000)},
		{"guard.Sessions", scalar(&s.Guard.Sessions, nil)},
		{"guard.IgnoreCookies", list(&s.Guard.IgnoreCookies, parseCookieName, quote)},
		{"guard.Lenient", scalar(&s.Guard.Lenient, nil)},

		{"server.HeaderTimeout", between(&s.Server.HeaderTimeout, time.Millisecond, time.Hour)},
		{"server.IdleTimeout", between(&s.Server.IdleTimeout, 0, maxDuration)},
		{"server.StallTimeout", between(&s.Server.StallTimeout, time.Millisecond, 24*time.Hour)},
		{"server.MaxHeaderBytes", between(&s.Server.MaxHeaderBytes, 1024, 16<<20)},
		{"server.ShutdownGrace", between(&s.Server.ShutdownGrace, 0, time.Hour)},
		{"server.FastPath", scalar(&s.Server.FastPath, nil)},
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
