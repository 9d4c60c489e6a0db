// Package guard holds the safety rules for hints: which URLs a server may ask a
// browser to fetch, with its user's cookies and without a click.
package guard

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/kinds"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Guard learns from responses, and decides which URLs are safe to hint. It is not safe
// for concurrent use. A nil Guard allows everything.
type Guard struct {
	minClients int
	// acrossHosts is true at a proxy, which may hint one server's URLs on another's pages.
	acrossHosts bool
	// knowsKinds is false under trace pacing, where a download is a page like any other.
	knowsKinds  bool
	maxSize     int64
	allow, deny weburl.Patterns
	records     records
	types       memo[Facts]
	linked      linkedURLs

	// strict is true at a surrogate that applies the rules for real visitors, and live once it can have any.
	strict, live bool
	sessions     bool
	cookies      Cookies
}

// New returns the Guard for the surrogate or a proxy, or nil if the settings turn it off there.
func New(settings conf.Settings, at conf.Place) *Guard {
	s := settings.Guard
	g := &Guard{maxSize: s.MaxSize, allow: weburl.CompilePatterns(s.Allow), deny: weburl.CompilePatterns(s.Deny)}
	switch {
	case at == conf.AtSurrogate && settings.Surrogate.Guard:
		g.minClients, g.strict = settings.Surrogate.MinClients, !s.Lenient
		g.sessions, g.cookies = s.Sessions, NewCookies(s)
	case at == conf.AtProxy && settings.Proxy.Guard:
		g.minClients, g.acrossHosts = settings.Proxy.MinClients, true
	default:
		return nil // a browser has no secret to keep from its user
	}
	g.knowsKinds = settings.Trace.Pacing != conf.TracePacing
	g.records.byDigest = map[container.Digest]*record{}
	return g
}

// Len counts the URLs that are remembered.
func (g *Guard) Len() int {
	if g == nil {
		return 0
	}
	return len(g.records.byDigest)
}

// GoLive tells the guard that exchanges come from the network from now on.
func (g *Guard) GoLive() {
	if g != nil {
		g.live = true
	}
}

// protects reports whether x is of a real visitor, and the rules for those apply. A logged or replayed
// request has no cookies, so only its URL, status and cacheability can be judged.
func (g *Guard) protects(x *hintsapi.Exchange) bool {
	return g.strict && g.live && x.RequestHeader[hinting.IDHeader] == nil
}

// hasBarredSession reports whether a visitor has a session, and sessions get no hints.
func (g *Guard) hasBarredSession(request, response http.Header) bool {
	return !g.sessions && g.cookies.Session(request, response) != ""
}

// Observe learns from an exchange that has ended.
func (g *Guard) Observe(x *hintsapi.Exchange, headers HeaderFacts) {
	if g == nil || x.Method != http.MethodGet {
		return
	}
	r := g.records.get(x.URL)
	g.records.touch(r)
	if headers.facts&endsSession != 0 {
		r.facts, r.clean = r.facts|endsSession, 0
	}
	if g.protects(x) {
		// A signed-in visitor is shown other pages, with other headers, than those who get hints.
		if g.hasBarredSession(x.RequestHeader, nil) {
			return
		}
		if headers.known {
			g.learnCookies(r, x)
		}
	}
	g.learn(&r.facts, x, headers)
	// Prefetches follow from hints, so they are no evidence for them. Reports are:
	// behind a cache, most users make no request.
	if x.IsAccess() && len(r.clients) < g.minClients {
		if client := container.DigestOf(identity.WithoutFingerprint(x.Client)); !slices.Contains(r.clients, client) {
			r.clients = append(r.clients, client)
		}
	}
}

// ObserveVariant is Observe for a response to x.URL with parameters that do not change the page.
// Its failure says nothing of the page, since a site may redirect or refuse the parameters.
func (g *Guard) ObserveVariant(x *hintsapi.Exchange, headers HeaderFacts) {
	headers.known = headers.known && x.Successful()
	g.Observe(x, headers)
}

// Facts returns what is known of a URL.
func (g *Guard) Facts(url string) Facts {
	if g == nil {
		return 0
	}
	return g.records.get(url).facts
}

// Check returns what is known of url, and why it may not be hinted on the response of page.
// The Reason is empty if it may.
func (g *Guard) Check(url string, page *hintsapi.Exchange) (Facts, Reason) {
	if g == nil {
		return 0, ""
	}
	sameHost := weburl.SameHost(url, page.URL)
	if !sameHost && !g.acrossHosts {
		return 0, OtherHost
	}
	r := g.records.get(url)
	if r.verdict == unclassified {
		r.verdict, r.namesDownload = g.classify(url), g.knowsKinds && kinds.OfURL(url) == kinds.Download
	}
	if r.verdict == allowed {
		r.facts.set(endsSession|setsCookie, false)
	}
	if reason := cmp.Or(r.verdict.reason(), r.facts.reason()); reason != "" {
		return r.facts, reason
	}
	return r.facts, g.checkEvidence(r, url, page, sameHost)
}

// checkEvidence returns why too little is known of a URL against which nothing speaks, or "".
func (g *Guard) checkEvidence(r *record, url string, page *hintsapi.Exchange, sameHost bool) Reason {
	switch {
	case r.namesDownload && g.minClients > 0 && len(r.clients) == 0: // nobody has opened it as a page
		return Download
	case r.verdict != opaque && len(r.clients) >= g.minClients:
		return ""
	case sameHost && g.linked.has(page.Links, url): // what the page links to is no secret from its reader
		if len(r.clients) == 0 && r.verdict != allowed && g.protects(page) {
			return Unseen
		}
		return ""
	case r.verdict == opaque:
		return HoldsToken
	}
	return FewClients
}

// SafeBySpelling returns a function that reports whether the text of a URL, with guard.Allow and guard.Deny,
// lets a page's link to it be prefetched. The function is not safe for concurrent use.
func SafeBySpelling(s conf.Guard) func(url string) bool {
	g := &Guard{allow: weburl.CompilePatterns(s.Allow), deny: weburl.CompilePatterns(s.Deny)}
	known := map[string]verdict{}
	return func(url string) bool {
		if known[url] == unclassified {
			known[url] = g.classify(url)
		}
		return known[url].reason() == ""
	}
}

// MayChangeState reports whether the text of a URL suggests that a GET of it changes something.
func MayChangeState(url string) bool {
	_, target := weburl.Split(url)
	return classifyTarget(target) == changesState
}

func (g *Guard) classify(url string) verdict {
	_, target := weburl.Split(url)
	switch {
	case g.deny.MatchLoosely(target):
		return denied
	case g.allow.Match(target):
		return allowed
	}
	return classifyTarget(target)
}
