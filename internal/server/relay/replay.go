package relay

import (
	"net/http"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/control"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// replayHeaders are those by which a replay tells servers about its requests.
var replayHeaders = []string{control.IDHeader, kinds.Header, control.WholeURLHeader}

// frontEndHeaders are set by front ends, and never by a replay.
var frontEndHeaders = []string{"X-Forwarded-Proto", "X-Forwarded-Host", "X-Real-Ip", "Forwarded"}

func hasAny(h http.Header, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return h[name] != nil })
}

// ReadReplayHeaders returns r without the headers of a replay, unless it comes from one. If it does, and has
// control.WholeURLHeader, it returns r as it would have come in HTTP/1. Only a server that is set up for a
// replay under chrome reads that header.
func (b *Base) ReadReplayHeaders(r *http.Request) *http.Request {
	switch {
	case !hasAny(r.Header, replayHeaders):
	case !isFromReplay(r, b.Trust):
		r = withoutHeaders(r, replayHeaders...)
	case r.Header[control.WholeURLHeader] != nil && b.Settings.Client.Browser == conf.ChromeBrowser &&
		r.ProtoMajor == 2 && strings.HasPrefix(r.RequestURI, "/"):
		r = withoutHeaders(r, control.WholeURLHeader)
		r.URL = new(*r.URL)
		r.URL.Scheme, r.URL.Host, r.RequestURI = "http", r.Host, weburl.Join(r.Host, r.RequestURI)
	}
	return r
}

// withoutHeaders returns a copy of r. Unlike a clone, it shares the trailer, which is yet to be filled in.
func withoutHeaders(r *http.Request, names ...string) *http.Request {
	r = new(*r)
	r.Header = r.Header.Clone()
	for _, name := range names {
		delete(r.Header, name)
	}
	return r
}

// isFromReplay reports whether whoever made r is trusted, and not only the peer that passed it on.
//
// A replay puts one logged address in X-Forwarded-For, and each front end appends its own peer, so all
// entries but the first must be trusted. A lone entry may also be a front end's name for a visitor who sent
// none. It counts as a replay's only if nothing shows a front end. nginx speaks HTTP/1.0 by default.
func isFromReplay(r *http.Request, trust identity.Trust) bool {
	if !trust.Covers(r.RemoteAddr) {
		return false
	}
	_, senders, appended := strings.Cut(strings.Join(r.Header[identity.ForwardedFor], ","), ",")
	if !appended {
		return r.ProtoAtLeast(1, 1) && !hasAny(r.Header, frontEndHeaders)
	}
	for sender := range strings.SplitSeq(senders, ",") {
		if !trust.Covers(strings.TrimSpace(sender)) {
			return false
		}
	}
	return true
}

// DropFrontEndHeaders makes a replayed request that a proxy passes on with one address look like a replay's.
func DropFrontEndHeaders(h http.Header) {
	for _, name := range frontEndHeaders {
		delete(h, name)
	}
}

// RequestID returns the ID of a replay's request, or the zero ID. r must be from ReadReplayHeaders.
func RequestID(r *http.Request) (id runlog.ID) {
	if lines := r.Header[control.IDHeader]; len(lines) > 0 {
		_ = id.UnmarshalText([]byte(lines[0])) // a request is served all the same
	}
	return id
}
