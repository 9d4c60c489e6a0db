package accesslog

import (
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
)

// The fields of a classic load balancer's line. An application load balancer's
// has its protocol before them, and more after.
const (
	awsTime = iota
	_
	awsClient
	_
	awsRequestTime
	awsTargetTime
	awsResponseTime
	awsStatus
	_
	_
	awsSent
	awsRequest
	awsUserAgent
	awsCreated = awsUserAgent + 8
)

func isALBProtocol(field string) bool {
	return slices.Contains([]string{"http", "https", "h2", "grpcs", "ws", "wss"}, field)
}

func isAWSTime(field string) bool {
	return len(field) >= 20 && field[10] == 'T' && strings.HasSuffix(field, "Z")
}

// parseAWS parses a line of a classic or an application load balancer, from its timestamp on.
func (p *Parser) parseAWS(format logformat.Format, rest string, l *Line) error {
	var f [awsCreated + 1]string
	*l = Line{Format: format, Notes: SizeWithHeaders}
	for ; skipSpace(rest) != "" && l.fields < len(f); l.fields++ {
		var closed bool
		f[l.fields], _, rest, closed = nextValue(rest)
		if !closed {
			return errUnclosedQuote
		}
	}
	at, err := p.stamps.Read(f[awsTime])
	if err != nil {
		return err
	}
	if err := l.setStatusAndSize(f[awsStatus], f[awsSent]); err != nil {
		return err
	}
	if f[awsRequest] == "" {
		return badField("request", "")
	}
	if err := l.setRequest(f[awsRequest]); err != nil {
		return err
	}
	// An IPv6 address has no brackets here, so the port is whatever follows the last colon.
	port := strings.LastIndexByte(f[awsClient], ':')
	if port <= 0 {
		return badField("client", f[awsClient])
	}
	l.Start, l.Address, l.UserAgent = at.Time, strings.Trim(f[awsClient][:port], "[]"), dashToEmpty(f[awsUserAgent])
	if format == logformat.ELB { // its timestamp is the start
		return nil
	}
	if created, err := p.stamps.Read(f[awsCreated]); err == nil {
		l.Start = created.Time
		return nil
	}
	var spent time.Duration
	for _, seconds := range f[awsRequestTime : awsResponseTime+1] {
		if d, err := time.ParseDuration(seconds + "s"); err == nil && d > 0 { // -1 is a stage that was not reached
			spent += d
		}
	}
	return l.subtractDuration(spent, at.Whole)
}
