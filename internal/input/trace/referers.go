package trace

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/web/identity"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// referer returns the number of a Referer, which is kept as a header's value without its ignored parameters.
func (r *reader) referer(logged string) int32 {
	if logged == "" {
		return 0
	}
	number, known := r.refererNumbers[logged]
	if !known {
		number, logged = int32(len(r.referers)), strings.Clone(logged)
		text := weburl.IgnoredParams(r.settings.IgnoreParams).Strip(identity.HeaderValue(logged))
		r.refererNumbers[logged], r.referers = number, append(r.referers, text)
	}
	return number
}

// refererHost is a host that Referers name, and the evidence that it is the log's own.
type refererHost struct {
	name string
	// known counts those of the requests whose Referer names a page that the log has.
	requests, known int
}

// isOwn allows for the pages that came from a cache, and so are not in the log.
func (h *refererHost) isOwn() bool { return h.known > 0 && h.known*4 >= h.requests }

// refererParts is a Referer taken apart. Its host is nil if it is no HTTP URL.
type refererParts struct {
	host   *refererHost
	target string
	// object is the one at the target, if the log has it as a path.
	object *pendingObject
}

// resolveReferers finds the page that each Referer names. A server's log seldom says which host it is for.
func (r *reader) resolveReferers() {
	parts, hosts := r.splitReferers()
	if r.hasPaths && len(parts) > 1 {
		r.weighHosts(parts)
		r.warnOfSeveralSites(hosts)
	}
	r.log.Referers = slices.Repeat([]int32{classify.OtherSite}, len(parts))
	r.log.Referers[0], r.trace.refererPages = classify.NoReferer, map[string]string{}
	for i, p := range parts {
		if p.host == nil {
			continue
		}
		url := p.target
		main, isLogged := r.hostOfSite[p.host.name]
		switch {
		case isLogged && (!r.hasPaths || main == r.trace.Host):
			url = r.unified(weburl.Join(main, p.target))
			r.referers[i] = withHostName(r.referers[i], main)
		case !r.hasPaths || p.host.name != "" && !p.host.isOwn():
			continue
		}
		page := r.objectAt(url)
		r.trace.refererPages[r.referers[i]] = page.URL
		if !page.excluded {
			r.log.Referers[i] = page.index
		}
	}
}

// withHostName returns a URL with its host spelt as name is, if the two differ only by www.
func withHostName(url, name string) string {
	scheme, rest, _ := strings.Cut(url, "://")
	if strings.HasPrefix(rest, "www.") == strings.HasPrefix(name, "www.") {
		return url
	}
	return scheme + "://" + strings.TrimSuffix(name, siteOf(name)) + siteOf(rest)
}

func (r *reader) splitReferers() ([]refererParts, map[string]*refererHost) {
	parts, hosts := make([]refererParts, len(r.referers)), map[string]*refererHost{}
	for i, text := range r.referers {
		text, _, _ = strings.Cut(text, "#")
		if url, ok := weburl.Canonical(text); ok {
			host, target := weburl.Split(url)
			site := siteOf(host)
			if hosts[site] == nil {
				hosts[site] = &refererHost{name: site}
			}
			parts[i] = refererParts{hosts[site], target, r.objectsByURL[target]}
		}
	}
	return parts, hosts
}

// weighHosts counts the evidence for each host. Every site has a "/", and other sites send no more than
// that, so it counts only from a client that has been there.
func (r *reader) weighHosts(parts []refererParts) {
	root := int32(-1)
	if o := r.objectsByURL["/"]; o != nil {
		root = o.index
	}
	wasAtRoot := make([]bool, len(r.clients))
	for e := range r.log.Requests.All {
		p := parts[e.Referer]
		wasAtRoot[e.Client] = wasAtRoot[e.Client] || e.URL == root
		if e.Skipped || p.host == nil || p.object != nil && p.object.index == e.URL {
			continue
		}
		p.host.requests++
		if p.object != nil && (p.object.index != root || wasAtRoot[e.Client]) {
			p.host.known++
		}
	}
}

// warnOfSeveralSites warns if the pages of two hosts are in a log that does not say which line is for which.
func (r *reader) warnOfSeveralSites(hosts map[string]*refererHost) {
	own, all := map[string]int{}, 0
	for _, h := range hosts {
		name := withoutPort(h.name)
		if _, err := netip.ParseAddr(name); err != nil && name != "" && h.isOwn() {
			own[name], all = own[name]+h.known, all+h.known
		}
	}
	maps.DeleteFunc(own, func(_ string, known int) bool { return known < minSample || known*10 < all })
	if names := slices.Sorted(maps.Keys(own)); len(names) > 1 && r.trace.Host == "" && len(r.sites) < 2 {
		r.trace.warnInResults("Referers show the pages of several sites, such as %s and %s, whose equal paths count "+
			"as one object; unless they are one site, log the host or give one site's lines",
			diag.Excerpt(names[0]), diag.Excerpt(names[1]))
	}
}
