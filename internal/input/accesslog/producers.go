package accesslog

import (
	"cmp"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// signs is what the members of a JSON object show of the program that wrote it.
type signs struct {
	producer logformat.Format
	logger   string
	// hasLevel is true if the object has a severity, as a program's messages do.
	hasLevel bool
	// internal is true of a request that one of a CDN's servers made for another, which logs it too.
	internal bool
}

// note records a member, given its name as a logformat.Key.
func (s *signs) note(key []byte, value string) {
	switch string(key) {
	case "logger":
		s.logger = value
	case "level", "loglevel", "severity":
		s.hasLevel = true
	case "downstreamstatus":
		s.producer = logformat.Traefik
	case "xedgelocation", "xedgeresulttype", "xedgerequestid", "xedgeresponseresulttype", "distributionid":
		s.producer = logformat.CloudFront
	case "csuristem":
		s.producer = cmp.Or(s.producer, logformat.W3C)
	case "scwin32status":
		s.producer = logformat.IIS
	case "edgestarttimestamp", "edgeendtimestamp":
		s.producer = logformat.Cloudflare
	case "clientrequestsource":
		s.internal = value != "" && value != "eyeball" && value != "unknown"
	case "httprequestrequesturl":
		s.producer = logformat.GoogleCloud
	case "fastlyserver":
		s.producer = logformat.Fastly
	case "fastlyisedge":
		s.producer, s.internal = logformat.Fastly, value == "false"
	case "responseflags", "downstreamremoteaddress":
		s.producer = logformat.Envoy
	case "urloriginal", "httpresponsestatuscode":
		s.producer = cmp.Or(s.producer, logformat.ECS)
	}
}

// applyProducer adds what a known producer's names leave unsaid, and returns the line's format.
func (p *Parser) applyProducer(j *jsonLine, l *Line) logformat.Format {
	r := &j.record
	if strings.HasPrefix(j.logger, "http.log.access") {
		r.setEdge(logformat.End)
		r[logformat.Duration].Unit = p.caddyUnit(r[logformat.Duration].value, l)
		return logformat.Caddy
	}
	// CloudFront's fields can be chosen, and those that show it left out.
	if agent := r[logformat.UserAgent].value; j.producer == logformat.W3C && strings.Contains(agent, "%20") {
		j.producer = logformat.CloudFront
	}
	switch j.producer {
	case logformat.Traefik:
		r.setEdge(logformat.End)
		r[logformat.Duration].Unit = time.Nanosecond
	case logformat.GoogleCloud:
		r.setEdge(logformat.Start)
		// It leaves out a member that is 0, as the status is if nothing was sent.
		r.add(logformat.Named("status").Last(), "0")
		r.add(logformat.Named("size").Last(), "0")
	case logformat.Fastly:
		r.setEdge(logformat.Start)
	case logformat.Cloudflare, logformat.ECS:
	case logformat.CloudFront:
		r.setEdge(logformat.End)
		r[logformat.Duration].Unit = cmp.Or(r[logformat.Duration].Unit, time.Second)
		decodeCloudFront(r)
		return logformat.JSON
	case logformat.IIS:
		r.setEdge(logformat.End)
		r[logformat.Duration].Unit = cmp.Or(r[logformat.Duration].Unit, time.Millisecond)
		decodeIIS(r)
		return logformat.JSON
	case logformat.Envoy:
		r[logformat.Size].WithHeaders = false
		return logformat.JSON
	default:
		return logformat.JSON
	}
	return j.producer
}

// setEdge says what a known producer's timestamps mark, unless the field's name does. They are in UTC.
func (r *record) setEdge(edge logformat.Edge) {
	at := &r[logformat.Time]
	at.Edge, at.Fixed = cmp.Or(at.Edge, edge), true
}

// caddyUnit returns the unit of a duration, which Caddy's duration_format sets and the log does not state.
// Seconds have a fraction, but for a few exact ones. No request takes under 1000 nanoseconds, so a number from
// 10 to that shows milliseconds.
func (p *Parser) caddyUnit(duration string, l *Line) time.Duration {
	switch {
	case duration == "" || duration == "0":
		return time.Second
	case !isDigits(duration):
		p.caddyDurations = time.Second
		return time.Second
	case p.durationUnit != 0:
		return p.durationUnit
	case p.caddyDurations == time.Second && len(duration) < len("1000"):
		return time.Second
	case p.caddyDurations == 0 && len(duration) == 1:
		l.Notes |= CaddyIntegers
		return time.Second
	case len(duration) < len("1000"):
		p.caddyDurations = time.Millisecond
	}
	l.Notes |= CaddyIntegers
	if p.caddyDurations == time.Millisecond {
		return time.Millisecond
	}
	return time.Nanosecond
}
