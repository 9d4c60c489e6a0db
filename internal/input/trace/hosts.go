package trace

import (
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// siteOf returns what a host has in common with its other name: www.example.com is example.com.
func siteOf(host string) string { return strings.TrimPrefix(host, "www.") }

func withoutPort(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		return name
	}
	return host
}

func (r *reader) wantsHost(host string) bool {
	site := siteOf(host)
	return len(r.settings.Hosts) == 0 || slices.ContainsFunc(r.settings.Hosts, func(wanted string) bool {
		return siteOf(wanted) == site || siteOf(wanted) == withoutPort(site)
	})
}

// unifyHosts gives each site one name, the one with more requests, and drops the host if there is only one.
func (r *reader) unifyHosts() {
	t := r.trace
	byHost, all := r.countByHost()
	bare := byHost[""]
	delete(byHost, "")
	r.hostOfSite = map[string]string{}
	for _, host := range slices.Sorted(maps.Keys(byHost)) {
		if site := siteOf(host); byHost[host] > byHost[r.hostOfSite[site]] {
			r.hostOfSite[site] = host
		}
	}
	t.Hosts = len(r.hostOfSite)
	if len(byHost) > t.Hosts {
		t.assume("A host with and without www. is taken for one site")
	}
	if bare > 0 && len(r.settings.Hosts) > 0 {
		t.warn("trace.Hosts cannot choose among lines that name no host, so they are all kept")
	}
	// A few whole URLs in a server's log are probes for an open proxy, and name no site of its own.
	switch mixed := bare > 0 && all-bare >= all/10 && t.Hosts > 0; {
	case t.Hosts == 1 && (bare == 0 || mixed):
		t.Host = slices.Collect(maps.Values(r.hostOfSite))[0]
		if mixed {
			t.assume("Lines that name no host are taken to be for %s, the only one that is named", t.Host)
		}
	case mixed:
		t.warnInResults("some lines name a host and others none, so one object may count as two")
	}
	r.hasPaths = bare > 0 || t.Host != ""
	r.renameObjects()
}

// countByHost counts the lines of each host in the Summary, and returns the requests of each and of all.
func (r *reader) countByHost() (byHost map[string]int, all int) {
	requests := make([]int, len(r.objects))
	for e := range r.log.Requests.All {
		if !isRedirect(int(e.Status)) {
			requests[e.URL]++
		}
	}
	byHost = map[string]int{}
	for i, o := range r.objects {
		host, _ := weburl.Split(o.URL)
		if host != "" {
			r.trace.HostLines[host] += o.lines
		}
		if requests[i] > 0 {
			byHost[host], all = byHost[host]+requests[i], all+requests[i]
		}
	}
	return byHost, all
}

// unified returns a canonical URL as the trace spells it.
func (r *reader) unified(url string) string {
	host, target := weburl.Split(url)
	switch main, known := r.hostOfSite[siteOf(host)]; {
	case known && main == r.trace.Host:
		return target
	case known && main != host:
		return weburl.Join(main, target)
	}
	return url
}

// renameObjects gives objects their unified URLs, and merges any two that then have the same.
func (r *reader) renameObjects() {
	mergedInto := map[int32]int32{}
	for _, o := range r.objects {
		url := r.unified(o.URL)
		switch same := r.objectsByURL[url]; {
		case same == nil:
			o.URL, r.objectsByURL[url] = url, o
		case same != o:
			same.sizeGuess, mergedInto[o.index] = max(same.sizeGuess, o.sizeGuess), same.index
			same.offerType(o.ContentType, o.typeRank)
		}
	}
	if len(mergedInto) == 0 {
		return
	}
	r.log.Requests.Update(0, r.log.Requests.Len(), func(e *entry) {
		if same, merged := mergedInto[e.URL]; merged {
			e.URL = same
		}
	})
}
