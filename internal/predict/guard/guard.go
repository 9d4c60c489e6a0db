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
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// Guard is not safe for concurrent use. A nil one allows everything.
type Guard struct {
	minClients int
	// acrossHosts is for a place that sees the links between servers.
	acrossHosts bool
	maxSize     int64
	allow, deny patterns
	records     records
	types       memo[Facts]
}

// New returns the guard of a server, or nil if that has none.
func New(settings conf.Settings, at conf.Place) *Guard {
	g := &Guard{maxSize: settings.Guard.MaxSize, allow: compile(settings.Guard.Allow), deny: compile(settings.Guard.Deny)}
	switch {
	case at == conf.AtSurrogate && settings.Surrogate.Guard:
		g.minClients = settings.Surrogate.MinClients
	case at == conf.AtProxy && settings.Proxy.Guard:
		g.minClients, g.acrossHosts = settings.Proxy.MinClients, true
	default:
		return nil // a browser has no secret to keep from its user
	}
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

// Observe learns from an exchange that has ended.
func (g *Guard) Observe(x *hintsapi.Exchange, head HeaderFacts) {
	if g == nil || x.Method != http.MethodGet {
		return
	}
	r := g.records.of(x.URL)
	g.records.keep(r)
	g.learn(&r.facts, x, head)
	// Prefetches follow from hints, so they are no evidence for them. Reports are:
	// behind a cache, most users make no request.
	if x.IsAccess() && len(r.clients) < g.minClients {
		if client := container.DigestOf(identity.WithoutFingerprint(x.Client)); !slices.Contains(r.clients, client) {
			r.clients = append(r.clients, client)
		}
	}
}

// Facts returns what is known of a URL.
func (g *Guard) Facts(url string) Facts {
	if g == nil {
		return 0
	}
	return g.records.of(url).facts
}

// Check says whether url may be hinted on a page that has these links, and what
// is known of it.
func (g *Guard) Check(url, page string, links []hintsapi.Link) (Facts, Reason) {
	if g == nil {
		return 0, ""
	}
	sameHost := weburl.SameHost(url, page)
	if !sameHost && !g.acrossHosts {
		return 0, OtherHost
	}
	r := g.records.of(url)
	if r.spelling == unread {
		r.spelling = g.read(url)
	}
	if r.spelling == allowed {
		r.facts.set(endsSession, false)
	}
	if reason := cmp.Or(r.spelling.objection(), r.facts.objection()); reason != "" {
		return r.facts, reason
	}
	switch {
	case r.spelling != opaque && len(r.clients) >= g.minClients:
	case sameHost && leadTo(links, url): // what the page links to is no secret from its reader
	case r.spelling == opaque:
		return r.facts, HoldsToken
	default:
		return r.facts, FewClients
	}
	return r.facts, ""
}

func (g *Guard) read(url string) spelling {
	_, target := weburl.Split(url)
	switch {
	case g.deny.matchAnySpelling(target):
		return denied
	case g.allow.match(target):
		return allowed
	}
	return readTarget(target)
}

func leadTo(links []hintsapi.Link, url string) bool {
	return slices.ContainsFunc(links, func(link hintsapi.Link) bool { return link.URL == url || slices.Contains(link.Parts, url) })
}
