// Package runlog is the record of a run: JSON Lines, with a Header first, an
// End last, and one Event a line between them.
package runlog

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/internal/plugin"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
)

// Version is the format that is written. New fields and event types leave it
// alone, since readers pass over what they do not know. Format 1 left out
// the members that are zero, and its readers refuse a time that is null.
const Version = 2

// Type tells the kinds of record apart.
type Type string

// The types of record.
const (
	TypeStart Type = "start"
	TypeEnd   Type = "end"
	// TypeGap stands in the place of records that could not be written, and counts them.
	TypeGap Type = "gap"

	// TypeUser is a user request.
	TypeUser Type = "user"
	// TypePrefetch is a prefetch, however it ended.
	TypePrefetch Type = "prefetch"
	// TypeReport is the report of a prefetch hit.
	TypeReport Type = "report"
	// TypeUnhintedHit is a hit that a surrogate found on a prefetch that none of its hints caused.
	TypeUnhintedHit Type = "unhinted_hit"
	// TypeTiming is what a visitor's browser reported of one navigation. It has no URL.
	TypeTiming Type = "timing"
	// TypePage is a page with all its subresources.
	TypePage Type = "page"
	// TypeRules is a browser's request for a file of speculation rules.
	TypeRules Type = "rules"

	// TypeUpstreamFetch is a proxy's fetch from upstream, made for a client.
	TypeUpstreamFetch Type = "upstream_fetch"
	// TypeUpstreamPrefetch is a proxy's fetch from upstream, made because of a hint.
	TypeUpstreamPrefetch Type = "upstream_prefetch"
)

var eventTypes = []Type{
	TypeUser, TypePrefetch, TypeReport, TypePage, TypeRules, TypeUpstreamFetch, TypeUpstreamPrefetch,
	TypeUnhintedHit, TypeTiming,
}

// Role is the program that wrote a log.
type Role string

// The programs that write logs.
const (
	RoleClient    Role = "client"
	RoleProxy     Role = "proxy"
	RoleSurrogate Role = "surrogate"
)

// Header is the first record of a log.
type Header struct {
	Type   Type   `json:"type"`
	Format int    `json:"format"`
	Role   Role   `json:"role"`
	Run    string `json:"run"`
	// Shard is the share of the clients that the log covers, and ShardRequests
	// their user requests. Workload is that of all shards together.
	Shard         shard.Shard `json:"shard"`
	ShardRequests int         `json:"shard_requests"`
	// Simulated is true if the run had a virtual clock.
	Simulated bool `json:"simulated"`
	// Engine is nil unless real browsers made the run.
	Engine *Engine `json:"engine"`
	// Started is the time that events count from.
	Started  time.Time     `json:"started"`
	Clock    *Clock        `json:"clock"`
	Settings conf.Settings `json:"settings"`
	Workload Workload      `json:"workload"`
	// Oracles are the places whose predictors were told the future. The program that
	// reads the log may not have those predictors, so their names cannot tell it.
	Oracles []conf.Place `json:"oracles"`
	// BarrierStart is the start time that the target's start barrier gave, if every shard reached it.
	BarrierStart time.Time `json:"met"`
	// Machine is the name of the host that wrote a live log.
	Machine string `json:"machine"`
	// ID tells a server from any other, and from itself after a restart.
	ID string `json:"id"`
	// Proxies are the IDs of the proxies that a client went through, nearest first.
	Proxies []string `json:"proxies"`
	// Surrogate is the ID of the surrogate behind the proxies.
	Surrogate string `json:"surrogate"`
	// Continues is true if an earlier file has the beginning of this server's log.
	Continues bool `json:"continues"`
	// Warnings are reasons to distrust the run's figures.
	Warnings []string `json:"warnings"`
}

// Engine describes the real browsers of a run, and the sample that they replayed.
type Engine struct {
	Name    string `json:"name"`
	Version string `json:"version"`
	// CongestionControl is that of the server's TCP.
	CongestionControl string `json:"congestion_control"`
	// Visits were replayed, of the workload's VisitsOf that have a navigation.
	Visits   int `json:"visits"`
	VisitsOf int `json:"visits_of"`
}

// MaxStartSkew is the maximum time between the starts of a run's shards.
const MaxStartSkew = time.Second

// Clock says how far the target's clock is ahead of a client's.
type Clock struct {
	OffsetMillis float64 `json:"offset_ms"`
	// ErrorMillis is the maximum error of OffsetMillis.
	ErrorMillis float64 `json:"error_ms"`
}

// NewClock returns a Clock with an offset and its maximum error, truncated to microseconds.
func NewClock(offset, maxError time.Duration) *Clock {
	return &Clock{float64(offset.Microseconds()) / 1000, float64(maxError.Microseconds()) / 1000}
}

// Offset returns how far the target's clock is ahead, or 0 for a nil Clock.
func (c *Clock) Offset() time.Duration {
	if c == nil {
		return 0
	}
	return time.Duration(c.OffsetMillis * float64(time.Millisecond))
}

// Workload identifies what a client replayed.
type Workload struct {
	Digest   string `json:"digest"`
	Clients  int    `json:"clients"`
	Requests int    `json:"requests"`
	// ClientShare is the share of the trace's clients that were drawn for the replay. It is 0 if all take part.
	ClientShare float64 `json:"client_share,omitempty"`
	// Generated is true for a trace from `prefetchlab generate`.
	Generated bool `json:"generated"`
	// OriginTimes is true if the trace says how long the origin takes.
	OriginTimes bool `json:"origin_times"`
	// TraceSHA256 is the hash of the text of the logs.
	TraceSHA256 string `json:"trace_sha256"`
}

// Outcome is how a request ended.
type Outcome string

// The outcomes of requests.
const (
	Fetched     Outcome = "fetched"
	CacheHit    Outcome = "cache_hit"
	PrefetchHit Outcome = "prefetch_hit"
	// PartialHit is a prefetch hit that joined the transfer and waited for its end.
	PartialHit Outcome = "partial_hit"
	Aborted    Outcome = "aborted"
	Failed     Outcome = "failed"
	// Shed is a prefetch that a surrogate refused, to protect its origin.
	Shed Outcome = "shed"
	// Refused is a visitor's prefetch that a surrogate's guard kept from the origin, and Discarded one whose
	// response it kept from the browser. Error has the reason.
	Refused   Outcome = "refused"
	Discarded Outcome = "discarded"
)

var outcomes = []Outcome{Fetched, CacheHit, PrefetchHit, PartialHit, Aborted, Failed, Shed, Refused, Discarded}

// Evidence is how a surrogate found a hit that no peer reported.
type Evidence string

// The kinds of evidence.
const (
	ByReferer Evidence = "referer"
	ByScript  Evidence = "script"
)

// Event is the record of a request, a page or a hit report that has ended. Its tags are for reading, and for
// the samples in other files: a log has it as appendEvent writes it.
type Event struct {
	Type    Type    `json:"type"`
	Client  string  `json:"client"`
	URL     string  `json:"url"`
	Start   Millis  `json:"start_ms"`
	Elapsed Millis  `json:"elapsed_ms"`
	Outcome Outcome `json:"outcome"`
	// Lag is how late a scheduled request was made. It is nil for any other.
	Lag *Millis `json:"lag_ms,omitempty"`
	// Bytes were received for this event alone, headers included.
	Bytes int64 `json:"bytes,omitempty"`
	// Size is the object's whole body.
	Size        int64    `json:"size,omitempty"`
	Subresource bool     `json:"part,omitempty"`
	Method      string   `json:"method,omitempty"`
	Status      int      `json:"status,omitempty"`
	Hints       []string `json:"hints,omitempty"`
	Error       string   `json:"error,omitempty"`
	// ContentType is in a server's log, which can then be a trace.
	ContentType string   `json:"content_type,omitempty"`
	FoundBy     Evidence `json:"found_by,omitempty"`

	// Kind is that of a user request, or of the request that opened a page. Older logs have none.
	Kind kinds.Kind `json:"kind,omitempty"`
	// Redirect marks a user request that only led to its navigation's document.
	Redirect bool `json:"redirect,omitempty"`

	// Request numbers the user requests of a workload from 1, alike in every run.
	Request int `json:"request,omitempty"`
	// Prefetched is when the prefetch that a hit used had started.
	Prefetched Millis `json:"prefetched_ms,omitempty"`
	// OriginWait is how long the request waited for its turn under origin.Concurrency.
	OriginWait Millis `json:"origin_wait_ms,omitempty"`
	// StaleHit marks a fetch that only had to validate a prefetched object.
	StaleHit bool `json:"stale_hit,omitempty"`
	Visit
	// Profile names the client's access link, if it has a name.
	Profile string `json:"profile,omitempty"`
	// Bystander marks a client that does not prefetch while others do.
	Bystander bool `json:"bystander,omitempty"`
	// LCP is the time from the click to a page's largest contentful paint. Only a real browser has one.
	LCP *Millis `json:"lcp_ms,omitempty"`

	// Earlier is in the log of a modelled browser, on a fetch for a user or a prefetch.
	Earlier Earlier `json:"earlier,omitempty"`
	// InTraining marks a navigation to a URL that the training part of the trace has.
	InTraining bool `json:"in_training,omitempty"`
	// ID is zero for a report, for a real browser, and in older logs.
	ID ID `json:"id,omitzero"`
	// Predictions are those of the predictor at this place for the response, best first.
	// After them come any hints from upstream that were withheld here.
	Predictions []Prediction `json:"predictions,omitempty"`

	// Group is in the log of a surrogate that runs a trial or a dry run.
	Group Group `json:"group,omitempty"`
	// FirstByte is the time from the click to the document's first byte. With LCP and Delivery, it is in a timing.
	FirstByte *Millis  `json:"first_byte_ms,omitempty"`
	Delivery  Delivery `json:"delivery,omitempty"`
}

// IsNavigation reports whether e is the request for a navigation's document, of which each has one.
func (e *Event) IsNavigation() bool {
	return e.Type == TypeUser && e.Kind == kinds.Navigation && !e.Redirect
}

// IsHitReport reports whether e tells of a hit whose request never reached the server, whoever caused it.
func (e *Event) IsHitReport() bool { return e.Type == TypeReport || e.Type == TypeUnhintedHit }

// IsPrefetchHit reports whether a prefetch answered the request, whether or not it had ended.
func (e *Event) IsPrefetchHit() bool { return e.Outcome == PrefetchHit || e.Outcome == PartialHit }

// UsedPrefetch reports whether a prefetch brought the request's body.
func (e *Event) UsedPrefetch() bool { return e.IsPrefetchHit() || e.StaleHit }

// Visit is the visit that an event belongs to.
type Visit struct {
	// VisitNumber counts a client's visits from 1.
	VisitNumber int `json:"visit,omitempty"`
	VisitPages  int `json:"visit_pages,omitempty"`
}

// End is the last record of a log.
type End struct {
	Type Type `json:"type"`
	// Interrupted is true if the replay was stopped before its last request.
	Interrupted bool `json:"interrupted"`
	// Continued is true if the server went on in another file.
	Continued bool `json:"continued"`
	// Failure says why a predictor could not do its work, or that records were lost. It voids the figures.
	Failure  string   `json:"failure"`
	Warnings []string `json:"warnings"`
}

// Millis is a time that is written in milliseconds and read back exactly.
type Millis time.Duration

// Float returns m in milliseconds.
func (m Millis) Float() float64 { return float64(m) / float64(time.Millisecond) }

// MarshalJSON implements json.Marshaler.
func (m Millis) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, m.Float(), 'f', -1, 64), nil
}

// UnmarshalJSON implements json.Unmarshaler.
func (m *Millis) UnmarshalJSON(data []byte) error {
	if string(data) == null {
		return nil
	}
	ms, err := strconv.ParseFloat(string(data), 64)
	if nanos := math.Round(ms * float64(time.Millisecond)); err == nil && nanos >= 0 && nanos < math.MaxInt64 {
		*m = Millis(nanos)
		return nil
	}
	return errors.New("a time is not a number of milliseconds")
}

// OverloadedLag is the lateness, at the 99th percentile, past which the machine
// and not the model is shaping the figures.
const OverloadedLag = Millis(50 * time.Millisecond)

// OraclesOf returns the places at which the settings name a predictor that is built
// into this program and must be told the future.
func OraclesOf(settings conf.Settings) []conf.Place {
	return slices.DeleteFunc(conf.Places(), func(at conf.Place) bool {
		return !settings.Predicts(at) || !plugin.IsOracle(settings.PredictorAt(at).Name)
	})
}

// RecordedOracles returns the oracles that a log or a result lists. One that lists none may predate
// the field, and so is judged by its predictors' names.
func RecordedOracles(listed []conf.Place, settings conf.Settings) []conf.Place {
	if len(listed) > 0 {
		return listed
	}
	return OraclesOf(settings)
}
