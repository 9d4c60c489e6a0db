// Package conf holds the settings of an experiment. One TOML file describes
// the whole of it, and each program reads its own sections.
package conf

import (
	_ "embed" // for default.toml
	"net/netip"
	"strings"
	"sync"
	"time"
)

// Settings describes an experiment. Start from [Default]. The file default.toml
// in this directory explains each field.
type Settings struct {
	Run       Run
	Trace     Trace
	Client    Client
	Proxy     Proxy
	Origin    Origin
	Surrogate Surrogate
	Guard     Guard
	Server    Server
}

// Run is the [run] section.
type Run struct {
	Seed int
}

// Trace is the [trace] section: how logs become a workload.
type Trace struct {
	Format     string
	Pacing     string
	PartGap    time.Duration
	Train      float64
	Speed      float64
	MaxGap     time.Duration
	Duration   time.Duration
	Hosts      []string
	KeepRobots bool
	Site       string

	// Exclude and Kinds hold URL patterns, in which only * is special.
	Exclude      []string
	Kinds        []KindRule
	IgnoreParams []string
	Sizes        string
	Redirects    bool

	// These say how to read what is ambiguous in a log.
	Fields       []FieldRule
	Forwarded    string
	Stamp        string
	DurationUnit string
	TimeUnit     string
	DateOrder    string
	TimeZone     string

	// Skip, Train, Validate and Test are shares of a trace's requests, in that order of time. Validate may be
	// AutoValidate. A Test of 0 takes all that is left.
	Skip, Validate, Test float64
	// Sample is the share of the clients, drawn by Run.Seed, that are replayed. 0 is all, except to advise.
	Sample float64
}

// AutoValidate is the Trace.Validate that leaves the share to whatever chooses options. Elsewhere it means 0.
const AutoValidate = -1

// KindRule says that the URLs of a pattern are of one kind: "navigation", "subresource", "background" or "download".
type KindRule struct{ Pattern, Kind string }

// FieldRule says where a log has a Field, such as "time" or "url". Name is a JSON member's
// dotted path, a CSV column's name, or in a file with no header row its number from 1.
type FieldRule struct{ Field, Name string }

// Values of Trace.Sizes. An empty one means LargestSizes.
const (
	LargestSizes = "largest"
	TypicalSizes = "typical"
)

// Auto is the value with which a setting of [Trace] is detected from the log's content.
const Auto = "auto"

// Other values of Trace.Forwarded and Trace.Stamp.
const (
	ForwardedAlways = "always"
	ForwardedNever  = "never"

	StampAtStart = "start"
	StampAtEnd   = "end"
)

// Values of Trace.Pacing.
const (
	PagePacing  = "page"
	TracePacing = "trace"
)

// Client is the [client] section: the browser and its access link. The names from
// EnablePrefetch to EnableCache are those of Domenech et al.
type Client struct {
	EnablePrefetch  int
	StopPrefetch    bool
	ClearList       bool
	HintsOfPrefetch int
	MaxLongHintL    int
	Bandwidth       int
	ConnectDelay    time.Duration
	ServerDelay     time.Duration
	Connections     int
	HTTP11          bool
	EnableCache     bool

	KeepAlive  time.Duration
	ReportHits bool
	Timeout    time.Duration

	CacheSize int64
	// ClearCache makes each visit begin with an empty cache.
	ClearCache bool
	Freshness  string
	// Profile takes the place of Bandwidth, ConnectDelay and ServerDelay.
	Profile       []ProfileShare
	Jitter        float64
	PrefetchShare float64

	MaxHints      int
	PoolPredictor bool
	Predictor     Predictor

	// Browser is empty or PaperBrowser for the browser of Domenech et al.
	Browser     string
	ByUserAgent bool
	CPUSlowdown float64
	// RoundTrip, unless it is 0, takes the place of ConnectDelay. ServerDelay is then the origin's own time.
	RoundTrip  time.Duration
	QueueDelay time.Duration
	PacketLoss float64

	Speculation string
	// These are the assumptions by which Speculation stands in for a pointer.
	PointerLead, HoverLead       time.Duration
	HoverWaste                   float64
	ViewportShare, ViewportWaste float64

	// PhoneProfile, unless it is empty, is the Profile of clients whose User-Agent is a phone's.
	PhoneProfile []ProfileShare
}

// Values of Client.Browser.
const (
	PaperBrowser  = "paper"
	ChromeBrowser = "chrome"
)

// Values of Client.Speculation. An empty one means NoSpeculation.
const (
	NoSpeculation          = "none"
	SpeculateOnPointerDown = "pointerdown"
	SpeculateOnHover       = "hover"
	SpeculateInViewport    = "viewport"
	PrerenderOnHover       = "prerender"
)

// Values of Client.Freshness.
const (
	FreshForever = "forever"
	FreshByHTTP  = "http"
)

// Origin is the [origin] section: the limits that all clients share, and the
// headers of the stand-in and the simulated origin.
type Origin struct {
	Bandwidth        int
	Concurrency      int
	PageCacheControl string
	PartCacheControl string
}

// CacheControl returns the Cache-Control header for a page or a subresource.
func (o Origin) CacheControl(subresource bool) string {
	if subresource {
		return o.PartCacheControl
	}
	return o.PageCacheControl
}

// Values of Client.EnablePrefetch.
const (
	PrefetchNever    = 0
	PrefetchWhenFree = 1
	PrefetchWhenIdle = 2
)

// Values of Client.HintsOfPrefetch.
const (
	HintsOnArrival  = 0
	HintsOnFirstUse = 1
)

// Surrogate is the [surrogate] section.
type Surrogate struct {
	MaxHints   int
	Guard      bool
	MinClients int
	Deadline   time.Duration
	Trust      []netip.Prefix
	OriginHost string

	Emit             []string
	PagesOnly        bool
	PrefetchLifetime time.Duration
	InferHits        bool
	HitScript        bool
	Shed             bool
	SlowOrigin       time.Duration
	Timeout          time.Duration

	// Holdout is the share of visitors who get no hints. DryRun logs hints and sends none.
	Holdout float64
	DryRun  bool

	Predictor Predictor
}

// Values in Surrogate.Emit.
const (
	EmitLink  = "link"
	EmitRules = "speculation-rules"
	// EmitFallbackRules sends speculation rules only for a page with no lifetime, to a browser that would fetch
	// it again after a Link header's prefetch.
	EmitFallbackRules = "fallback-rules"
	// EmitPrerender sends speculation rules that prerender the best hint, and prefetch the others.
	EmitPrerender = "prerender"
	// EmitEarlyHints sends a 103 response that preloads the subresources of the requested page.
	EmitEarlyHints = "early-hints"
)

// Guard is the [guard] section: the safety rules for hints. They apply at each
// server whose own Guard is on.
type Guard struct {
	Allow, Deny  []string
	MaxSize      int64
	MaxHintBytes int
	MaxHeadBytes int

	Sessions      bool
	IgnoreCookies []string
	Lenient       bool
}

// Server is the [server] section: the limits that the surrogate and the proxy put on their clients.
type Server struct {
	HeaderTimeout  time.Duration
	IdleTimeout    time.Duration
	StallTimeout   time.Duration
	MaxHeaderBytes int
	ShutdownGrace  time.Duration
	// FastPath lets small HTTP/1.1 requests bypass net/http, which is slower.
	FastPath bool
}

// Proxy is the [proxy] section. All proxies of a chain that a lab sets up share it.
type Proxy struct {
	Count int

	CacheSize         int64
	MaxObjectSize     int64
	UpstreamDelay     time.Duration
	UpstreamBandwidth int

	Prefetch            bool
	PrefetchBandwidth   int
	PrefetchConnections int
	StopPrefetch        bool
	PrefetchHosts       []string
	MaxLongHintL        int
	HintPolicy          string
	ReportHits          bool

	MaxHints   int
	Guard      bool
	MinClients int
	Deadline   time.Duration

	Trust        []netip.Prefix
	Allow        []netip.Prefix
	ConnectPorts []int
	Timeout      time.Duration
	UpstreamHost string
	Predictor    Predictor
}

// Values of Proxy.HintPolicy.
const (
	PassHints    = "pass"
	StripHints   = "strip"
	ReplaceHints = "replace"
	MergeHints   = "merge"
	CachedHints  = "cached"
)

// defaultFile is the one source of each setting's default and help.
//
//go:embed default.toml
var defaultFile string

// declaration is what default.toml says of a setting. Its default is spelt as for [Settings.Set].
type declaration struct{ help, defaultText string }

// declarations parses default.toml, by setting name. It goes line by line, since a TOML decoder drops comments.
var declarations = sync.OnceValue(func() map[string]declaration {
	byName := map[string]declaration{}
	var section, help string
	for line := range strings.SplitSeq(defaultFile, "\n") {
		switch name, literal, isSetting := strings.Cut(line, " = "); {
		case strings.HasPrefix(line, "# "):
			help = line[len("# "):]
		case strings.HasPrefix(line, "["):
			section = strings.Trim(line, "[]")
		case isSetting:
			byName[section+"."+name] = declaration{help, unquote(section+"."+name, literal)}
		}
	}
	return byName
})

// Default returns the settings that apply where a user says nothing. The file default.toml lists them.
func Default() Settings {
	var s Settings
	for _, k := range s.keys() {
		if err := k.assign(declarations()[k.name].defaultText); err != nil {
			panic("default.toml: " + err.Error())
		}
	}
	return s
}

// Baseline returns the settings of the run that s is measured against: the
// same workload, network links and caches, with no predictor and no prefetching. What
// has no effect on such a run is at its default, so that runs can share one.
func (s Settings) Baseline() Settings {
	base := Default()
	defaults := base.Client
	base.Run, base.Trace, base.Client, base.Origin = s.Run, s.Trace, s.Client, s.Origin

	c := &base.Client
	c.EnablePrefetch = PrefetchNever
	c.StopPrefetch, c.ClearList, c.HintsOfPrefetch = defaults.StopPrefetch, defaults.ClearList, defaults.HintsOfPrefetch
	c.MaxLongHintL, c.ReportHits, c.PrefetchShare = defaults.MaxLongHintL, defaults.ReportHits, defaults.PrefetchShare
	c.MaxHints, c.PoolPredictor, c.Predictor = defaults.MaxHints, defaults.PoolPredictor, defaults.Predictor
	c.ByUserAgent, c.Speculation = defaults.ByUserAgent, defaults.Speculation
	c.PointerLead, c.HoverLead, c.HoverWaste = defaults.PointerLead, defaults.HoverLead, defaults.HoverWaste
	c.ViewportShare, c.ViewportWaste = defaults.ViewportShare, defaults.ViewportWaste

	if from, p := s.Proxy, &base.Proxy; from.Count > 0 {
		p.Count, p.Prefetch, p.CacheSize, p.MaxObjectSize = from.Count, false, from.CacheSize, from.MaxObjectSize
		p.UpstreamDelay, p.UpstreamBandwidth = from.UpstreamDelay, from.UpstreamBandwidth
		p.Trust, p.Allow, p.Timeout, p.UpstreamHost = from.Trust, from.Allow, from.Timeout, from.UpstreamHost
	}

	base.Surrogate.Trust, base.Surrogate.OriginHost = s.Surrogate.Trust, s.Surrogate.OriginHost
	base.Surrogate.Timeout, base.Server = s.Surrogate.Timeout, s.Server
	base.Surrogate.Predictor = Predictor{Name: NoPredictor}
	return base
}
